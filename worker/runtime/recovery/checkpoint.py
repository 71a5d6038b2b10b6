"""What is stored beside a region's records, in Redis and in snapshots."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

from pydantic import BaseModel, TypeAdapter
from pydantic_core import to_json

from worker.core.model.state import Records
from worker.runtime.kafka.broker import Offsets, TopicInfo
from worker.runtime.kafka.topics import PUBLISH_DEADLINE_S

FORMAT = 2
"""The version of the Redis layout, of snapshots and of the header on decisions."""

READABLE_FORMATS = range(1, FORMAT + 1)
"""Each format only adds to the one before, so an earlier one is read as it stands."""

POSITION_HEADER = "ems-dispatch-position-v1"
"""On a decision: how far the inputs had been read when it was made."""

JOURNAL_HEADER = "ems-dispatch-journal-v1"
"""On the first decision of a commit: the steps that led to that position."""

DECIDED_HEADER = "ems-dispatch-decided-v1"
"""On the last decision of a commit that has `decided_at`: the round was published whole."""

SETTLED_AFTER_S = PUBLISH_DEADLINE_S + 1
"""This long after its stamp, a record is on its topic or never will be. The margin is for clocks."""


class UnknownFormatError(Exception):
    """The state was stored by a later release."""


class _Place(NamedTuple):
    topic_id: str
    offsets: dict[int, int]


_PLACES = TypeAdapter(dict[str, _Place])


class Position(NamedTuple):
    """Offsets, with the ids of the topics that they are good for."""

    offsets: Offsets
    topic_ids: dict[str, str]

    @classmethod
    def of(cls, offsets: Offsets, topics: Mapping[str, TopicInfo]) -> Self:
        return cls(offsets, {topic: topics[topic].id for topic, _ in offsets})

    def valid(self, topics: Mapping[str, TopicInfo]) -> Offsets:
        """The offsets whose topics have not been made anew."""
        return {
            (topic, partition): offset
            for (topic, partition), offset in self.offsets.items()
            if topic in topics and topics[topic].id == self.topic_ids[topic]
        }

    def encode(self) -> str:
        places = {topic: _Place(topic_id, {}) for topic, topic_id in self.topic_ids.items()}
        for (topic, partition), offset in self.offsets.items():
            places[topic].offsets[partition] = offset
        return to_json(places).decode()

    @classmethod
    def decode(cls, text: str | bytes) -> Self:
        places = _PLACES.validate_json(text)
        offsets = {
            (topic, key): offset for topic, place in places.items() for key, offset in place.offsets.items()
        }
        return cls(offsets, {topic: place.topic_id for topic, place in places.items()})


class Step(NamedTuple):
    """One batch of inputs, as the journal has it."""

    now: float
    """The time that it was applied with."""
    offsets: dict[int, int]
    """Where it ended, by each partition's place among the sorted ones of the position that goes with it."""


class CommitRecord(BaseModel):
    """The part of a commit that is not records."""

    sequence: int = 0
    inputs: str = "{}"
    """An encoded Position: everything before it has been applied."""
    outputs: str = "{}"
    """An encoded Position: the outbox, if it was published, lies after it."""
    decisions: list[str] = []
    dead_letters: list[str] = []
    """With `decisions`, the outbox: committed, and not yet known to be published."""
    stamped_at: float = 0.0
    """The wall time on the latest attempt to publish the outbox."""
    caught_up: bool = False
    """The owner had worked off its backlog, so readers may take the records as current."""
    journal: list[Step] = []
    """The latest steps on the way to `inputs`, which Kafka may not have yet."""
    lineage: int = 0
    """It rises with each rebuild, and so shows up a stored state that the region has since left behind."""
    decided_at: float | None = None
    """When the engine last decided, if that left nothing due and only positions have come since."""
    sweep_at: float = 0.0
    """When old records are next due to be forgotten."""


@dataclass(frozen=True)
class Checkpoint:
    """A region's whole stored state: its records and their commit record."""

    commit_record: CommitRecord
    records: Records
