"""From whatever Redis and Kafka hold to an engine that agrees with every published decision."""

from dataclasses import dataclass

from worker.core.engine import Engine
from worker.core.retention import SWEEP_EVERY_S
from worker.runtime.kafka.broker import Broker, BrokerError, Offsets, Partition, TopicInfo
from worker.runtime.loop.context import RegionContext
from worker.runtime.loop.inputs import InputApplier
from worker.runtime.recovery import snapshots
from worker.runtime.recovery.checkpoint import SETTLED_AFTER_S, Checkpoint, CommitRecord, Position
from worker.runtime.recovery.outbox import Tail, inputs_behind, read_tail, wait_until_settled
from worker.runtime.recovery.roll_forward import roll_forward
from worker.runtime.recovery.snapshots import Archive
from worker.runtime.redis.store import StoreError


@dataclass
class Recovered:
    """What a new owner starts from."""

    topics: dict[str, TopicInfo]
    engine: Engine
    inputs: InputApplier
    commit_record: CommitRecord
    """Its outbox holds what is still to be published."""
    outputs: Offsets
    """The ends of the output topics."""
    rebuilt: bool
    """The engine's records are not those in Redis."""
    archive: Archive


class Recovery:
    """The making of an engine that agrees with every published decision."""

    def __init__(self, context: RegionContext, broker: Broker) -> None:
        self._context, self._broker = context, broker
        self._topics = broker.describe()
        if missing := [topic for topic in context.topics.required if topic not in self._topics]:
            raise BrokerError(f"no such topic: {', '.join(missing)}")
        self._inputs = [
            (topic, n) for topic in context.topics.inputs for n in range(self._topics[topic].partitions)
        ]
        self._outputs = [(context.topics.decisions, 0), (context.topics.dead_letters, 0)]
        self._output_ends: Offsets = {}

    def run(self, stored: Checkpoint | None, *, unseen: bool = False) -> Recovered:
        """`unseen` says that Redis could not be read, and so may hold anything."""
        context = self._context
        if unseen:
            self._outwait_last_owner()
        archive = self._archive()
        base, tail = self._choose(stored, archive)
        if not unseen and self._is_lost(stored, base, archive, tail):
            context.logger.warning("Redis is empty or has been rolled back; rebuilding from Kafka")
            context.metrics.count(context.metrics.all.rebuilds)
            self._outwait_last_owner()
            archive = self._archive()
            base, tail = self._choose(stored, archive)
        elif tail.missing_decisions(base.commit_record) or tail.missing_letters(base.commit_record):
            wait_until_settled(context, base.commit_record.stamped_at)
            base, tail = self._choose(stored, archive)
        if unseen:
            self._check_whole(base.commit_record, tail)
        rebuilt = stored is None or self._is_lost(stored, base, archive, tail)
        return self._go_on_from(base, tail, archive, rebuilt=rebuilt)

    def _outwait_last_owner(self) -> None:
        """Nothing says when it published, but its last stamp is older than this worker's lease."""
        clock, since = self._context.clock, self._context.lease.held_since()
        clock.sleep(max(0.0, SETTLED_AFTER_S - (0.0 if since is None else clock.monotonic() - since)))

    def _archive(self) -> Archive:
        topic = self._context.topics.snapshots
        return snapshots.latest(self._broker, topic) if topic in self._topics else Archive(None, 0, [], 0)

    def _choose(self, stored: Checkpoint | None, archive: Archive) -> tuple[Checkpoint, Tail]:
        """Redis, unless Kafka shows that the region has gone past it or another way."""
        fallback = archive.snapshot or Checkpoint(CommitRecord(), {})
        if stored and not self._is_past(fallback.commit_record, stored.commit_record):
            tail = self._tail(stored.commit_record)
            forked = any(page.lineage > stored.commit_record.lineage for page in archive.pages)
            if not (forked or tail.contradicts(stored.commit_record)):
                return stored, tail
        return fallback, self._tail(fallback.commit_record)

    def _is_lost(self, stored: Checkpoint | None, base: Checkpoint, archive: Archive, tail: Tail) -> bool:
        """Whether Kafka knows of something that Redis does not."""
        if stored is None:
            return bool(archive.snapshot or archive.pages or tail.decisions)
        return (
            base is not stored
            or tail.goes_beyond(stored.commit_record)
            or any(self._is_past(page, stored.commit_record) for page in archive.pages)
        )

    def _is_past(self, one: CommitRecord, other: CommitRecord) -> bool:
        if (one.sequence, one.lineage) != (other.sequence, other.lineage):
            return one.sequence > other.sequence or one.lineage > other.lineage
        reached, known = (Position.decode(each.inputs).valid(self._topics) for each in (one, other))
        return any(offset > known.get(key, 0) for key, offset in reached.items())

    def _check_whole(self, commit_record: CommitRecord, tail: Tail) -> None:
        """A state rebuilt from less than everything would later be written over a Redis that knows more."""
        known = [Position.decode(commit_record.inputs), Position.decode(commit_record.outputs)]
        needed = known[0].offsets | known[1].offsets
        known += [inputs_behind(record) for _, record in tail.decisions.values()]
        gone = {topic for one in known for topic, _ in one.offsets.keys() - one.valid(self._topics).keys()}
        for key, (first, end) in self._broker.bounds([*self._inputs, *self._outputs]).items():
            if not first <= needed.get(key, 0) <= end:
                gone.add(key[0])
        if gone:
            raise StoreError(f"Redis is needed, since {min(gone)} has lost records since the last snapshot")

    def _go_on_from(self, base: Checkpoint, tail: Tail, archive: Archive, *, rebuilt: bool) -> Recovered:
        context, commit_record = self._context, base.commit_record
        engine = context.make_engine(base.records, commit_record.sequence)
        # The last owner's clock may have been far ahead.
        if commit_record.sweep_at <= context.clock.event_time(context.clock.wall()) + SWEEP_EVERY_S:
            engine.sweep_at = commit_record.sweep_at
        offsets, ends = self._resume(commit_record.inputs, self._inputs, report=True)
        inputs = InputApplier(context, engine, offsets, tail.letters)
        letters, lineage = tail.missing_letters(commit_record), commit_record.lineage
        decided_at = commit_record.decided_at
        if rebuilt:
            pages = archive.pages_after(commit_record)
            owed, decided_at = roll_forward(
                context, self._broker, self._topics, engine, inputs, ends, tail, pages, decided_at
            )
            letters += owed
            # The clock keeps apart two rebuilds of which neither has heard of the other.
            lineage = max(int(context.clock.wall() * 1000), lineage + 1, *(p.lineage + 1 for p in pages))
        if decided_at is not None:
            # This comes before the backlog, on which nobody may have decided yet.
            engine.resume(decided_at)
        decisions = tail.missing_decisions(commit_record) if engine.sequence == commit_record.sequence else []
        position, before = Position.of(inputs.offsets, self._topics), Position.decode(commit_record.inputs)
        on_topic = commit_record.decisions and not decisions
        if not rebuilt and not on_topic and before.valid(self._topics).keys() == offsets.keys():
            inputs.journal.extend(commit_record.journal)

        # Dead letters are looked for from the old offset until their records have all been read again.
        outputs = {**self._output_ends, **self._resume(commit_record.outputs, self._outputs[1:])[0]}
        next_record = CommitRecord(
            sequence=engine.sequence,
            inputs=commit_record.inputs if decisions or not rebuilt else position.encode(),
            outputs=Position.of(outputs, self._topics).encode(),
            decisions=decisions,
            dead_letters=letters,
            journal=commit_record.journal if decisions else inputs.journal.steps,
            lineage=lineage,
            decided_at=decided_at if engine.is_settled else None,
            sweep_at=engine.sweep_at,
        )
        return Recovered(self._topics, engine, inputs, next_record, self._output_ends, rebuilt, archive)

    def _tail(self, commit_record: CommitRecord) -> Tail:
        start, self._output_ends = self._resume(commit_record.outputs, self._outputs)
        return read_tail(self._context, self._broker, start, self._output_ends)

    def _resume(
        self, encoded: str, partitions: list[Partition], *, report: bool = False
    ) -> tuple[Offsets, Offsets]:
        """Where to read each partition from, and where it ends now."""
        position = Position.decode(encoded)
        valid, bounds = position.valid(self._topics), self._broker.bounds(partitions)
        start = {}
        for key in partitions:
            first, end = bounds[key]
            start[key] = valid.get(key, first) if first <= valid.get(key, first) <= end else first
            if report and key in position.offsets and start[key] != valid.get(key):
                why = "its stored offset is gone" if key in valid else "the topic was made anew"
                self._context.logger.warning("reading %s[%d] from the earliest record: %s", *key, why)
                self._context.metrics.count(self._context.metrics.all.offset_resets)
        return start, {key: bounds[key].end for key in partitions}
