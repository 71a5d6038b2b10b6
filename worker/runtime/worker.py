"""The worker: a thread for each region, the probes and the leases, and the consumer group on the caller's."""

import logging
import time
from functools import partial

from worker.errors import UserError
from worker.runtime.clock import Clock
from worker.runtime.engine_setup import engine_factory
from worker.runtime.kafka.broker import BrokerError
from worker.runtime.kafka.broker_clocks import BrokerClocks
from worker.runtime.kafka.cluster import Cluster
from worker.runtime.kafka.connection import KafkaConnection
from worker.runtime.kafka.membership import Membership
from worker.runtime.kafka.watch import Watch
from worker.runtime.loop.context import RegionContext, in_a_thread
from worker.runtime.loop.scheduler import Load, Scheduler
from worker.runtime.loop.supervisor import RegionSupervisor
from worker.runtime.loop.topic_fences import TopicFences
from worker.runtime.probes import Probes
from worker.runtime.recovery.checkpoint import UnknownFormatError
from worker.runtime.redis.client import connect
from worker.runtime.redis.fenced_store import RedisStore
from worker.runtime.redis.memory_copy import MemoryCopy
from worker.runtime.scale import Scale
from worker.runtime.telemetry.metrics import Metrics, RegionMetrics
from worker.settings.commands.run import WorkerSettings
from worker.travel.build import source_names

_logger = logging.getLogger(__name__)

_PROBE_EVERY_S = 1.0
_PROBES_PER_LOOK = 5
_STANDBY_BEAT_S = 1.0
_RENEW_LEASES_EVERY_S = 0.5
_LEAVING_POLL_S = 0.05
_STOP_WITHIN_S = 8.0


