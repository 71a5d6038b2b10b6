"""One spell of owning a region. Any exception ends it, and the next starts from what is stored."""

from collections.abc import Iterator, Sequence

from worker.events.outbound import Decision
from worker.runtime.kafka.broker import Broker, Record, in_arrival_order, read
from worker.runtime.loop.commit_policy import CommitPolicy
from worker.runtime.loop.context import RegionContext
from worker.runtime.loop.delivery import Delivery
from worker.runtime.loop.fence import Fence
from worker.runtime.loop.held_partitions import HeldPartitions
from worker.runtime.loop.scheduler import Load
from worker.runtime.recovery.restore import Recovery
from worker.runtime.redis.fallback_store import FallbackStore
from worker.runtime.telemetry.reporter import Reporter

_LARGE_BATCH = 100


class RegionProcessor:
    """A region's loop, for one spell of ownership."""

    def __init__(self, context: RegionContext, broker: Broker, store: FallbackStore) -> None:
        self._context, self._broker, self._store, self._clock = context, broker, store, context.clock

        stored = store.take()
        held_since = context.lease.held_since()
        found = Recovery(context, broker).run(stored, unseen=not store.has_redis)
        self.topics, self._engine, self._inputs = found.topics, found.engine, found.inputs
        self._reporter = Reporter(context, broker, self._engine, self._inputs)
        self._fence = Fence(context, broker, found.outputs, held_since)
        self._delivery = Delivery(context, broker, store, self._fence, found)
        self._commit_policy = CommitPolicy(context.clock, context.poll_s / 4)
        self._held = HeldPartitions(context)
        self._delivery.begin()
        self._backlog = self._unread()

    @property
    def caught_up(self) -> bool:
        return self._delivery.caught_up

    def step(self) -> Load:
        # 1. Read. After a start or a stall the backlog comes first, and no round runs on a part of it.
        records = self._next_batch()
        if stalled_s := self._fence.begin_batch():
            self._wake(stalled_s)
        now = self._clock.event_time(self._fence.stamp)

        # 2. Apply the batch, and 3. decide whatever is due.
        # At the start, a backlog that cannot all be read is no ground for a round, so nothing is held back.
        held = self._held.waiting if self.caught_up or self._held.waiting else None
        letters = self._inputs.apply(records, now, held)
        if stalled_s:
            self._backlog = self._unread()
        decisions = self._decide(now) if self.caught_up else []
        self._fence.renew_if_slow()

        # 4. Commit and 5. publish. Only routine pings may wait for a later commit.
        snapshot_due = self._delivery.snapshot_due
        news = bool(decisions) or not self._inputs.routine or snapshot_due
        if self._commit_policy.is_due(pings=bool(records), news=news):
            self._delivery.deliver(decisions, letters)
            self._commit_policy.committed()
            self._reporter.delivered(records, decisions, letters)
            self._context.group.mirror(self._context.region, self._inputs.offsets)
        elif 0 < len(records) < _LARGE_BATCH:
            self._delivery.prepare()
        # No patient waits for move-up, which follows in a commit of its own.
        if moves := self._engine.move_up(now):
            self._fence.renew_if_slow()
            self._delivery.deliver(moves)
            self._reporter.delivered((), moves, ())
        self._reporter.refresh(now, caught_up=self.caught_up, degraded=not self._store.has_redis)

        # 6. Copy the state to Kafka now and then. All of it is published by now.
        if snapshot_due:
            self._delivery.begin_snapshot()
        self._delivery.finish_snapshot()
        return self._load(records)

    def end(self) -> None:
        """Leave the next owner nothing to look for."""
        if not self._fence.begin_batch():
            self._delivery.end()

    def _wake(self, stalled_s: float) -> None:
        """Starting again would take long enough, on a slow machine, to bring about the next stall."""
        context = self._context
        self._fence.renew()
        self._delivery.caught_up = False
        context.metrics.count(context.metrics.all.interruptions, "stall")
        context.logger.warning(
            "not dispatching: the loop stood still for %.1f s", stalled_s, extra={"cause": "stall"}
        )

    def _unread(self) -> Iterator[list[Record]]:
        offsets = dict(self._inputs.offsets)
        return read(
            self._broker, offsets, {key: end for key, (_, end) in self._broker.bounds(offsets).items()}
        )

    def _load(self, records: Sequence[Record]) -> Load:
        if len(records) >= _LARGE_BATCH and any(self._broker.lag().values()):
            return "flood"
        return "trickle" if records and self._inputs.routine and self.caught_up else None

    def _next_batch(self) -> list[Record]:
        if self.caught_up:
            if self._held.release():
                self._broker.seek(self._inputs.offsets)
            return in_arrival_order(self._broker.poll(self._context.poll_s), self._context.topics.inputs)
        batch = next(self._backlog, None)
        if batch is None:
            self._delivery.caught_up = True
            self._commit_policy.hurry()
            self._broker.seek(self._inputs.offsets)
            self._context.logger.info("caught up and dispatching", extra={"epoch": self._store.epoch})
        return batch or []

    def _decide(self, now: float) -> list[Decision]:
        started_at, was_settled = self._clock.monotonic(), self._engine.is_settled
        decided, self._delivery.decided_at = self._engine.decide(now, orders_first=True), now
        if decided.ran_round or not was_settled:
            self._inputs.journal.note_round()
        self._reporter.decided(decided, self._clock.monotonic() - started_at)
        return decided.decisions
