"""From whatever Redis and Kafka hold to an engine that agrees with every published decision."""

from dataclasses import dataclass
from itertools import groupby

from worker.core.engine import Engine
from worker.runtime import snapshots
from worker.runtime.checkpoint import Checkpoint, Ledger, Position
from worker.runtime.feed import Feed
from worker.runtime.log import Log, LogError, Offsets, Partition, read
from worker.runtime.outbox import Tail, inputs_behind, read_tail, wait_until_settled
from worker.runtime.post import Post


@dataclass
class Recovered:
    engine: Engine
    feed: Feed
    ledger: Ledger
    """Its outbox holds what is still to be published."""
    outputs: Offsets
    """The ends of the output topics."""
    rebuilt: bool
    """The engine's records are not those in Redis."""
    snapshot_slot: int


class Recovery:
    def __init__(self, post: Post, log: Log) -> None:
        self._post, self._log = post, log
        self.topics = log.describe()
        if missing := [topic for topic in post.topics.required if topic not in self.topics]:
            raise LogError(f"no such topic: {', '.join(missing)}")
        self._inputs = [
            (topic, n) for topic in post.topics.inputs for n in range(self.topics[topic].partitions)
        ]
        self._outputs = [(post.topics.decisions, 0), (post.topics.dead_letters, 0)]
        self._output_ends: Offsets = {}

    def position(self, offsets: Offsets) -> str:
        return Position(offsets, {topic: self.topics[topic].id for topic, _ in offsets}).encode()

    def run(self, stored: Checkpoint | None) -> Recovered:
        post, taken_at = self._post, self._post.clock.wall()
        snapshot, slot = None, 0
        if post.topics.snapshots in self.topics:
            snapshot, slot = snapshots.latest(self._log, post.topics.snapshots)
        fallback = snapshot or Checkpoint(Ledger(), {})

        base = stored or fallback
        tail = self._tail(base.ledger)
        if stored is None:
            lost = snapshot is not None or bool(tail.decisions)
        else:
            lost = tail.goes_beyond(stored.ledger) or tail.contradicts(stored.ledger)
        if lost:
            post.logger.warning("Redis is empty or has been rolled back; rebuilding from Kafka")
            post.metrics.count(post.metrics.all.rebuilds)
            # Nothing says when the last owner published, so a write of its may still be under way.
            wait_until_settled(post, taken_at)
            tail = self._tail(base.ledger)
        elif tail.missing_decisions(base.ledger) or tail.missing_letters(base.ledger):
            wait_until_settled(post, base.ledger.stamped_at)
            tail = self._tail(base.ledger)
        if base is stored and (
            tail.contradicts(base.ledger) or fallback.ledger.sequence > base.ledger.sequence
        ):
            base = fallback
            tail = self._tail(base.ledger)
        return self._roll_forward(base, tail, rebuilt=lost or base is not stored, snapshot_slot=slot)

    def _roll_forward(self, base: Checkpoint, tail: Tail, *, rebuilt: bool, snapshot_slot: int) -> Recovered:
        """Apply the inputs that led to each decision that the checkpoint lacks, then the decision itself."""
        post, ledger = self._post, base.ledger
        engine = post.make_engine(base.records, ledger.sequence)
        offsets, ends = self._resume(ledger.inputs, self._inputs, report=True)
        feed = Feed(post, engine, offsets, tail.letters)
        letters = tail.missing_letters(ledger)

        later = [entry for sequence, entry in sorted(tail.decisions.items()) if sequence > ledger.sequence]
        for position, entries in groupby(later, key=lambda entry: inputs_behind(entry[1])):
            decisions = [decision for decision, _ in entries]
            until = {key: min(offset, ends.get(key, 0)) for key, offset in self._valid(position).items()}
            for batch in read(self._log, dict(feed.offsets), until):
                post.beat()
                letters += [
                    one.model_dump_json() for one in feed.apply(batch, decisions[0].timestamp.timestamp())
                ]
                feed.news.clear()
            for decision in decisions:
                engine.adopt(decision)
        feed.tally.clear()
        engine.take_arrivals()

        # Dead letters are looked for from the old offset until their records have all been read again.
        outputs = {**self._output_ends, **self._resume(ledger.outputs, self._outputs[1:])[0]}
        next_ledger = Ledger(
            sequence=engine.sequence,
            inputs=self.position(feed.offsets) if later else ledger.inputs,
            outputs=self.position(outputs),
            decisions=[] if later else tail.missing_decisions(ledger),
            dead_letters=letters,
        )
        return Recovered(engine, feed, next_ledger, self._output_ends, rebuilt or bool(later), snapshot_slot)

    def _tail(self, ledger: Ledger) -> Tail:
        start, self._output_ends = self._resume(ledger.outputs, self._outputs)
        return read_tail(self._post, self._log, start, self._output_ends)

    def _resume(
        self, encoded: str, partitions: list[Partition], *, report: bool = False
    ) -> tuple[Offsets, Offsets]:
        """Where to read each partition from, and where it ends now."""
        position = Position.decode(encoded)
        valid, bounds = self._valid(position), self._log.bounds(partitions)
        start = {}
        for key in partitions:
            first, end = bounds[key]
            start[key] = valid.get(key, first) if first <= valid.get(key, first) <= end else first
            if report and key in position.offsets and start[key] != valid.get(key):
                why = "its stored offset is gone" if key in valid else "the topic was made anew"
                self._post.logger.warning("reading %s[%d] from the earliest record: %s", *key, why)
                self._post.metrics.count(self._post.metrics.all.offset_resets)
        return start, {key: bounds[key].end for key in partitions}

    def _valid(self, position: Position) -> Offsets:
        """The offsets whose topics have not been made anew."""
        return {
            (topic, partition): offset
            for (topic, partition), offset in position.offsets.items()
            if topic in self.topics and self.topics[topic].id == position.topic_ids[topic]
        }
