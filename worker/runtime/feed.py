"""A region's input records going into its engine."""

from collections import Counter
from collections.abc import Iterable, Mapping

from worker.core.engine import Engine
from worker.events.decode import Decoded, decode
from worker.events.inbound import Event, VehicleEvent
from worker.events.outbound import DeadLetter
from worker.runtime import intake
from worker.runtime.log import Offsets, Record, RecordKey
from worker.runtime.post import Post


class Feed:
    def __init__(
        self, post: Post, engine: Engine, offsets: Offsets, published: Mapping[RecordKey, bool]
    ) -> None:
        """`published` has the records whose dead letters are out, and whether they were partly applied."""
        self.offsets = offsets
        self.tally: intake.Tally = Counter()
        self.news: list[tuple[Record, Event]] = []
        """What was read since the reporter last looked, less the plain positions."""
        self._post, self._engine, self._published = post, engine, published
        self._channels = post.topics.inputs

    def apply(self, records: Iterable[Record], now: float) -> list[DeadLetter]:
        """Gives the dead letters that are not on their topic already."""
        letters = []
        for record in records:
            key = record.identity()
            if key not in self._published:
                if letter := self._take(record, key, now):
                    letters.append(letter)
            # A published refusal stands, though the record might be taken when read in another order.
            elif self._published[key]:
                self._take(record, key, now)
            self.offsets[record.topic, record.partition] = record.offset + 1
        return letters

    def _take(self, record: Record, key: RecordKey, now: float) -> DeadLetter | None:
        try:
            if error := self._post.poisoned.get(key):
                decoded = Decoded((), f"record: the worker failed on it with {error}; see its log")
            else:
                decoded = decode(record.value, self._channels[record.topic], self._post.settings)
            for event in decoded.events:
                if not isinstance(event, VehicleEvent) or event.status is not None:
                    self.news.append((record, event))
            return intake.take(self._engine, record, decoded, now, self.tally)
        except Exception as failure:
            # The engine may be half changed, so it is thrown away. One record must not stop a region.
            self._post.poisoned[key] = type(failure).__name__
            raise
