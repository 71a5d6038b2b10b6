"""Every use of what kafka-python does not document. Read this file again before raising its version."""

import logging
import ssl
import struct
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, TypeAlias

from kafka import errors
from kafka.consumer.fetcher import Fetcher
from kafka.coordinator.assignors.abstract import AbstractPartitionAssignor
from kafka.net.compat import KafkaNetClient
from kafka.net.manager import KafkaConnectionManager
from kafka.net.sasl.oauth import AbstractTokenProvider
from kafka.net.selector import NetworkSelector
from kafka.protocol.consumer import ListOffsetsRequest
from kafka.protocol.consumer.metadata import ConsumerProtocolAssignment, ConsumerProtocolSubscription
from kafka.protocol.producer import ProduceRequest
from kafka.record import MemoryRecords
from kafka.record.default_records import DefaultRecordBatch, DefaultRecordBatchBuilder
from kafka.record.util import decode_varint
from kafka.structs import MemberState

from worker.feeds.decode import is_cloud_event
from worker.runtime.kafka.broker import Outgoing, Record
from worker.runtime.kafka.damage import Damage

LOG_APPEND_TIME = 1

_LATEST, _AS_DEBUGGER, _READ_COMMITTED = -1, -2, 1
_MOST_LOST_AT_ONCE = 10_000
_IDLE_S = 0.02
_READ_BYTES = 64 * 1024
_LOGGERS_THAT_SEE_LOGINS = ("kafka.admin.client", "kafka.net.connection", "kafka.protocol.parser")

ReceivedAt: TypeAlias = Callable[[int], float]
"""From a record's timestamp in milliseconds."""


# Connecting


class _Connections(KafkaConnectionManager):  # type: ignore[misc]
    async def _build_transport(self, *args: Any, **kwargs: Any) -> Any:
        transport = await super()._build_transport(*args, **kwargs)
        transport._sock_recv = partial(_receive, transport)
        transport.write = partial(_write_at_once, transport, transport.write)
        return transport

    def bootstrap(self, *args: Any, **kwargs: Any) -> None:
        """Frees the thread and sockets of a client that finds no broker, which nobody gets to close."""
        constructing = self.broker_version_data is None
        try:
            super().bootstrap(*args, **kwargs)
        except BaseException:
            if constructing:
                self.close()
                self._net.close()
            raise


def _receive(transport: Any) -> tuple[bytes, Exception | None]:
    """Gives what has come, and the end of the connection only at the next call.

    A broker refuses a login and hangs up. Given both at once, kafka-python would drop the reason.
    """
    chunks, ending = [], "socket disconnected"
    try:
        while chunk := transport._sock.recv(_READ_BYTES):
            chunks.append(chunk)
    except (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError):
        ending = ""
    except OSError as error:
        ending = str(error)
    return b"".join(chunks), errors.KafkaConnectionError(ending) if ending and not chunks else None


def _write_at_once(transport: Any, queue: Callable[[bytes], None], data: bytes) -> None:
    """A queued request waits two turns of the loop. Any error recurs there, where it is handled."""
    sent = 0
    if not (transport._writing or transport.is_closing()):
        with suppress(OSError):
            sent = transport._sock.send(data)
    if sent < len(data):
        queue(data[sent:])


class _CallersSelector(NetworkSelector):  # type: ignore[misc]
    """It starts no I/O thread, so kafka-python runs it on the thread of whoever waits for an answer."""

    def start(self) -> None:
        pass

    def wakeup(self) -> None:
        pass


def net_client(*, selector_class: type = NetworkSelector, **configs: Any) -> Any:
    net = selector_class(**configs)
    return KafkaNetClient(net, _Connections(net, **configs), **configs)


def threadless_client(**configs: Any) -> Any:
    """For a consumer that is in no group and that one thread uses. A fetch then changes no threads."""
    return net_client(selector_class=_CallersSelector, **configs)


@contextmanager
def bootstrap_failures() -> Iterator[list[Exception]]:
    """Collects what keeps clients from their first connection, which is only ever logged."""
    causes: list[Exception] = []
    logger = logging.getLogger("kafka.net.manager")

    def note_cause(record: logging.LogRecord) -> bool:
        if str(record.msg).startswith("Bootstrap connection") and isinstance(record.args, tuple):
            causes.extend(arg for arg in record.args if isinstance(arg, Exception))
        return True

    logger.addFilter(note_cause)
    try:
        yield causes
    finally:
        logger.removeFilter(note_cause)


