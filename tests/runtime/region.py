"""One region's processor on servers in memory, stepped by hand."""

import json
from types import SimpleNamespace

from tests.faults.memory import MemoryBroker, MemoryKafka, MemoryRedis, MemoryStore
from tests.support.events import START, brief, vehicle
from worker.runtime.clock import Clock
from worker.runtime.engine_setup import engine_factory
from worker.runtime.kafka.broker import BrokerError
from worker.runtime.loop.context import RegionContext
from worker.runtime.loop.processor import RegionProcessor
from worker.runtime.redis.fallback_store import FallbackStore
from worker.runtime.redis.store import StoreError
from worker.runtime.telemetry.metrics import Metrics, RegionMetrics
from worker.settings.commands.run import RegionSettings


class HandClock(Clock):
    now = START

    def wall(self):
        return self.now

    monotonic = wall

    def sleep(self, seconds):
        self.now += seconds


class Region:
    """It begins with one unit, a1."""

    def __init__(self, **settings):
        self.clock, settings = HandClock(), RegionSettings(**settings)
        group = SimpleNamespace(confirm=lambda _: True, mirror=lambda *_: None)
        engines, metrics = engine_factory("r", settings), RegionMetrics(Metrics(), "r")
        self.context = RegionContext("r", settings, engines, group, metrics, self.clock, session_s=86400)
        self.context.needs_redis, self.context.spawn = None, lambda work: work()
        self.kafka, self.redis = MemoryKafka(self.context.topics, self.clock), MemoryRedis()
        self.redis_is_away, self.refused_topic, self.held_up = False, None, None
        self.take()
        self.send(vehicle("a1", 1))

    def broker(self):
        return _Broker(self)

    def open_store(self):
        if self.redis_is_away:
            raise StoreError("Redis is away")
        return MemoryStore(self.redis)

    def take(self):
        self.store = FallbackStore(self.context, self.open_store)
        self.processor = RegionProcessor(self.context, self.broker(), self.store)
        while not self.processor.caught_up:
            self.processor.step()

    def write(self, event, after_s=0.001):
        self.clock.sleep(after_s)
        channel = f"{event['type']}s" if event["type"] in ("vehicle", "incident") else "commands"
        self.kafka.append(f"r.{channel}", 0, b"", json.dumps(event).encode())

    def send(self, event, after_s=0.001, held_up=None):
        """Write it, and work a batch that has nothing from the channel `held_up`."""
        self.write(event, after_s)
        self.held_up = held_up
        try:
            return self.processor.step()
        finally:
            self.held_up = None

    def stored(self):
        return self.store.copy.checkpoint() if self.store.copy else MemoryStore(self.redis).load()

    def refusal(self, key):
        return json.loads(self.stored().records["replies"][key]).get("refusal")

    def briefs(self):
        return brief([json.loads(value) for value in self.kafka.history["r.decisions"]])


class _Broker(MemoryBroker):
    def __init__(self, region):
        super().__init__(region.kafka)
        self._region = region

    def poll(self, timeout_s, only=None):
        keys = self._positions if only is None else only
        return super().poll(timeout_s, [key for key in keys if key[0] != f"r.{self._region.held_up}"])

    def publish(self, records, stamped_at):
        if records[0].topic == self._region.refused_topic:
            raise BrokerError("refused")
        return super().publish(records, stamped_at)
