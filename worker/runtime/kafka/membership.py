"""The worker's place in its consumer group. Kafka alone decides who is alive and who owns what."""

import queue
import time
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from kafka import ConsumerRebalanceListener, OffsetAndMetadata, TopicPartition
from kafka.errors import KafkaError

from worker.runtime.kafka import clients, internals
from worker.runtime.kafka.assignor import RegionAssignor
from worker.runtime.kafka.broker import Offsets
from worker.runtime.kafka.clients import translated
from worker.settings.commands.run import WorkerSettings

_POLL_MS = 50
_JOIN_WAIT_MS = 1000
_COMMIT_TIMEOUT_MS = 2000
_CONFIRM_TIMEOUT_S = 2.5
_MIRROR_EVERY_S = 2.0


class Membership:
    """The worker's member of the consumer group.

    The regions' threads call `confirm` and `mirror`; the rest belongs to one thread.

    Its consumer reads no records. Work goes on through a rebalance, until the group takes a region away.
    """

    def __init__(self, settings: WorkerSettings) -> None:
        self._settings = settings
        self._assignor = RegionAssignor({r: list(settings.of(r).topics(r).inputs) for r in settings.region})
        self._consumer: Any = None
        self._questions: queue.SimpleQueue[tuple[str, Future[bool | None]]] = queue.SimpleQueue()
        self._offsets: dict[str, Offsets] = {}
        self._mirror_at = 0.0

    @property
    def joined(self) -> bool:
        return self._assignor.subscription.generation >= 0

    @property
    def owned(self) -> frozenset[str]:
        return self._assignor.subscription.owned

    def confirm(self, region: str) -> bool | None:
        """None if the coordinator did not say, and the region has not been taken away."""
        answer: Future[bool | None] = Future()
        self._questions.put((region, answer))
        try:
            return answer.result(_CONFIRM_TIMEOUT_S)
        except TimeoutError:
            answer.cancel()
            return None if region in self.owned else False

    def mirror(self, region: str, offsets: Offsets) -> None:
        self._offsets[region] = dict(offsets)

    def poll(self, idle: frozenset[str]) -> None:
        """Call it back to back: kafka-python throws away a join that completes between two polls.

        `idle` names the regions whose loops have stopped. After a BrokerError, `close` before polling again.
        """
        with translated():
            self._consumer = self._consumer or self._join()
            if self._stable() and not self._assignor.release(idle):
                self._consumer.poll(timeout_ms=_POLL_MS)
            else:
                internals.rejoin(self._consumer, _JOIN_WAIT_MS)
            for region in list(self._offsets):
                if region not in self.owned:
                    del self._offsets[region]
            if self._stable():
                self._answer(unsure=None)
                self._mirror_if_due()

    def answer_last_questions(self) -> None:
        """In place of `poll`, for a worker that is leaving. It joins no more, so what is not yes is no."""
        with suppress(Exception):  # it may be leaving because its consumer is broken
            self._answer(unsure=False)

    def close(self) -> None:
        """Leave the group, so that a standby need not wait for the session to run out."""
        consumer, self._consumer = self._consumer, None
        if consumer is not None:
            with suppress(Exception):
                if offsets := self._mirrored():
                    consumer.commit(offsets, timeout_ms=500)
            with suppress(Exception):
                consumer.close(autocommit=False, timeout_ms=1000)
        self._assignor.disown()

    def _join(self) -> Any:
        session_ms = int(self._settings.kafka_session_timeout_s * 1000)
        consumer = clients.consumer(
            self._settings,
            group_id=self._settings.kafka_group,
            partition_assignment_strategy=[self._assignor],
            session_timeout_ms=session_ms,
            heartbeat_interval_ms=min(500, session_ms // 4),
            max_poll_interval_ms=max(30_000, session_ms),
        )
        topics = [topic for names in self._assignor.subscription.topics.values() for topic in names]
        consumer.subscribe(topics, listener=_Listener(consumer, self._assignor))
        return consumer

    def _stable(self) -> bool:
        return internals.is_stable(self._consumer)

    def _answer(self, *, unsure: bool | None) -> None:
        questions = [self._questions.get() for _ in range(self._questions.qsize())]
        questions = [question for question in questions if question[1].set_running_or_notify_cancel()]
        asked = [region for region, _ in questions if region in self.owned]
        current = bool(asked) and self._stable() and self._is_current(asked[0])
        for region, answer in questions:
            answer.set_result((current or unsure) if region in self.owned else False)

    def _is_current(self, region: str) -> bool:
        """The coordinator takes an offset only from a member of the present generation."""
        probe = TopicPartition(self._assignor.subscription.topics[region][0], 0)
        try:
            offset = self._consumer.committed(probe, timeout_ms=_COMMIT_TIMEOUT_MS) or 0
            self._consumer.commit({probe: OffsetAndMetadata(offset, "", -1)}, timeout_ms=_COMMIT_TIMEOUT_MS)
        except KafkaError:
            return False
        return self._consumer.group_metadata().generation_id == self._assignor.subscription.generation >= 0

    def _mirror_if_due(self) -> None:
        if time.monotonic() >= self._mirror_at and (offsets := self._mirrored()):
            self._mirror_at = time.monotonic() + _MIRROR_EVERY_S
            self._consumer.commit_async(offsets)

    def _mirrored(self) -> dict[Any, Any]:
        return {
            TopicPartition(*partition): OffsetAndMetadata(offset, "", -1)
            for offsets in list(self._offsets.values())
            for partition, offset in offsets.items()
        }


class _Listener(ConsumerRebalanceListener):  # type: ignore[misc]
    """It runs on kafka-python's I/O thread, where nothing may block."""

    def __init__(self, consumer: Any, assignor: RegionAssignor) -> None:
        self._consumer, self._assignor = consumer, assignor

    def on_partitions_assigned(self, assigned: Any) -> None:
        self._consumer.pause(*assigned)

    def on_partitions_revoked(self, revoked: Any) -> None:
        pass

    def on_partitions_lost(self, lost: Any) -> None:
        self._assignor.disown()
