"""Raw bytes to events."""

import re
from contextlib import suppress
from datetime import datetime
from typing import Literal, NamedTuple, TypeAlias

from worker.events.dialect import Dialect
from worker.events.eido import eido_readings, is_eido
from worker.events.inbound import Event
from worker.events.payload import parse_payload
from worker.events.ping import MAX_PING_BYTES, clean_ping, match_ping
from worker.events.readers import READERS
from worker.events.reading import Reading
from worker.events.record import Record
from worker.events.text import folded, quoted
from worker.events.times import parse_time
from worker.events.traccar import traccar_vehicle

Channel: TypeAlias = Literal["conditions", "vehicles", "incidents", "commands"]

CHANNEL_TYPES: dict[Channel, tuple[str, ...]] = {
    "incidents": ("incident",),
    "vehicles": ("vehicle",),
    "conditions": ("hospital", "traffic"),
    "commands": ("accept", "reject", "assign", "claim"),
}
_MAX_FAULTS = 5
_RECEIVED_AT = re.compile(rb'"received_at" ?: ?(?:"([^"]{1,64})"|([\d.]{1,32}) ?[,}])')


class Decoded(NamedTuple):
    events: tuple[Event, ...]
    """Usually one. None for a tombstone or an unusable record; several for a document such as an EIDO."""
    fault: str | None = None
    """The reason for a dead letter, starting with the field. Any events beside it still apply."""
    received_at: datetime | None = None
    """A recorded line's `received_at`. Read only when there is no channel."""


def decode(value: bytes | None, channel: Channel | None, dialect: Dialect) -> Decoded:
    """Never raises. `channel` is None for a line of a file, which must then carry `type`."""
    if value is None:
        return Decoded(())
    match = channel in ("vehicles", None) and len(value) <= MAX_PING_BYTES and match_ping(value)
    if match and (ping := clean_ping(value, dialect)):
        if channel:
            return Decoded((ping,))
        if match["type"]:
            with suppress(ValueError):
                stamp = match["received_at"]
                return Decoded((ping,), None, parse_time(stamp.decode(), dialect) if stamp else None)
    try:
        return decode_fully(value, channel, dialect)
    except Exception as error:  # a defect here must cost one dead letter, not stall the region for ever
        return Decoded((), f"record: the decoder failed on it ({type(error).__name__})")


def decode_fully(value: bytes, channel: Channel | None, dialect: Dialect) -> Decoded:
    """`decode` without the shortcut for pings, and without the safety net."""
    try:
        fields = parse_payload(value, dialect)
    except ValueError as error:
        return _unreadable(value, channel, dialect, error)
    outer = Reading(Record(_without_feature(fields)), dialect)
    received_at = None if channel else outer.named("received_at", parse_time)
    events: list[Event] = []
    faults: list[str] = []
    for event_type, reading in _readings(outer, channel):
        if event := READERS[event_type](reading):
            events.append(event)
        faults += reading.faults
    reasons = list(dict.fromkeys(faults + outer.faults))[:_MAX_FAULTS]
    return Decoded(tuple(events), "; ".join(reasons) or None, received_at)


def _unreadable(value: bytes, channel: Channel | None, dialect: Dialect, error: ValueError) -> Decoded:
    if channel:
        return Decoded((), f"record: {error}")
    if value.isspace() or not value:
        return Decoded(())
    received_at = None
    if found := _RECEIVED_AT.search(value, endpos=dialect.max_record_bytes):
        with suppress(ValueError):
            received_at = parse_time((found[1] or found[2]).decode(), dialect)
    return Decoded((), f"record: {error}", received_at)


def _without_feature(fields: dict[str, object]) -> dict[str, object]:
    """A GeoJSON feature keeps the event's fields under `properties`."""
    if fields.get("type") == "Feature" and isinstance(properties := fields.get("properties"), dict):
        return {**fields, "type": None, **properties}
    return fields


def _readings(outer: Reading, channel: Channel | None) -> list[tuple[str, Reading]]:
    record, dialect = outer.record, outer.dialect
    if channel in ("incidents", "vehicles", None) and is_eido(record.fields):
        readings = list(eido_readings(record.fields, dialect))
        if not readings:
            outer.note("incidentComponent", "is missing, and no resource is a ground ambulance")
        return readings
    if channel in ("vehicles", None) and _is_a_ping(record) and (ping := traccar_vehicle(record, dialect)):
        return [("vehicle", Reading(ping, dialect))]
    try:
        return [(_event_type(record, channel), Reading(record, dialect))]
    except ValueError as error:
        outer.note("type", error)
        return []


def _type_name(value: object) -> str:
    return folded(value) if isinstance(value, str) else ""


def _is_a_ping(record: Record) -> bool:
    name = _type_name(record.first("type"))
    return name == "vehicle" or name not in READERS


def _event_type(record: Record, channel: Channel | None) -> str:
    given = record.first("type")
    if channel == "incidents" and _is_a_call(record):
        return "incident"
    if channel == "vehicles" and _is_a_ping(record):
        return "vehicle"
    name = record.read("type", _type_name)
    allowed = CHANNEL_TYPES[channel] if channel else tuple(READERS)
    expected = ", ".join(public for public in allowed if public != "claim")
    if name is None:
        raise ValueError(f"is missing; expected {expected}")
    if name not in allowed:
        place = f"does not belong on {channel}" if channel and name in READERS else "is unknown"
        raise ValueError(f"{quoted(given)} {place}; expected {expected}")
    return name


def _is_a_call(record: Record) -> bool:
    """A CAD's own `type` may be `Medical`, but also `Traffic` or `Vehicle`. Those are still calls."""
    given = record.first("type")
    name = _type_name(given)
    if name == "incident" or name not in READERS:
        return True
    if name in ("vehicle", "assign") and record.entries("vehicle_id"):
        return False
    return bool(record.entries("incident_id") or (given != name and record.entries("id")))