class TokenProvider(AbstractTokenProvider):  # type: ignore[misc]
    """The base of a source of OAUTHBEARER tokens."""


def keep_logins_out_of_logs() -> None:
    for name in _LOGGERS_THAT_SEE_LOGINS:
        logging.getLogger(name).addFilter(_holds_no_login)


def _holds_no_login(record: logging.LogRecord) -> bool:
    """At DEBUG, kafka-python prints the password with the admin client's options, requests and frames."""
    if record.name == "kafka.protocol.parser":
        return record.levelno > logging.DEBUG
    if isinstance(record.args, Mapping):
        return "sasl_plain_password" not in record.args
    return not any(type(arg).__name__.startswith("SaslAuthenticate") for arg in record.args or ())


# The consumer group


class Assignor(AbstractPartitionAssignor):  # type: ignore[misc]
    """The base of a consumer group's assignment strategy."""


def subscription(topics: list[str], user_data: bytes) -> Any:
    return ConsumerProtocolSubscription(0, topics, user_data)


def assignment(partitions: list[tuple[str, list[int]]], user_data: bytes) -> Any:
    return ConsumerProtocolAssignment(0, partitions, user_data)


def is_stable(consumer: Any) -> bool:
    return consumer.group_metadata().state is MemberState.STABLE


def rejoin(consumer: Any, timeout_ms: int) -> None:
    """Join the group again. The consumer's own `poll` cannot be left to do it.

    When a change of metadata set off the join and a poll ends midway, kafka-python forgets that it is
    joining, sends no more heartbeats and never joins again.
    """
    consumer._coordinator.request_rejoin()
    with suppress(errors.KafkaTimeoutError):
        consumer._coordinator.ensure_active_group(timeout_ms=timeout_ms)


# Writing


def write_once(admin: Any, leader: int, record: Outgoing, timestamp_ms: int, timeout_ms: int) -> int:
    """Gives the time that the leader put on it, or -1. It waits for no follower and is never sent again.

    A refusal is raised with the broker's own words.
    """
    batch = DefaultRecordBatchBuilder(2, 0, False, -1, -1, -1, 2**20)
    batch.append(0, timestamp_ms, record.key, record.value, [])
    topic = ProduceRequest.TopicProduceData
    partition = topic.PartitionProduceData(index=0, records=bytes(batch.build()))
    request = ProduceRequest(
        transactional_id=None,
        acks=1,
        timeout_ms=timeout_ms,
        topic_data=[topic(name=record.topic, partition_data=[partition])],
        min_version=3,
        max_version=9,
    )
    connections = admin._manager

    async def ask() -> Any:
        return await connections.wait_for(connections.send(request, leader), timeout_ms)

    answer = connections.run(ask).responses[0].partition_responses[0]
    if answer.error_code:
        words = [fault.batch_index_error_message for fault in answer.record_errors or ()]
        raise errors.for_code(answer.error_code)(*words, answer.error_message)
    return int(answer.log_append_time_ms)


# Fetching


def expect_topics(consumer: Any, topics: Iterable[str]) -> None:
    """Asked about one by one, each would wait a tenth of a second for its turn."""
    for topic in topics:
        consumer._cluster.add_topic(topic)


def rest(consumer: Any, seconds: float) -> None:
    """A threadless consumer that slept instead would not learn of a new topic or leader meanwhile."""

    async def wait() -> None:
        await consumer._net.sleep(seconds)

    consumer._net.run(wait)


def adapt_fetcher(consumer: Any, pings_topic: str, received_at: ReceivedAt) -> None:
    """For a region's threadless consumer."""
    _rest_when_idle(consumer)
    _follow_leaders(consumer)
    consumer._fetcher.PartitionRecords = unpacker(pings_topic, received_at)


def _rest_when_idle(consumer: Any) -> None:
    """With nothing to fetch, `poll` would sleep."""
    fetch = consumer._fetcher.fetch_records

    def fetch_or_rest(*args: Any, **kwargs: Any) -> tuple[Any, bool]:
        records, idle = fetch(*args, **kwargs)
        if idle:
            rest(consumer, _IDLE_S)
        return records, False

    consumer._fetcher.fetch_records = fetch_or_rest


