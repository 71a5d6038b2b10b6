"""A region's input records going into its engine."""

from collections import Counter
from collections.abc import Iterable

from worker.core.engine import Engine
from worker.events.decode import Decoded, decode
from worker.events.outbound import DeadLetter
from worker.runtime import intake
from worker.runtime.log import Offsets, Record
from worker.runtime.outbox import LetterKey, letter_key
from worker.runtime.post import Post


class Feed:
    def __init__(self, post: Post, engine: Engine, offsets: Offsets, published: set[LetterKey]) -> None:
        self.offsets = offsets
        self.tally: intake.Tally = Counter()
        self._post, self._engine, self._published = post, engine, published

    def apply(self, records: Iterable[Record], now: float) -> list[DeadLetter]:
        """Gives the dead letters that are not on their topic already."""
        post, channels = self._post, self._post.topics.inputs
        letters = []
        for record in records:
            error = (
                post.poisoned.get((record.topic, record.partition, record.offset)) if post.poisoned else None
            )
            try:
                if error:
                    decoded = Decoded((), f"record: the worker failed on it with {error}; see its log")
                else:
                    decoded = decode(record.value, channels[record.topic], post.settings)
                letter = intake.take(self._engine, record, decoded, now, self.tally)
            except Exception as failure:
                # The engine may be half changed, so it is thrown away. One record must not stop a region.
                post.poisoned[record.topic, record.partition, record.offset] = type(failure).__name__
                raise
            if letter and letter_key(letter) not in self._published:
                letters.append(letter)
            self.offsets[record.topic, record.partition] = record.offset + 1
        return letters
