"""One spell of owning a region. Any exception ends it, and the next starts from what is stored."""

from collections.abc import Iterator, Sequence

from worker.core.state import Changes
from worker.events.outbound import DeadLetter, Decision
from worker.runtime import outbox, snapshots
from worker.runtime.cadence import Cadence
from worker.runtime.checkpoint import Checkpoint, Ledger, Position
from worker.runtime.crowding import Load
from worker.runtime.log import Log, LogError, Record, TooLargeError, in_arrival_order, read
from worker.runtime.post import Post
from worker.runtime.recovery import Recovery
from worker.runtime.reporting import Reporter
from worker.runtime.store import FencedError, Store

STALL_S = 3.0
"""Half the least session timeout that a broker allows by default, so the group has not moved on yet."""

_SLOW_BATCH_S = 1.0
_LARGE_BATCH = 100


class StalledError(Exception):
    """The loop stood still for long enough that its state and its ownership are both in doubt."""


class Tenure:
    def __init__(self, post: Post, log: Log, store: Store) -> None:
        self._post, self._log, self._store, self._clock = post, log, store, post.clock

        # The owner is read before the group is asked, so a worker paused in between fails to take.
        previous_owner = store.owner()
        self._confirm()
        self.epoch = store.take(previous_owner)
        self._recovery = Recovery(post, log)
        self.topics = self._recovery.topics
        found = self._recovery.run(store.load())
        self._engine, self._feed, self._outputs = found.engine, found.feed, found.outputs
        self._snapshot_slot, self._snapshot_of = found.snapshot_slot, ""
        self._reporter = Reporter(post, log, self._engine, self._feed)
        self._cadence = Cadence(post.clock, post.poll_s / 4)

        self._renew()
        self._engine.take_changes()
        self._deliver(found.ledger, self._engine.dump() if found.rebuilt else {}, replace=found.rebuilt)
        self._letters_from = Position.decode(found.ledger.outputs).offsets[post.topics.dead_letters, 0]

        ends = {key: bounds.end for key, bounds in log.bounds(self._feed.offsets).items()}
        self._backlog: Iterator[list[Record]] | None = read(log, dict(self._feed.offsets), ends)
        self._snapshot_at = self._awake_at
        if found.rebuilt:
            self._write_snapshot()

    @property
    def caught_up(self) -> bool:
        return self._backlog is None

    def step(self) -> Load:
        # 1. Read. The backlog that was there at the start comes first, and no round runs on a part of it.
        records = self._next_batch()
        self._check_awake()
        now = self._clock.event_time(self._stamp)

        # 2. Apply the batch, and 3. decide whatever is due.
        letters = self._feed.apply(records, now)
        decisions = self._decide(now) if self.caught_up else []
        if self._clock.monotonic() - self._awake_at > _SLOW_BATCH_S:
            self._renew()

        # 4. Commit and 5. publish. Only routine pings may wait for a later commit.
        if self._cadence.is_due(pings=bool(records), news=bool(decisions) or not self._feed.routine):
            self._deliver(self._ledger(decisions, letters), self._engine.take_changes())
            self._reporter.delivered(records, decisions, letters)
            self._post.group.mirror(self._post.region, self._feed.offsets)
        self._reporter.refresh(now, caught_up=self.caught_up)

        # 6. Copy the state to Kafka now and then. All of it is published by now.
        if self.caught_up and self._awake_at >= self._snapshot_at:
            self._write_snapshot()
        return self._load(records)

    def end(self) -> None:
        """Leave the next owner nothing to look for."""
        self._check_awake()
        self._deliver(self._ledger(), self._engine.take_changes())

    def _load(self, records: Sequence[Record]) -> Load:
        if len(records) >= _LARGE_BATCH and any(self._log.lag().values()):
            return "flood"
        return "trickle" if records and self._feed.routine and self.caught_up else None

    def _confirm(self) -> None:
        if not self._post.group.confirm(self._post.region):
            raise FencedError("the consumer group has not confirmed that the region is this worker's")

    def _renew(self) -> None:
        """A fresh stamp after long work. Somebody may have come and gone, and Redis may have forgotten it."""
        self._stamp, self._awake_at = self._clock.wall(), self._clock.monotonic()
        self._confirm()
        if {key: bounds.end for key, bounds in self._log.bounds(self._outputs).items()} != self._outputs:
            raise FencedError("another worker has published since")

    def _next_batch(self) -> list[Record]:
        if self._backlog is not None:
            batch = next(self._backlog, None)
            if batch is None:
                self._backlog = None
                self._cadence.hurry()
                self._log.seek(self._feed.offsets)
                self._post.logger.info("caught up and dispatching", extra={"epoch": self.epoch})
            return batch or []
        records = in_arrival_order(self._log.poll(self._post.poll_s), self._post.topics.inputs)
        now = self._clock.event_time(self._clock.wall())
        for record in records:
            if not record.broker_timed:
                record.received_at = now
        return records

    def _check_awake(self) -> None:
        # The stamp is taken first: whatever is published with it was preceded by this check.
        self._stamp = self._clock.wall()
        previous, self._awake_at = self._awake_at, self._clock.monotonic()
        if self._awake_at - previous > STALL_S:
            raise StalledError(f"the loop stood still for {self._awake_at - previous:.1f} s")

    def _decide(self, now: float) -> list[Decision]:
        started_at = self._clock.monotonic()
        decided = self._engine.decide(now)
        self._reporter.decided(decided, self._clock.monotonic() - started_at)
        return decided.decisions

    def _ledger(self, decisions: Sequence[Decision] = (), letters: Sequence[DeadLetter] = ()) -> Ledger:
        outputs = dict(self._outputs)
        if not self.caught_up:
            outputs[self._post.topics.dead_letters, 0] = self._letters_from
        return Ledger(
            sequence=self._engine.sequence,
            inputs=self._recovery.position(self._feed.offsets),
            outputs=self._recovery.position(outputs),
            decisions=[decision.model_dump_json() for decision in decisions],
            dead_letters=[letter.model_dump_json() for letter in letters],
            caught_up=self.caught_up,
        )

    def _deliver(self, ledger: Ledger, changes: Changes, *, replace: bool = False) -> None:
        ledger.stamped_at = self._stamp
        self._store.commit(ledger, changes, replace=replace)
        self._cadence.committed()
        if not (records := outbox.outgoing(self._post, ledger)):
            return
        try:
            self._outputs.update(self._log.publish(records, self._stamp))
        except LogError as error:
            # Should Redis lose this commit, nothing else would say that a write may be under way.
            outbox.wait_until_settled(self._post, self._stamp)
            if isinstance(error, TooLargeError):
                self._store.commit(outbox.shortened(ledger), {})
            raise

    def _write_snapshot(self) -> None:
        post, ledger = self._post, self._ledger()
        self._snapshot_at = self._awake_at + post.settings.snapshot_every_s
        state = ledger.inputs + ledger.outputs
        if state == self._snapshot_of or post.topics.snapshots not in self.topics:
            return
        parts = snapshots.encode(
            Checkpoint(ledger, self._engine.dump()), post.topics.snapshots, self._snapshot_slot
        )
        try:
            self._log.publish(parts, self._stamp)
        except LogError as error:
            post.logger.warning("could not write a snapshot: %s", error)
            post.metrics.count(post.metrics.all.snapshot_failures)
        else:
            self._snapshot_slot, self._snapshot_of = 1 - self._snapshot_slot, state