def _follow_leaders(consumer: Any) -> None:
    """Asked for offsets, kafka-python goes on trying a former leader until its time is up."""
    handle = consumer._fetcher._handle_list_offsets_response

    def handle_and_look_again(response: Any) -> tuple[Any, Any]:
        offsets, to_retry = handle(response)
        if to_retry:
            consumer._cluster.request_update()
        return offsets, to_retry

    consumer._fetcher._handle_list_offsets_response = handle_and_look_again


def fetch_ahead(consumer: Any) -> None:
    consumer._fetcher.send_fetches()


def set_fetch_wait(consumer: Any, wait_s: float) -> None:
    consumer._fetcher.config["fetch_max_wait_ms"] = int(wait_s * 1000)


def written_end(consumer: Any, key: Any) -> int:
    """A partition's end. A consumer is not told of writes that wait for a follower."""
    topic = ListOffsetsRequest.ListOffsetsTopic
    latest = topic.ListOffsetsPartition(partition_index=key.partition, timestamp=_LATEST)
    request = ListOffsetsRequest(
        replica_id=_AS_DEBUGGER,
        isolation_level=_READ_COMMITTED,
        topics=[topic(name=key.topic, partitions=[latest])],
    )
    connections = consumer._manager

    async def ask() -> Any:
        return await connections.send(request, connections.cluster.leader_for_partition(key))

    answer = connections.run(ask).topics[0].partitions[0]
    # A broker that does not take the question answers -1, and the consumer's end has to do.
    if issubclass(error := errors.for_code(answer.error_code), errors.RetriableError):
        raise error
    return int(answer.offset)


# Unpacking


def unpacker(pings_topic: str, received_at: ReceivedAt) -> type:
    """A stand-in for a fetcher's `PartitionRecords`, which gives some of the records as `Record`s.

    kafka-python still checks each batch's CRC, leaves out aborted transactions, decompresses it and reads its
    first record. The rest of a batch of pings, whose unpacking costs more than applying them, is read here
    without keys and headers. So is any batch on which kafka-python raises, as it would at every fetch.
    """
    damage = Damage()

    class Records(Fetcher.PartitionRecords):  # type: ignore[misc]
        next_fetch_offset: int

        def _unpack_records(self, partition: Any, records: Any, *deserializers: Any) -> Iterator[Any]:
            batches, tried = _Watched(records), None
            while True:
                try:
                    for first in super()._unpack_records(partition, batches, *deserializers):
                        yield first
                        is_new = partition.topic == pings_topic and batches.current is not tried
                        if is_new and not is_cloud_event(first.headers):
                            tried = batches.current
                            for record in _take_rest(tried, first, received_at):
                                self.next_fetch_offset = record.offset + 1
                                yield record
                    damage.passed(partition)
                    return
                except Exception:  # each codec has its own
                    start = self.next_fetch_offset = max(self.next_fetch_offset, self.fetch_offset)
                if (batch := _if_intact(batches.raw)) is None:
                    break
                yield from self._give(_salvage(batch, partition, start, received_at))
                self.next_fetch_offset = max(start, _end_of(batch))
            if damage.lasts(partition, bytes(batches.raw)):
                end = _end_of_damage(batches.raw, _if_intact(records._next_slice), start)
                yield from self._give(_lost(partition, n, "fails its checksum") for n in range(start, end))
            # The rest is fetched again, since the damaged batch may have been the end of a transaction.
            self.drain()

        def _give(self, records: Iterable[Record]) -> Iterator[Record]:
            for record in records:
                self.next_fetch_offset = record.offset + 1
                yield record

    return Records


