"""A simulated worker process: the real loop, with a chance to fail at every call that leaves it."""

import logging
from contextlib import suppress
from functools import partial

from tests.faults.memory import MemoryBroker, MemoryStore
from tests.support.town import POISON
from worker.core.engine import Engine
from worker.runtime.kafka.broker import BrokerError
from worker.runtime.loop.context import RegionContext
from worker.runtime.loop.supervisor import RegionSupervisor
from worker.runtime.redis.client import TIMEOUT_S
from worker.runtime.redis.store import StoreError

TICK_S = 0.25
_LATENCY_S = 0.002

_READ = ("crash before", "error before", "pause after")
_WRITE = (*_READ, "pause before", "crash after", "error after", "crash late", "error late")
_PUBLISH = (*_WRITE, "crash midway", "error midway", "crash unreplicated", "error unreplicated")
MISHAPS = {
    **dict.fromkeys(["confirm", "owner", "load", "describe", "bounds", "poll"], _READ),
    **dict.fromkeys(["take", "commit"], _WRITE),
    "publish": _PUBLISH,
}
"""For each kind of boundary, what befalls the worker and when its call takes effect."""


class Node:
    def __init__(self, world, name):
        self.name, self._world, self._clock = name, world, world.clock
        self.silent_since = None
        """Set while the group does not hear from it."""
        self.dead = self.leaving = self.cut_off = False
        self._broker, self._waiting, self._paused_until = None, False, 0.0
        context = RegionContext(world.region, world.settings, self._engine, self, world.metrics, world.clock)
        context.logger = _Narrator(world, name)
        context.needs_redis, context.spawn = world.needs_redis, world.clock.spawn
        self.loop = RegionSupervisor(context, self._open_broker, self._open_store)
        world.clock.spawn(self._work)

    @property
    def resting(self):
        """It has dealt with every record and waits for more."""
        return self._waiting and self.loop.dispatching and not self._broker.has_news()

    def confirm(self, region):
        if self.cut_off:
            self._clock.sleep(2.5)
            return None
        with suppress(BrokerError):
            return self._cross(BrokerError, "confirm", self._heard_as_owner)
        return None

    def _heard_as_owner(self):
        """A confirmation counts as a heartbeat."""
        self.silent_since = self.silent_since and self._clock.now
        return self._world.group.owner is self

    def mirror(self, region, offsets):
        pass

    def _work(self):
        while True:
            if self.loop.idle:
                self._clock.sleep(TICK_S)
            self.loop.turn()

    def _engine(self, records, sequence):
        world = self._world
        return _FrailEngine(world, world.region, world.settings, world.travel, (), records, sequence)

    def _open_broker(self):
        self._broker = MemoryBroker(self._world.kafka, self._world.fetch_size)
        return _Port(self._broker, partial(self._cross, BrokerError))

    def _open_store(self):
        store = MemoryStore(self._world.redis, fenced=self._world.fenced)
        return _Port(store, partial(self._cross, StoreError))

    def _cross(self, error, boundary, call, *arguments, **options):
        world, effect = self._world, partial(call, *arguments, **options)
        if boundary == "poll" and not self._broker.has_news(*arguments[1:]):
            self._waiting = True
            self._sleep(TICK_S)
            self._waiting = False
        else:
            self._sleep(_LATENCY_S)
        if error is StoreError:
            self._meet_outage(boundary, effect)
        if not (mishap := world.mishap_at(boundary)):
            return effect()

        world.tell(self.name, f"{mishap}: {boundary}")
        fate, when = mishap.split()
        if fate == "pause":
            return self._paused(effect, when)
        if when == "midway":
            records, stamped_at = arguments
            effect = partial(call, records[: world.rng.randrange(len(records))], stamped_at)
        elif when == "unreplicated":
            world.stall_replication(arguments[0][0].topic)
        if when == "late":
            world.later(world.lateness_s(), partial(_unheard, effect))
        elif when != "before":
            _unheard(effect)
        if fate == "crash":
            self.dead, self.silent_since = True, self.silent_since or self._clock.now
            world.later(1, world.start_node)
            self._clock.halt()
        raise error("no reply")

    def _sleep(self, seconds):
        """A crash or a pause that befalls one of the worker's threads befalls them all."""
        self._clock.sleep(seconds)
        while self._clock.now < self._paused_until:
            self._clock.sleep(self._paused_until - self._clock.now + _LATENCY_S)
        if self.dead:
            self._clock.halt()

    def _meet_outage(self, boundary, effect):
        for outage in self._world.outages:
            if self._clock.now >= outage.until or not outage.reaches(self):
                continue
            if outage.kind == "hung":
                # What it was sent is carried out when it wakes.
                self._clock.after(outage.until - self._clock.now, partial(_unheard, effect))
                self._sleep(TIMEOUT_S)
            if outage.kind in ("down", "hung") or boundary in ("take", "commit"):
                raise StoreError(f"Redis is {outage.kind}")

    def _paused(self, effect, when):
        if when == "before":
            self._pause()
            return effect()
        result = effect()
        self._pause()
        return result

    def _pause(self):
        pause_s = self._world.pause_s()
        self.silent_since = self.silent_since or self._clock.now
        self._world.later(pause_s + TICK_S, self.be_heard)
        self._paused_until = max(self._paused_until, self._clock.now + pause_s)
        self._sleep(pause_s)

    def be_heard(self):
        if not (self.dead or self.cut_off or self._clock.now < self._paused_until):
            self.silent_since = None


class _Port:
    def __init__(self, server, cross):
        self._server, self._cross = server, cross

    def __getattr__(self, name):
        method = getattr(self._server, name)
        return partial(self._cross, name, method) if name in MISHAPS else method


class _FrailEngine(Engine):
    def __init__(self, world, *arguments):
        super().__init__(*arguments)
        self._world = world

    def apply(self, event, received_at, now):
        outcome = super().apply(event, received_at, now)
        if POISON in (getattr(event, "vehicle_id", None) or getattr(event, "incident_id", "")):
            raise PoisonError(POISON)
        return outcome

    def decide(self, now, **how):
        decided = super().decide(now, **how)
        if decided.ran_round and self._world.slow_rounds_s:
            self._world.clock.sleep(self._world.slow_rounds_s.pop())
        return decided


class PoisonError(Exception):
    pass


class _Narrator(logging.LoggerAdapter):
    """Stands in for the logger. The loop survives any exception, which here would hide a bug."""

    def __init__(self, world, name):
        self._world, self._name = world, name

    def log(self, level, text, *arguments, exc_info=None, extra=None):
        if exc_info and not isinstance(exc_info, PoisonError):
            raise exc_info
        about = [value for key, value in (extra or {}).items() if key.endswith("_id") and value]
        self._world.tell(self._name, " ".join([*about, text % arguments]))

    def isEnabledFor(self, level):  # noqa: N802
        """Lines that cost something to make are left out."""
        return False


def _unheard(effect):
    with suppress(BrokerError, StoreError):
        effect()
