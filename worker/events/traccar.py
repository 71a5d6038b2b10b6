"""Positions that a Traccar server forwards."""

from worker.events.dialect import Dialect
from worker.events.record import Record
from worker.events.text import is_absent


def traccar_vehicle(record: Record, dialect: Dialect) -> Record | None:
    """The record as a vehicle event, or None when it is not from Traccar."""
    position, device = record.fields.get("position"), record.fields.get("device")
    if not isinstance(position, dict) or record.entries("vehicle_id"):
        return None
    if not isinstance(device, dict):
        if "deviceId" not in position:
            return None
        device = {}
    ids = (device.get(dialect.traccar_id), device.get("uniqueId"), position.get("deviceId"))
    return Record(
        {
            "vehicle_id": next((found for found in ids if not is_absent(found)), None),
            "timestamp": position.get("fixTime") or position.get("deviceTime"),
            "lat": position.get("latitude"),
            "lon": position.get("longitude"),
            # With no new fix, Traccar repeats the last one and marks it outdated.
            "valid": False if position.get("outdated") is True else position.get("valid"),
            # The device's own `status` is its connection, not the crew's.
            "status": record.first("status"),
        }
    )