class _Watched:
    """A fetch's batches, of which the one being read can be seen."""

    def __init__(self, records: Any) -> None:
        self._records, self.current, self.raw = records, None, b""

    def next_batch(self) -> Any:
        self.raw = self._records._next_slice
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
        # Numbers of one or two bytes that are not negative are read in line, which saves a call each.
        low, high = data[at], data[at + 1]
        if low & 0x81 == 0x80 and high < 0x80:
            length, at = (low & 0x7F | high << 7) >> 1, at + 2
        else:
            length, at = decode_varint(data, at)
        end, low = at + length, data[at + 1]
        delta_ms, at = decode_varint(data, at + 1) if low & 0x81 else (low >> 1, at + 2)
        low = data[at]
        offset_delta, at = decode_varint(data, at) if low & 0x81 else (low >> 1, at + 1)
        low = data[at]
        key_length, at = decode_varint(data, at) if low & 0x81 else (low >> 1, at + 1)
        at += key_length if key_length > 0 else 0
        low, high = data[at], data[at + 1]
        if low & 0x81 == 0x80 and high < 0x80:
            value_length, at = (low & 0x7F | high << 7) >> 1, at + 2
        else:
            value_length, at = decode_varint(data, at)
        if not at <= end <= len(data) or at + value_length >= end:
            raise ValueError("a record does not fit its length")
        if not broker_timed and delta_ms != known_delta_ms:
            arrival, known_delta_ms = received_at(base_ms + delta_ms), delta_ms
        value = data[at : at + value_length] if value_length >= 0 else None
        yield Record(topic, partition, base_offset + offset_delta, value, arrival, broker_timed)
        at = end


def _if_intact(raw: bytes | None) -> Any:
    """The batch, if it is as its producer sent it."""
    with suppress(Exception):
        if (batch := MemoryRecords(raw).next_batch()).validate_crc():
            return batch
    return None


def _end_of(batch: Any) -> int:
    """Before version 2, a batch bears the offset of its last record."""
    return int(batch.next_offset if batch.magic >= 2 else batch.base_offset + 1)


def _end_of_damage(raw: bytes, following: Any, start: int) -> int:
    """Any field of a damaged batch may be wrong. Too low an end only brings the batch again."""
    ends = [following.base_offset] if following is not None and following.magic >= 2 else []
    with suppress(struct.error):
        batch = DefaultRecordBatch(raw)
        if batch.records_count == batch.last_offset_delta + 1 and batch.base_offset <= start:
            ends.append(batch.next_offset)
    end: int = min((end for end in ends if end > start), default=start + 1)
    return min(end, start + _MOST_LOST_AT_ONCE)


def _lost(partition: Any, offset: int, why: str) -> Record:
    return Record(
        partition.topic, partition.partition, offset, None, 0.0, False, fault=f"its Kafka batch {why}"
    )


def _salvage(batch: Any, partition: Any, start: int, received_at: ReceivedAt) -> Iterator[Record]:
    """What an intact batch holds from `start` on, and a record with a fault for each that it has lost."""
    found: dict[int, Record] = {}
    why = "cannot be decompressed"
    with suppress(Exception):
        batch._maybe_uncompress()
        why = "is malformed"
        data, at = bytes(batch._buffer), batch._pos
        while at < len(data):
            body, at = _field(data, at)
            with suppress(IndexError, ValueError):
                record = _leniently(body or b"", batch, partition, received_at)
                found.setdefault(record.offset, record)
    offsets = range(batch.base_offset if batch.magic >= 2 else start, _end_of(batch))
    # Compaction leaves gaps that are no loss.
    whole = batch.magic >= 2 and sum(offset in offsets for offset in found) == batch.records_count
    for offset in range(max(start, offsets.start), offsets.stop):
        if offset in found:
            yield found[offset]
        elif not whole:
            yield _lost(partition, offset, why)


def _leniently(body: bytes, batch: Any, partition: Any, received_at: ReceivedAt) -> Record:
    """Brokers pass on a header's name that is not UTF-8."""
    delta_ms, at = decode_varint(body, 1)
    offset_delta, at = decode_varint(body, at)
    key, at = _field(body, at)
    value, at = _field(body, at)
    count, at = decode_varint(body, at)
    headers = []
    for _ in range(count):
        name, at = _field(body, at)
        content, at = _field(body, at)
        headers.append(((name or b"").decode(errors="replace"), content or b""))
    if at != len(body):
        raise ValueError("a record does not fill its length")
    broker_timed = batch.timestamp_type == LOG_APPEND_TIME
    arrival = received_at(batch.max_timestamp if broker_timed else batch.first_timestamp + delta_ms)
    offset = batch.base_offset + offset_delta
    return Record(partition.topic, partition.partition, offset, value, arrival, broker_timed, key, headers)


def _field(data: bytes, at: int) -> tuple[bytes | None, int]:
    length, at = decode_varint(data, at)
    if length < 0:
        return None, at
    if at + length > len(data):
        raise ValueError("a field does not fit its length")
    return data[at : at + length], at + length
