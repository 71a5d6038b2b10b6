"""Settings that say how a call log is laid out."""

from typing import Literal, TypeAlias

from pydantic import Field, field_validator

from worker.events.dialect import Dialect
from worker.tables.columns import POINT_NAMES

CallField: TypeAlias = Literal[
    "id", "timestamp", "date", "lat", "lon", "location", "priority", "units", "requires",
    "scene_s", "transport", "handover_s", "on_scene_at", "left_scene_at", "at_hospital_at", "available_at",
]  # fmt: skip


def _times(*stages: str) -> str:
    """Each system has its own ending for the time of a stage."""
    endings = ("dttm", "datetime", "timestamp", "at", "time")
    return " ".join(f"{stage}_{ending}" for stage in stages for ending in endings)


CALL_NAMES = {
    "id": "incident_id call_id call_number call_no incident_number incident_no event_id event_number id",
    "timestamp": f"timestamp {_times('received', 'call_received', 'call', 'incident', 'reported', 'created')}"
    " time_received time_of_call received datetime time",
    "date": "date call_date incident_date received_date",
    **POINT_NAMES,
    "priority": "priority call_priority priority_code initial_priority final_priority mpds severity",
    "units": "units units_required units_needed",
    "requires": "requires required_capabilities",
    "scene_s": "scene_s scene_seconds",
    "transport": "transport transported conveyed",
    "handover_s": "handover_s handover_seconds",
    "on_scene_at": _times("on_scene", "at_scene", "arrived", "arrival"),
    "left_scene_at": _times("left_scene", "depart_scene", "transport"),
    "at_hospital_at": _times("at_hospital", "hospital", "at_destination"),
    "available_at": _times("available", "clear", "cleared", "in_service"),
}


class CallLayout(Dialect):
    """The time zone, date order, priorities and legacy encoding are those of the dialect."""

    columns: dict[CallField, str] = Field(
        default_factory=dict,
        description='Headings that are not recognised by themselves, as in {"timestamp": "Alarmzeit"}.',
    )
    keep_rows: dict[str, tuple[str, ...]] = Field(
        default_factory=dict,
        description='Read only rows with one of these values, as in {"Unit Type": ["MEDIC", "PRIVATE"]}.',
    )

    @field_validator("keep_rows", mode="before")
    @classmethod
    def _values_as_text(cls, table: object) -> object:
        """One value needs no list, and a number or a flag no quotes."""
        if not isinstance(table, dict):
            return table
        return {
            heading: list(map(str, values if isinstance(values, list | tuple) else [values]))
            for heading, values in table.items()
        }
