"""A quicker way through batches of pings, whose unpacking in kafka-python costs more than applying them.

kafka-python still checks each batch's CRC, leaves out aborted transactions, decompresses it and reads its
first record. Only the rest of a batch that it has begun is read here, without keys and headers. If anything
about that is unexpected, kafka-python reads on by itself.
"""

from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

from kafka.consumer.fetcher import Fetcher
from kafka.record.util import decode_varint

from worker.runtime.log import Record

LOG_APPEND_TIME = 1

ReceivedAt: TypeAlias = Callable[[int], float]
"""From a record's timestamp in milliseconds."""


def quick_unpacker(topic: str, received_at: ReceivedAt) -> type:
    """It stands in for a fetcher's `PartitionRecords`, and gives some of the topic's records as `Record`s."""

    class QuickRecords(Fetcher.PartitionRecords):  # type: ignore[misc]
        def _unpack_records(self, partition: Any, records: Any, *deserializers: Any) -> Iterator[Any]:
            batches, tried = _Watched(records), None
            for first in super()._unpack_records(partition, batches, *deserializers):
                yield first
                if partition.topic == topic and batches.current is not tried:
                    tried = batches.current
                    for record in _take_rest(tried, first, received_at):
                        self.next_fetch_offset = record.offset + 1
                        yield record

    return QuickRecords


class _Watched:
    """A fetch's batches, of which the one being read can be seen."""

    def __init__(self, records: Any) -> None:
        self._records, self.current = records, None

    def next_batch(self) -> Any:
        self.current = self._records.next_batch()
        return self.current

    def __getattr__(self, name: str) -> Any:
        return getattr(self._records, name)


def _take_rest(batch: Any, first: Any, received_at: ReceivedAt) -> list[Record]:
    try:
        records = list(_unread(batch, first, received_at))
        if batch._next_record_index + len(records) != batch._num_records:
            return []
    except (AttributeError, IndexError, ValueError):  # a format before version 2, or a malformed batch
        return []
    batch._pos, batch._next_record_index = len(batch._buffer), batch._num_records
    return records


def _unread(batch: Any, first: Any, received_at: ReceivedAt) -> Iterator[Record]:
    """A record is its length, a byte of attributes, two deltas, then its key, value and headers."""
    data, at, base_offset, base_ms = (
        bytes(batch._buffer),
        batch._pos,
        batch.base_offset,
        batch.first_timestamp,
    )
    topic, partition, broker_timed = first.topic, first.partition, first.timestamp_type == LOG_APPEND_TIME
    arrival, known_delta_ms = received_at(first.timestamp), None
    while at < len(data):
        length, at = decode_varint(data, at)
        end = at + length
        delta_ms, at = decode_varint(data, at + 1)
        offset_delta, at = decode_varint(data, at)
        key_length, at = decode_varint(data, at)
        value_length, at = decode_varint(data, at + key_length if key_length > 0 else at)
        if not at <= end <= len(data) or at + value_length >= end:
            raise ValueError("a record does not fit its length")
        if not broker_timed and delta_ms != known_delta_ms:
            arrival, known_delta_ms = received_at(base_ms + delta_ms), delta_ms
        value = data[at : at + value_length] if value_length >= 0 else None
        yield Record(topic, partition, base_offset + offset_delta, value, arrival, broker_timed)
        at = end
