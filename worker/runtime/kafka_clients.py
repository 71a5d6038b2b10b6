"""kafka-python's clients, with the defaults that would lose or hide a record overridden."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer
from kafka.errors import MessageSizeTooLargeError, RecordListTooLargeError

from worker.runtime.kafka_access import KafkaAccess, client_options
from worker.runtime.log import LogError, TooLargeError

REQUEST_TIMEOUT_MS = 5000
DELIVERY_TIMEOUT_MS = 35_000
"""Outlasts a broker's wait for a dead follower, so that a write's fate is known when it ends."""

_CLIENT_ID = "ems-dispatch"


def consumer(access: KafkaAccess, **options: Any) -> Any:
    defaults = {
        "client_id": _CLIENT_ID,
        "enable_auto_commit": False,
        "auto_offset_reset": "earliest",
        "isolation_level": "read_committed",
        "allow_auto_create_topics": False,
        "metrics_enabled": False,
        "request_timeout_ms": 2 * REQUEST_TIMEOUT_MS,
    }
    return KafkaConsumer(**client_options(access), **(defaults | options))


def producer(access: KafkaAccess, **options: Any) -> Any:
    defaults = {
        "client_id": _CLIENT_ID,
        "acks": "all",
        "enable_idempotence": True,
        "allow_auto_create_topics": False,
        "metrics_enabled": False,
        "max_block_ms": REQUEST_TIMEOUT_MS,
        "delivery_timeout_ms": DELIVERY_TIMEOUT_MS,
    }
    return KafkaProducer(**client_options(access), **(defaults | options))


def admin(access: KafkaAccess) -> Any:
    return KafkaAdminClient(
        **client_options(access), client_id=_CLIENT_ID, request_timeout_ms=REQUEST_TIMEOUT_MS
    )


@contextmanager
def translated() -> Iterator[None]:
    """kafka-python also lets plain exceptions out, and after any of them a client may never work again."""
    try:
        yield
    except LogError:
        raise
    except (MessageSizeTooLargeError, RecordListTooLargeError) as error:
        raise TooLargeError("Kafka: a record is larger than its topic's max.message.bytes") from error
    except Exception as error:
        name = type(error).__name__
        raise LogError(f"Kafka: {error}" if name in str(error) else f"Kafka: {name}: {error}") from error
