"""From a batch that has been applied to one that others can see."""

from collections.abc import Sequence

from worker.core.model.state import Changes, Gathered, gather
from worker.events.outbound import DeadLetter, Decision
from worker.runtime.kafka.broker import Broker, BrokerError, Outgoing, TooLargeError
from worker.runtime.loop.archiver import Archiver
from worker.runtime.loop.context import RegionContext
from worker.runtime.loop.fence import Fence
from worker.runtime.recovery import outbox
from worker.runtime.recovery.checkpoint import Checkpoint, CommitRecord, Position
from worker.runtime.recovery.restore import Recovered
from worker.runtime.redis.fallback_store import FallbackStore

_FIRST_SNAPSHOT_AFTER_S = 5.0
"""For a region that has one already. The cores are then left to whatever else is being taken over."""


class Delivery:
    """The writer of a spell's commits, outboxes, journal and snapshots, in the order that makes them safe."""

    def __init__(
        self, context: RegionContext, broker: Broker, store: FallbackStore, fence: Fence, found: Recovered
    ) -> None:
        self._context, self._broker, self._store, self._fence = context, broker, store, fence
        self._found, self._engine, self._journal = found, found.engine, found.inputs.journal
        self._has_snapshots = context.topics.snapshots in found.topics
        self._archiver = Archiver(context, broker, fence, found.archive)
        self._snapshot_of, self._snapshot_at = "", fence.awake_at
        if found.archive.snapshot:
            self._snapshot_at += min(_FIRST_SNAPSHOT_AFTER_S, context.settings.snapshot_every_s)
        self._prepared: Gathered = {}
        self._replies: dict[str, bytes | None] = {}
        """Outcomes of commands, held back until Kafka has what a rebuild needs to arrive at the same."""
        self._replies_stand = True
        self._letters = context.topics.dead_letters, 0
        self._letters_from = Position.decode(found.commit_record.outputs).offsets[self._letters]
        self.caught_up = self._has_caught_up = False
        self.decided_at = found.commit_record.decided_at
        """The time of the engine's last `decide`."""

    @property
    def snapshot_due(self) -> bool:
        return self.caught_up and self._fence.awake_at >= self._snapshot_at and not self._archiver.is_packing

    def begin(self) -> None:
        """Store what was recovered, and publish what the last owner did not."""
        found = self._found
        self._fence.renew()
        self._engine.take_changes()
        self._send(found.commit_record, self._engine.dump() if found.rebuilt else {}, replace=found.rebuilt)
        if found.rebuilt:
            self._pack_snapshot(wait=True)
            self.finish_snapshot()

    def prepare(self) -> None:
        """Encode what has changed for the next commit, so that a call need not wait for that."""
        gather(self._prepared, self._engine.take_changes())

    def deliver(self, decisions: Sequence[Decision] = (), letters: Sequence[DeadLetter] = ()) -> None:
        changes = self._take_changes()
        if replies := changes.pop("replies", {}):
            self._replies.update(replies)
            self._replies_stand = not self._has_snapshots
        self._send(self._commit_record(decisions, letters), changes)
        due = self._journal.is_due and self._fence.awake_at >= self._archiver.retry_at
        awaited = bool(replies) and not self._replies_stand
        if self._has_snapshots and (due or awaited) and self._archiver.write_page(self._commit_record()):
            self._journal_is_out()
        if self._replies and self._replies_stand:
            self._fence.renew_if_slow()
            replies, self._replies = self._replies, {}
            self._send(self._commit_record(), {"replies": replies})

    def end(self) -> None:
        """It publishes nothing, and so needs no word from a group that has taken the region away."""
        commit_record = self._commit_record()
        commit_record.stamped_at = self._fence.stamp
        self._store.commit(commit_record, self._take_changes())

    def begin_snapshot(self) -> None:
        """Call it straight after `deliver`, so that a snapshot is never ahead of a Redis that is well."""
        self._snapshot_at = self._fence.awake_at + self._context.settings.snapshot_every_s
        self._pack_snapshot(wait=False)

    def finish_snapshot(self) -> None:
        """Write the snapshot, if it has been packed by now."""
        if written := self._archiver.write_packed():
            self._snapshot_of = written.inputs + written.outputs
            if written == self._snapshot_record():
                self._journal_is_out()

    def _take_changes(self) -> Gathered:
        self.prepare()
        changes, self._prepared = self._prepared, {}
        return changes

    def _commit_record(
        self, decisions: Sequence[Decision] = (), letters: Sequence[DeadLetter] = ()
    ) -> CommitRecord:
        outputs = dict(self._fence.outputs)
        self._has_caught_up |= self.caught_up
        if not self._has_caught_up:
            outputs[self._letters] = self._letters_from
        return CommitRecord(
            sequence=self._engine.sequence,
            inputs=Position.of(self._found.inputs.offsets, self._found.topics).encode(),
            outputs=Position.of(outputs, self._found.topics).encode(),
            decisions=[decision.model_dump_json() for decision in decisions],
            dead_letters=[letter.model_dump_json() for letter in letters],
            caught_up=self.caught_up,
            journal=self._journal.steps,
            lineage=self._found.commit_record.lineage,
            decided_at=self.decided_at if self._engine.is_settled else None,
            sweep_at=self._engine.sweep_at,
        )

    def _send(self, commit_record: CommitRecord, changes: Changes, *, replace: bool = False) -> None:
        if self._context.letters_too_large:
            commit_record = outbox.shortened(commit_record)
        commit_record.stamped_at = self._fence.stamp
        records, had_redis = outbox.outgoing(self._context, commit_record), self._store.has_redis
        in_redis = self._store.commit(commit_record, changes, replace=replace)
        if not in_redis and (records or had_redis or "replies" in changes):
            self._fence.renew()
        if records:
            self._publish(records)
        if commit_record.decisions:
            self._journal_is_out()
        if commit_record.dead_letters:
            self._context.letters_too_large = False
        if not in_redis:
            self._store.remember(commit_record, changes, self._engine.dump, withheld=self._replies)

    def _publish(self, records: Sequence[Outgoing]) -> None:
        try:
            self._fence.outputs.update(self._broker.publish(records, self._fence.stamp))
        except BrokerError as error:
            self._context.letters_too_large |= isinstance(error, TooLargeError)
            # Should Redis lack this commit, nothing else would say that a write may be under way.
            outbox.wait_until_settled(self._context, self._fence.stamp)
            raise

    def _snapshot_record(self) -> CommitRecord:
        return self._commit_record().model_copy(update={"journal": []})

    def _pack_snapshot(self, *, wait: bool) -> None:
        commit_record = self._snapshot_record()
        if self._has_snapshots and commit_record.inputs + commit_record.outputs != self._snapshot_of:
            self._archiver.pack(Checkpoint(commit_record, self._engine.dump()), wait=wait)

    def _journal_is_out(self) -> None:
        self._journal.clear()
        self._replies_stand = True
