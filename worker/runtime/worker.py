"""The worker: a thread for each region, one for the probes, and the consumer group on the caller's."""

import logging
import threading
import time
from collections.abc import Callable
from functools import partial

from worker.errors import UserError
from worker.runtime.checkpoint import UnknownFormatError
from worker.runtime.clock import Clock
from worker.runtime.crowding import Crowding, Load
from worker.runtime.engine_settings import engine_factory
from worker.runtime.kafka_cluster import Cluster
from worker.runtime.kafka_log import KafkaLog
from worker.runtime.log import LogError
from worker.runtime.membership import Membership
from worker.runtime.metrics import Metrics, RegionMetrics
from worker.runtime.post import Post
from worker.runtime.probes import Probes
from worker.runtime.redis_access import connect
from worker.runtime.redis_store import RedisStore
from worker.runtime.region import RegionLoop
from worker.runtime.settings import Settings

_logger = logging.getLogger(__name__)

_PROBE_EVERY_S = 1.0
_STANDBY_BEAT_S = 1.0
_LEAVING_POLL_S = 0.05
_STOP_WITHIN_S = 8.0


class Worker:
    def __init__(self, settings: Settings, clock: Clock | None = None) -> None:
        self.settings, self.clock = settings, clock or Clock()
        self.metrics = Metrics()
        self.redis = connect(settings)
        self._cluster = Cluster(settings)
        self._membership = Membership(settings)
        self._probes = Probes(settings, self._cluster, self.redis)
        self._crowding = Crowding(self.clock, lambda: len(self._membership.owned))
        self._loops = [self._loop_for(region) for region in settings.region]
        self._stopping = False
        self._fatal: UserError | None = None
        self._beat_at = self.clock.monotonic()

    def run(self) -> None:
        """Work until `stop`. Raises UserError for a fault that waiting cannot mend."""
        for loop in self._loops:
            _start(partial(self._work, loop), loop.post.region)
        try:
            while not self._stopping and self._probes.ask_kafka() is None:
                self._probes.ask_redis()
                self._beat_at = self.clock.monotonic()
                time.sleep(_PROBE_EVERY_S)
            _start(self._probe, "probes")
            while not self._stopping:
                self._follow_group()
        finally:
            self.stop()
            self._leave_group()
        _logger.info("stopped")
        if self._fatal:
            raise self._fatal

    def stop(self) -> None:
        """Safe from any thread and from a signal handler."""
        self._stopping = True

    def hung(self) -> list[str]:
        """What `/health` fails for."""
        beats = {
            "the consumer group": self._beat_at,
            **{f"region {o.post.region}": o.post.beat_at for o in self._loops},
        }
        now, limit_s = self.clock.monotonic(), self.settings.hang_after_s
        return [
            f"the loop of {name} has hung for {now - at:.0f} s"
            for name, at in beats.items()
            if now - at > limit_s
        ]

    def unready(self) -> list[str]:
        """What `/ready` fails for. A standby is ready."""
        faults = [*self.hung(), *(fault for fault in self._probes.faults.values() if fault)]
        if self._stopping:
            faults.append("the worker is stopping")
        if not self._membership.joined:
            faults.append("the worker has not joined its consumer group")
        owned = self._membership.owned
        waiting = [
            loop.post.region for loop in self._loops if loop.post.region in owned and not loop.dispatching
        ]
        return faults + [f"region {region} has not caught up" for region in waiting]

    def regions_dispatching(self) -> list[str]:
        return [loop.post.region for loop in self._loops if loop.dispatching]

    def _loop_for(self, region: str) -> RegionLoop:
        settings = self.settings.of(region)
        metrics = RegionMetrics(self.metrics, region, settings.sources)
        make_engine, poll_s = engine_factory(region, settings, metrics), max(0.1, self.settings.idle_wait_s)
        post = Post(region, settings, make_engine, self._membership, metrics, self.clock, poll_s)
        return RegionLoop(
            post,
            partial(KafkaLog, self.settings, post.topics, self._cluster, self.clock),
            partial(RedisStore, self.redis, self.settings.redis_prefix, region),
        )

    def _follow_group(self) -> None:
        self._beat_at = self.clock.monotonic()
        try:
            self._membership.poll(frozenset(loop.post.region for loop in self._loops if loop.idle))
        except LogError as error:
            _logger.warning("out of the consumer group: %s", error)
            self._leave_group()
            time.sleep(_PROBE_EVERY_S)
        owned = self._membership.owned
        for loop in self._loops:
            loop.assigned = loop.post.region in owned

    def _work(self, loop: RegionLoop) -> None:
        load: Load = None
        while not (self._stopping and loop.idle):
            if loop.idle:
                loop.wait_for_region(_STANDBY_BEAT_S)
            try:
                load = self._crowding.take_turn(loop.turn, load)
            except UnknownFormatError as error:
                self._fatal = UserError(f"{error}. Run the release that stored it, or a later one")
                self.stop()
                return

    def _probe(self) -> None:
        while not self._stopping:
            self._probes.ask_redis()
            # Describing the topics of a hundred regions takes a tenth of a second.
            time.sleep(max(_PROBE_EVERY_S, 10 * self.settings.idle_wait_s))
            if self._stopping:
                break
            try:
                topics = self._probes.ask_kafka()
            except UserError as error:
                self._probes.note("kafka", str(error))
                continue
            for loop in self._loops:
                loop.doubt(topics)
        self._cluster.close()

    def _leave_group(self) -> None:
        """Each region finishes its batch before the group hears that this worker is leaving."""
        for loop in self._loops:
            loop.assigned = False
        deadline = time.monotonic() + _STOP_WITHIN_S
        while time.monotonic() < deadline and not all(loop.idle for loop in self._loops):
            time.sleep(_LEAVING_POLL_S)
        self._membership.close()


def _start(work: Callable[[], None], name: str) -> None:
    threading.Thread(target=work, name=name, daemon=True).start()
