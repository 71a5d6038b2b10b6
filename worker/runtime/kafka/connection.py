"""A region's own consumer and producer."""

import math
from collections.abc import Collection, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

from kafka import TopicPartition
from kafka.errors import KafkaError

from worker.events.channels import Topics
from worker.feeds.mapping import uses_kafka_metadata
from worker.runtime.clock import Clock
from worker.runtime.kafka import clients, internals
from worker.runtime.kafka.broker import Bounds, BrokerError, Offsets, Outgoing, Partition, Record, TopicInfo
from worker.runtime.kafka.broker_clocks import BrokerClocks
from worker.runtime.kafka.clients import REQUEST_TIMEOUT_MS, translated
from worker.runtime.kafka.cluster import Cluster
from worker.runtime.kafka.internals import LOG_APPEND_TIME
from worker.runtime.scale import Scale
from worker.settings.commands.run import WorkerSettings

_RECENT_READING_S = 5.0
_METADATA_TRIES = 10
_FLOOD = 500
"""After so many records more are likely to be waiting, and the broker can send them meanwhile."""
_DELIVERY_TIMEOUT_MS = 6000
"""A retry after the publish deadline is refused, so waiting much longer gains nothing."""


class KafkaConnection:
    """A region's consumer and producer.

    The consumer is in no group: it reads what it is told to, from where it is told to.
    """

    def __init__(
        self,
        settings: WorkerSettings,
        topics: Topics,
        cluster: Cluster,
        clock: Clock,
        broker_clocks: BrokerClocks | None = None,
    ) -> None:
        self._settings, self._topics, self._cluster, self._clock = settings, topics, cluster, clock
        self._scale = Scale.of(settings)
        self._positions: Offsets = {}
        self._paused: set[Partition] = set()
        self._broker_clocks = broker_clocks or BrokerClocks(clock)
        self._skews_s: dict[str, float] = {}
        self._noted_at = -math.inf

    @cached_property
    def _consumer(self) -> Any:
        consumer = clients.consumer(
            self._settings,
            # An offset that is gone must be noticed, not skipped.
            auto_offset_reset="none",
            max_partition_fetch_bytes=self._scale.fetch_bytes,
            max_poll_records=10_000,
            kafka_client=internals.threadless_client,
        )
        regions = (self._settings, *self._settings.regions.values())
        needs_keys = any(uses_kafka_metadata(own, "vehicles") for own in regions)
        internals.adapt_fetcher(consumer, "" if needs_keys else self._topics.vehicles, self._received_at)
        return consumer

    @cached_property
    def _producer(self) -> Any:
        return clients.producer(
            self._settings, request_timeout_ms=REQUEST_TIMEOUT_MS, delivery_timeout_ms=_DELIVERY_TIMEOUT_MS
        )

    def describe(self) -> dict[str, TopicInfo]:
        topics = self._cluster.describe(self._topics)
        self._broker_clocks.read(self._cluster, [self._topics], _RECENT_READING_S)
        self._note_time()
        with translated():
            internals.expect_topics(self._consumer, topics)
            # Connect now, so that the first decision does not wait for it.
            if self._topics.decisions in topics:
                self._producer.partitions_for(self._topics.decisions)
        return topics

    def bounds(self, partitions: Collection[Partition]) -> dict[Partition, Bounds]:
        keys = [TopicPartition(*partition) for partition in partitions]
        with translated():
            starts = self._starts(keys)
            ends = self._consumer.end_offsets(keys, timeout_ms=REQUEST_TIMEOUT_MS)
            for key in keys:
                if key.topic in (self._topics.decisions, self._topics.dead_letters):
                    ends[key] = max(ends[key], internals.written_end(self._consumer, key))
            return {(key.topic, key.partition): Bounds(starts[key], ends[key]) for key in keys}

    def offsets_at(self, partitions: Collection[Partition], at: float) -> Offsets:
        """The first offset stamped at or after that time, for each partition that has one."""
        times = {TopicPartition(*partition): max(0, int(at * 1000)) for partition in partitions}
        with translated():
            found = self._consumer.offsets_for_times(times, timeout_ms=REQUEST_TIMEOUT_MS)
        return {
            (key.topic, key.partition): one.offset for key, one in found.items() if one and one.offset >= 0
        }

    def seek(self, offsets: Offsets) -> None:
        with translated():
            self._pause(set())
            self._consumer.assign([TopicPartition(*partition) for partition in offsets])
            for partition, offset in offsets.items():
                self._consumer.seek(TopicPartition(*partition), offset)
        self._positions = dict(offsets)

    def poll(
        self, timeout_s: float, only: Collection[Partition] | None = None
    ) -> dict[Partition, list[Record]]:
        with translated():
            # A fetch that outlasts its poll would hold up the next seek.
            internals.set_fetch_wait(self._consumer, min(timeout_s, self._scale.idle_wait_s))
            self._pause(set() if only is None else self._positions.keys() - only)
            polled = self._consumer.poll(timeout_ms=timeout_s * 1000)
            if only is None and sum(map(len, polled.values())) >= _FLOOD:
                internals.fetch_ahead(self._consumer)
        self._note_time()
        batch = {}
        for (topic, partition), records in polled.items():
            self._positions[topic, partition] = records[-1].offset + 1
            batch[topic, partition] = [one if type(one) is Record else self._record(one) for one in records]
        return batch

    def position(self, partition: Partition) -> int:
        with translated():
            position = self._consumer.position(TopicPartition(*partition), timeout_ms=REQUEST_TIMEOUT_MS)
        return self._positions[partition] if position is None else int(position)

    def lag(self) -> dict[Partition, int]:
        lags = {}
        for partition, offset in self._positions.items():
            end = self._consumer.highwater(TopicPartition(*partition)) or 0
            # Transaction markers are read, but are not records.
            lags[partition] = max(0, end - self.position(partition)) if end > offset else 0
        return lags

    def publish(self, records: Sequence[Outgoing], stamped_at: float) -> Offsets:
        try:
            with translated():
                deliveries = [self._send(record, stamped_at) for record in records]
                # flush() would return normally after a failed delivery.
                return {(one.topic, 0): one.offset + 1 for one in map(self._stored, records, deliveries)}
        except BrokerError:
            self._drop_producer()
            raise

    def close(self) -> None:
        self._drop_producer()
        if (consumer := vars(self).pop("_consumer", None)) is not None:
            with suppress(Exception):
                consumer.close(autocommit=False, timeout_ms=0)

    def _starts(self, keys: list[Any]) -> Any:
        """kafka-python raises KeyError while it has heard of only some of the topics."""
        for _ in range(_METADATA_TRIES):
            with suppress(KeyError):
                return self._consumer.beginning_offsets(keys, timeout_ms=REQUEST_TIMEOUT_MS)
            internals.rest(self._consumer, 0.1)
        raise BrokerError(
            f"Kafka: no leader is known for some of {', '.join(sorted({key.topic for key in keys}))}"
        )

    def _record(self, fetched: Any) -> Record:
        return Record(
            fetched.topic,
            fetched.partition,
            fetched.offset,
            fetched.value,
            self._received_at(fetched.timestamp),
            fetched.timestamp_type == LOG_APPEND_TIME,
            fetched.key,
            fetched.headers,
        )

    def _received_at(self, timestamp_ms: int) -> float:
        return self._clock.event_time(timestamp_ms / 1000 if timestamp_ms > 0 else self._clock.wall())

    def _note_time(self) -> None:
        """Never between a stamp and its publish: a later reading would make a frozen worker's stamp fresh."""
        previous, self._noted_at = self._noted_at, self._clock.wall()
        if self._noted_at < previous:
            raise BrokerError("the clock was set back")
        for topic in (self._topics.decisions, self._topics.dead_letters):
            self._skews_s[topic] = self._broker_clocks.skew_s(topic)

    def _send(self, record: Outgoing, stamped_at: float) -> Any:
        topic, key, value, headers = record
        stamp_ms = int((stamped_at + self._skews_s.get(topic, 0.0)) * 1000)
        return self._producer.send(topic, value, key, list(headers), partition=0, timestamp_ms=stamp_ms)

    def _stored(self, record: Outgoing, delivery: Any) -> Any:
        try:
            return delivery.get(timeout=_DELIVERY_TIMEOUT_MS / 1000 + 1)
        except KafkaError as error:
            self._broker_clocks.refused(record.topic, error)
            raise

    def _drop_producer(self) -> None:
        if (producer := vars(self).pop("_producer", None)) is not None:
            with suppress(Exception):
                producer.close(timeout=0)

    def _pause(self, partitions: set[Partition]) -> None:
        if partitions != self._paused:
            self._consumer.resume(*(TopicPartition(*key) for key in self._paused - partitions))
            self._consumer.pause(*(TopicPartition(*key) for key in partitions))
            self._paused = partitions