class Worker:
    """A live worker: its regions' loops, its probes and its place in the consumer group."""

    def __init__(self, settings: WorkerSettings, clock: Clock | None = None) -> None:
        self.settings, self.clock = settings, clock or Clock()
        self.metrics, self._scale = Metrics(), Scale.of(settings)
        self.redis = connect(settings)
        self._cluster = Cluster(settings)
        self._membership = Membership(settings)
        self._probes = Probes(settings, self._cluster, self.redis)
        self._broker_clocks = BrokerClocks(self.clock)
        self._fences = TopicFences(settings, self._cluster, self.clock, self._broker_clocks)
        self._scheduler = Scheduler(self.clock, lambda: len(self._membership.owned))
        self._loops = [self._loop_for(region) for region in settings.region]
        self._stopping = False
        self._fatal: UserError | None = None
        self._beat_at = self.clock.monotonic()

    def run(self) -> None:
        """Work until `stop`. Raises UserError for a fault that waiting cannot mend."""
        for loop in self._loops:
            in_a_thread(partial(self._work, loop), loop.context.region)
        try:
            while not self._stopping and self._probes.ask_kafka() is None:
                self._probes.ask_redis()
                self._beat_at = self.clock.monotonic()
                time.sleep(_PROBE_EVERY_S)
            self._look_at_fences()
            in_a_thread(self._probe, "probes")
            in_a_thread(self._watch, "watch")
            in_a_thread(self._renew_leases, "leases")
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
            **{f"region {o.context.region}": o.context.beat_at for o in self._loops},
        }
        now, limit_s = self.clock.monotonic(), self.settings.hang_after_s
        hung = [
            f"the loop of {name} has hung for {now - at:.0f} s"
            for name, at in beats.items()
            if now - at > limit_s
        ]
        return hung + [
            f"region {loop.context.region} has been failing and starting again for {stuck_s:.0f} s"
            for loop in self._loops
            if (stuck_s := loop.progress.stuck_s) > limit_s
        ]

    def unready(self) -> list[str]:
        """What `/ready` fails for. A standby is ready."""
        faults = self.hung()
        if kafka := self._probes.faults["kafka"]:
            faults.append(kafka)
        if (redis := self._probes.faults["redis"]) and any(o.context.needs_redis for o in self._loops):
            faults.append(redis)
        if self._stopping:
            faults.append("the worker is stopping")
        if not self._membership.joined:
            faults.append("the worker has not joined its consumer group")
        owned = self._membership.owned
        waiting = [
            loop.context.region
            for loop in self._loops
            if loop.context.region in owned and not loop.dispatching
        ]
        return faults + [f"region {region} has not caught up" for region in waiting]

    def degraded(self) -> list[str]:
        """What the worker is doing without, which `/ready` tells and does not fail for."""
        faults = [
            f"region {loop.context.region} is running without Redis ({fault})"
            for loop in self._loops
            if (fault := loop.redis_fault)
        ]
        return [redis, *faults] if (redis := self._probes.faults["redis"]) else faults

    def memory_copy(self, region: str) -> MemoryCopy | None:
        """The region's committed records, while this worker runs it without Redis."""
        return self._loops[self.settings.region.index(region)].memory_copy

    def regions_dispatching(self) -> list[str]:
        return [loop.context.region for loop in self._loops if loop.dispatching]

    def _loop_for(self, region: str) -> RegionSupervisor:
        settings = self.settings.of(region)
        metrics = RegionMetrics(self.metrics, region, source_names(settings))
        make_engine, poll_s = engine_factory(region, settings, metrics), self._scale.poll_s
        group, session_s = self._membership, self.settings.kafka_session_timeout_s
        context = RegionContext(
            region, settings, make_engine, group, metrics, self.clock, poll_s, session_s=session_s
        )
        return RegionSupervisor(
            context,
            partial(
                KafkaConnection, self.settings, context.topics, self._cluster, self.clock, self._broker_clocks
            ),
            partial(RedisStore, self.redis, self.settings.redis_prefix, region),
        )

    def _follow_group(self) -> None:
        self._beat_at = self.clock.monotonic()
        try:
            self._membership.poll(frozenset(loop.context.region for loop in self._loops if loop.idle))
        except BrokerError as error:
            _logger.warning("out of the consumer group: %s", error)
            self._leave_group()
            time.sleep(_PROBE_EVERY_S)
        owned = self._membership.owned
        for loop in self._loops:
            loop.assigned = loop.context.region in owned

    def _work(self, loop: RegionSupervisor) -> None:
        load: Load = None
        while not (self._stopping and loop.idle):
            if loop.idle:
                loop.wait_for_region(_STANDBY_BEAT_S)
            try:
                load = self._scheduler.take_turn(loop.turn, load)
            except UnknownFormatError as error:
                self._fatal = UserError(f"{error}. Run the release that stored it, or a later one")
                self.stop()
                return

    def _probe(self) -> None:
        while not self._stopping:
            self._probes.ask_redis()
            time.sleep(self._scale.probe_every_s)
            if self._stopping:
                break
            try:
                topics = self._probes.ask_kafka()
            except UserError as error:
                self._probes.note("kafka", str(error))
                continue
            for loop in self._loops:
                loop.doubt(topics)
            if topics is not None:
                self._look_at_fences()
        self._cluster.close()

    def _look_at_fences(self) -> None:
        self._fences.look(self._probes.topics)
        for context in (loop.context for loop in self._loops):
            context.needs_redis = self._fences.needs_redis.get(context.region, context.needs_redis)

    def _watch(self) -> None:
        watch = Watch(self.settings, self.clock, self._broker_clocks)
        while not self._stopping:
            watch.look()
            for context in (loop.context for loop in self._loops):
                context.metrics.show_topics(context.topics, watch.blocked_s, self._fences.unfenced)
            time.sleep(_PROBES_PER_LOOK * self._scale.probe_every_s)
        watch.close()

    def _renew_leases(self) -> None:
        """The group confirms a member, so one question does for all of its regions."""
        while not (self._stopping and all(loop.idle for loop in self._loops)):
            asked_at, owned = self.clock.monotonic(), self._membership.owned
            if owned and self._membership.confirm(min(owned)):
                owned &= self._membership.owned
                for loop in self._loops:
                    if loop.context.region in owned:
                        loop.context.lease.extend(asked_at)
            time.sleep(_RENEW_LEASES_EVERY_S)

    def _leave_group(self) -> None:
        """Each region finishes its batch before the group hears that this worker is leaving."""
        for loop in self._loops:
            loop.assigned = False
        deadline = time.monotonic() + _STOP_WITHIN_S
        while time.monotonic() < deadline and not all(loop.idle for loop in self._loops):
            self._membership.answer_last_questions()
            time.sleep(_LEAVING_POLL_S)
        self._membership.close()
