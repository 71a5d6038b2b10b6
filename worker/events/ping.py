"""A shortcut for the commonest record, a clean ping. A property test holds it equal to the full reader."""

from functools import lru_cache

from worker.events.dialect import Dialect
from worker.events.inbound import VehicleEvent
from worker.events.record import key_name, spellings
from worker.events.text import parse_capabilities, parse_id
from worker.events.times import parse_time

MAX_PING_BYTES = 1024  # bounds what the cache of layouts can hold

_FIELDS = frozenset(VehicleEvent.model_fields)
_NAMES_WITH_A_MEANING = frozenset(
    name
    for field in (*_FIELDS, "location", "valid", "eido_version", "$id")
    for group in spellings(field)
    for name in group
)
_validate = VehicleEvent.__pydantic_validator__.validate_python


def clean_ping(fields: dict[str, object], dialect: Dialect) -> VehicleEvent | None:
    """None for anything that needs a closer look."""
    get = fields.get
    if get("type", "vehicle") != "vehicle" or get("lat") == 0 or not _is_plain(tuple(fields)):
        return None
    clean = fields.copy()
    try:
        clean["vehicle_id"] = parse_id(get("vehicle_id"))
        if (timestamp := get("timestamp")) is not None:
            clean["timestamp"] = parse_time(timestamp, dialect)
        if (incident_id := get("incident_id")) is not None:
            clean["incident_id"] = parse_id(incident_id)
        if (capabilities := get("capabilities")) is not None:
            clean["capabilities"] = parse_capabilities(capabilities) or capabilities
        event: VehicleEvent = _validate(clean, strict=True)
    except ValueError:
        return None
    if (event.lat is None) != (event.lon is None):
        return None
    if dialect.unit_status_names and key_name(event.status or "") in dialect.unit_status_names:
        return None
    return event


@lru_cache(maxsize=256)
def _is_plain(keys: tuple[str, ...]) -> bool:
    return all(key in _FIELDS or key_name(key) not in _NAMES_WITH_A_MEANING for key in keys)
