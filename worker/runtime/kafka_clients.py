"""kafka-python's clients, with the defaults that would lose or hide a record overridden."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer
from kafka.errors import (
    KafkaTimeoutError,
    MessageSizeTooLargeError,
    RecordListTooLargeError,
    SaslAuthenticationFailedError,
    UnsupportedSaslMechanismError,
)

from worker.runtime.kafka_access import KafkaAccess, client_options
from worker.runtime.log import LogError, TooLargeError

REQUEST_TIMEOUT_MS = 5000
DELIVERY_TIMEOUT_MS = 35_000
"""Outlasts a broker's wait for a dead follower, so that a write's fate is known when it ends."""

LOGIN_ERRORS = (SaslAuthenticationFailedError, UnsupportedSaslMechanismError)

_CLIENT_ID = "ems-dispatch"
_CONNECTIONS = logging.getLogger("kafka.net.manager")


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
    return _connect(KafkaConsumer, access, defaults | options)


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
    return _connect(KafkaProducer, access, defaults | options)


def admin(access: KafkaAccess) -> Any:
    return _connect(
        KafkaAdminClient, access, {"client_id": _CLIENT_ID, "request_timeout_ms": REQUEST_TIMEOUT_MS}
    )


def _connect(client: Any, access: KafkaAccess, options: dict[str, Any]) -> Any:
    """kafka-python raises a time-out whatever kept it from connecting, and only logs the cause."""
    causes: list[Exception] = []

    def note_cause(record: logging.LogRecord) -> bool:
        if str(record.msg).startswith("Bootstrap connection") and isinstance(record.args, tuple):
            causes.extend(arg for arg in record.args if isinstance(arg, Exception))
        return True

    _CONNECTIONS.addFilter(note_cause)
    try:
        return client(**client_options(access), **options)
    except KafkaTimeoutError as timeout:
        logins = [cause for cause in causes if isinstance(cause, LOGIN_ERRORS)]
        raise next(iter(logins + causes), timeout) from None
    finally:
        _CONNECTIONS.removeFilter(note_cause)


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
