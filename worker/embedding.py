"""The public Python API, which `worker` exports. It speaks the topics' JSON, not the core's types."""

import json
from collections.abc import Mapping
from datetime import UTC, date, datetime
from numbers import Number
from typing import Any
from uuid import UUID

from pydantic import BaseModel, ValidationError

from worker.core.model.state import CODECS, Records
from worker.errors import UserError
from worker.feeds.decode import decode
from worker.runtime import intake
from worker.runtime.engine_setup import engine_factory
from worker.runtime.recovery.checkpoint import FORMAT, READABLE_FORMATS
from worker.settings.commands.engine import EngineSettings
from worker.settings.sources import require_known


class SetupError(ValueError):
    """A setting, a file that one names, or the saved state cannot be used."""


class EventError(ValueError):
    """An event could not be used, or only in part. The message is its dead letter's reason."""

    def __init__(self, reason: str, partly_applied: bool = False) -> None:
        super().__init__(reason)
        self.partly_applied = partly_applied


class _Version(BaseModel):
    format: int


class _Saved(_Version):
    region: str
    sequence: int
    clock: float
    records: Records
    decided_at: float | None = None
    """None if anything but positions has been applied since."""
    sweep_at: float = 0.0


class DispatchEngine:
    """One region's core, with no Kafka, Redis or clock of its own. Use it from one thread at a time."""

    def __init__(self, *, saved: bytes | None = None, **settings: Any) -> None:
        """`settings` are those that `replay` takes, and `saved` is what `save` gave."""
        try:
            self._settings = _validated(settings)
            region = self._settings.only_region
            start = _opened(saved, region)
            self._engine = engine_factory(region, self._settings)(start.records, start.sequence)
        except UserError as error:
            raise SetupError(str(error)) from None
        except ValidationError:
            raise SetupError("saved: it is not what DispatchEngine.save gave, or it is damaged") from None
        self._clock, self._decided_at = start.clock, start.decided_at
        self._engine.sweep_at = start.sweep_at
        if start.decided_at is not None:
            self._engine.resume(start.decided_at)

    def apply(self, event: Mapping[str, Any] | str | bytes, now: datetime) -> None:
        """Take in one event, which must carry `type`. `now` is when it arrived."""
        decoded, at = decode(_as_json(event), None, self._settings), self._advance(now)
        if not (decoded.events or decoded.fault):
            raise EventError("record: is empty")
        taken = intake.apply_all(self._engine, decoded, at, at)
        if taken.fault:
            raise EventError(taken.fault, taken.any_applied)

    def decide(self, now: datetime) -> list[dict[str, Any]]:
        """The decisions that are due, in order, as they would stand on the decisions topic."""
        self._decided_at = self._advance(now)
        decisions = self._engine.decide(self._decided_at).decisions
        self._engine.take_changes()
        return [decision.model_dump(mode="json") for decision in decisions]

    def save(self) -> bytes:
        """The whole state. This release and every later one can go on from it."""
        engine = self._engine
        saved = _Saved.model_construct(
            format=FORMAT,
            region=engine.region,
            sequence=engine.sequence,
            clock=self._clock,
            records=engine.dump(),
            decided_at=self._decided_at if engine.is_settled else None,
            sweep_at=engine.sweep_at,
        )
        return saved.model_dump_json().encode()

    def _advance(self, now: datetime) -> float:
        if not isinstance(now, datetime) or now.utcoffset() is None:
            raise TypeError("now must be a datetime with a time zone, such as datetime.now(UTC)")
        self._clock = max(self._clock, now.astimezone(UTC).timestamp())
        return self._clock


def _validated(settings: Mapping[str, Any]) -> EngineSettings:
    known = EngineSettings.model_fields
    for name in sorted(settings.keys() - known):
        require_known(name, name, known)
    try:
        return EngineSettings(**settings)
    except ValidationError as error:
        # The values stay out of it, since some are secrets.
        faults = (
            ": ".join([*map(str, fault["loc"][:1]), fault["msg"].removeprefix("Value error, ")])
            for fault in error.errors()
        )
        raise UserError(f"invalid setting: {'; '.join(faults)}") from None


def _opened(saved: bytes | None, region: str) -> _Saved:
    if saved is None:
        return _Saved(format=FORMAT, region=region, sequence=0, clock=0.0, records={})
    if (found := _Version.model_validate_json(saved).format) not in READABLE_FORMATS:
        raise UserError(f"saved: it is in format {found}; this release reads {FORMAT}")
    start = _Saved.model_validate_json(saved)
    if start.region != region:
        raise UserError(f"saved: it is the state of the region {start.region}, not of {region}")
    for kind, table in start.records.items():
        for record in table.values():
            CODECS[kind].validate_json(record)
    return start


def _as_json(event: Mapping[str, Any] | str | bytes) -> bytes:
    if isinstance(event, bytes):
        return event
    try:
        text = event if isinstance(event, str) else json.dumps(event, default=_plain)
    except (TypeError, ValueError, RecursionError) as error:
        raise EventError(f"record: {error}") from None
    return text.encode(errors="backslashreplace")


def _plain(value: object) -> object:
    """What a caller is likely to have besides JSON's own types."""
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, set | frozenset):
        return list(value)
    if isinstance(value, Number | UUID):
        return str(value)
    raise TypeError(f"a {type(value).__name__} cannot be written as JSON")
