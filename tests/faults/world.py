"""One region with its workers, servers, consumer group and traffic, all in simulated time."""

import json
import random
import zlib
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple
from unittest.mock import patch

from tests.faults.memory import MemoryKafka, MemoryRedis
from tests.faults.node import TICK_S, Node
from tests.faults.timeline import Timeline
from tests.support.audit import Recording
from tests.support.dispatcher import StaffedTown
from tests.support.events import assign, iso, update
from tests.support.town import judge
from worker.runtime.recovery import snapshots
from worker.runtime.telemetry.metrics import Metrics, RegionMetrics
from worker.settings.commands.run import RegionSettings
from worker.travel.build import build_travel

_SESSION_S = 5.5
"""The default session timeout, less the time since the last heartbeat."""
_SETTLE_WITHIN_S = 120
_PACKING_S = 0.4


class Group:
    """A region moves once its worker has let go, or has been silent for a session."""

    def __init__(self, clock):
        self.members, self.owner, self._clock = [], None, clock
        self._moving = False

    def rebalance(self):
        self._moving = self.owner is not None

    def tick(self):
        if owner := self.owner:
            heard = owner.silent_since is None
            if heard and (self._moving or owner.leaving):
                owner.loop.assigned = False
            let_go = heard and not owner.loop.assigned and owner.loop.idle
            if let_go or (not heard and self._clock.now - owner.silent_since >= _SESSION_S):
                self.members.remove(owner)
                self.members.append(owner)
                self.owner, self._moving = None, False
        heard = [node for node in self.members if node.silent_since is None]
        self.owner = self.owner or next((node for node in heard if not node.leaving), None)
        for node in heard:
            node.loop.assigned = node is self.owner and not (self._moving or node.leaving)
            if node.loop.assigned:
                node.loop.context.lease.extend(self._clock.now)


class Outage(NamedTuple):
    """A time for which Redis is down, hung, full or read-only, to the workers that it reaches."""

    kind: str
    until: float
    reaches: Callable[[Node], bool]


class _Unread(RegionMetrics):
    """Gauges are most of the cost of an idle step."""

    def show(self, *arguments, **options):
        pass

    def release(self):
        pass


class World:
    """`choose(number, boundary)` gives the mishap at each boundary, or None."""

    region = "town"
    settings = RegionSettings(policy="closest", snapshot_every_s=2)
    travel = build_travel(settings, None, settings.zone)
    metrics = _Unread(Metrics(), region)

    def __init__(self, seed, choose, *, fenced=True, snapshot_topic=True, deadline=True, setup=None):
        self.settings = self.settings.model_copy(update=setup)
        self.rng, self.choose, self.fenced = random.Random(seed), choose, fenced
        self.clock, self.topics = Timeline(), self.settings.topics(self.region)
        self.kafka, self.redis = MemoryKafka(self.topics, self.clock, partitions=2), MemoryRedis()
        if not snapshot_topic:
            del self.kafka.info[self.topics.snapshots]
        self.kafka.has_deadline = deadline
        self.needs_redis = None if snapshot_topic and deadline else "its topics are not fit to do without"
        self.outages, self.replies = [], {}
        """Every outcome that a dispatcher could have been told, by the command's key."""
        self.replies_must_stand = snapshot_topic
        self.group = Group(self.clock)
        self.town = StaffedTown(random.Random(seed), self.clock.wall(), units=4, reserves=6, step_s=TICK_S)
        self.story, self.boundaries, self.slow_rounds_s = [], [], []
        self._quiet_at = 0.0
        self.fetch_size, self.pause_s, self.lateness_s = lambda: 1000, lambda: 9, lambda: 3.5
        self._heard, self._stalls = 0, Counter()
        self.start_node()
        self.start_node()

    def run(self):
        """Until the traffic has ended and nothing is under way. Gives the verdict."""
        self._tick()
        self._probe()
        encode = snapshots.encode

        def encode_slowly(*arguments):
            self.clock.sleep(_PACKING_S)
            return encode(*arguments)

        # Small parts, so that a snapshot can be cut short, and time for the region to go on meanwhile.
        with patch.multiple(snapshots, _PART_BYTES=400, encode=encode_slowly):
            self.clock.run(until=self._is_over)
        verdict = judge(
            Recording(*(self.kafka.history[getattr(self.topics, name)] for name in Recording._fields))
        )
        if self.replies_must_stand:
            told = self.replies.items()
            verdict.faults["conflicting"] += [f"command {key}: {both}" for key, both in told if len(both) > 1]
        return verdict

    def lose_redis(self, kind, seconds, reaches=lambda _: True):
        self.outages.append(Outage(kind, self.clock.now + seconds, reaches))
        self.later(seconds, lambda: None)

    def race(self, now):
        """A call's end and an HTTP command for it. Why that is refused depends on which is read first."""
        call = f"race-{len(self.kafka.history[self.topics.commands])}"
        command = assign(call, "r0") | {"ems_dispatch_reply": call}
        self.send(self.topics.incidents, call.encode(), _encoded(update(call, status="closed"), now))
        self.send(self.topics.commands, call.encode(), _encoded(command, now))

    def later(self, seconds, action):
        self._quiet_at = max(self._quiet_at, self.clock.now + seconds + 4 * TICK_S)
        self.clock.after(seconds, action)

    def tell(self, who, what):
        self.story.append(f"{self.clock.now:7.3f} {who}: {what}")

    def mishap_at(self, boundary):
        self.boundaries.append(boundary)
        return self.choose(len(self.boundaries) - 1, boundary)

    def start_node(self):
        self.group.members.append(Node(self, f"worker {len(self.group.members)}"))

    def send(self, topic, key, value):
        self.kafka.append(topic, zlib.crc32(key) % self.kafka.info[topic].partitions, key, value)

    def stall_replication(self, topic):
        shard = self.kafka.shards[topic, 0]
        shard.replicated = shard.readable_end
        self._stalls[topic] += 1

        def resume():
            self._stalls[topic] -= 1
            if not self._stalls[topic]:
                shard.replicated = None

        self.later(9, resume)

    def _tick(self):
        now, decisions = self.clock.wall(), self.kafka.shards[self.topics.decisions, 0]
        for record in decisions.records[self._heard : decisions.readable_end]:
            self.town.hear(record.value, now)
        self._heard = decisions.readable_end
        for channel, key, value in self.town.due(now):
            self.send(getattr(self.topics, channel), key, value)
            self._quiet_at = max(self._quiet_at, self.clock.now + 4 * TICK_S)
        self._read_replies()
        self.group.tick()
        self.clock.after(TICK_S, self._tick)

    def _read_replies(self):
        copies = [node.loop.memory_copy for node in self.group.members if node.silent_since is None]
        for records in (self.redis.keys, *(copy.checkpoint().records for copy in copies if copy)):
            for key, reply in records.get("replies", {}).items():
                self.replies.setdefault(key, set()).add(json.loads(reply).get("refusal"))

    def _probe(self):
        for node in self.group.members:
            node.loop.doubt(dict(self.kafka.info))
        self.clock.after(1, self._probe)

    def _is_over(self):
        quiet_s, owner = self.clock.now - self._quiet_at, self.group.owner
        return quiet_s > _SETTLE_WITHIN_S or (quiet_s > 0 and self.town.settled and owner and owner.resting)


def _encoded(event, now):
    return json.dumps(event | {"timestamp": iso(now)}).encode()
