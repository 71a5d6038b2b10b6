"""Hospitals, and which one an incident's patient goes to."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from worker.core.records import Hospital, Incident
from worker.core.stamps import claim, stamp_of
from worker.core.state import Outcome, RefusedError, State
from worker.events.inbound import HospitalEvent
from worker.geo import Point, distances_m
from worker.travel.source import Travel

MAX_HOSPITALS = 5000
_FIELDS = ("point", "status", "offload_delay_s", "capabilities")


class Destination(NamedTuple):
    hospital_id: str | None = None
    distance_m: float = 0.0
    caveat: str | None = None


class Hospitals:
    """Those in the hospitals file, with what events have said laid over them."""

    def __init__(self, state: State, listed: Sequence[HospitalEvent]) -> None:
        self._state = state
        self._listed = {event.hospital_id: _record(event) for event in listed}

    def apply(self, event: HospitalEvent, received_at: float) -> Outcome:
        reported = self._state.hospitals
        if event.hospital_id not in reported and len(reported) >= MAX_HOSPITALS:
            raise RefusedError(f"hospital_id: the region already has {MAX_HOSPITALS} hospitals, the limit")
        hospital = reported.setdefault(event.hospital_id, Hospital(event.hospital_id))
        self._state.changed["hospitals"].add(hospital.id)
        stamp = stamp_of(event.timestamp, received_at)
        outcome: Outcome = "ignored"
        for field, value in _given(_record(event)).items():
            if claim(hospital.stamps, field, stamp, received_at):
                setattr(hospital, field, value)
                outcome = "applied"
        return outcome

    def nearest(self, incidents: Sequence[Incident], travel: Travel, now: float) -> list[Destination]:
        """For each incident, the quickest hospital to reach of those that suit it best."""
        hospitals = self._located()
        if not hospitals or not incidents:
            return [Destination()] * len(incidents)
        scenes = np.array([incident.point for incident in incidents], dtype=float)
        doors = np.array([hospital.point for hospital in hospitals], dtype=float)
        matrix = travel.matrix(scenes, doors, now)
        destinations = []
        for row, incident in enumerate(incidents):
            time_s, distance_m = matrix.time_s[row], matrix.distance_m[row]
            if not np.isfinite(time_s).any():
                time_s = distance_m = distances_m(scenes[row : row + 1], doors)[0]
            lacking, diverting, _, column = min(
                (
                    not set(incident.hospital_requires) <= set(h.capabilities or ()),
                    h.status == "diverting",
                    t,
                    j,
                )
                for j, (h, t) in enumerate(zip(hospitals, time_s.tolist(), strict=True))
                if t != np.inf
            )
            caveat = "every suitable hospital is diverting" if diverting else None
            if lacking:
                caveat = f"no hospital has {' and '.join(incident.hospital_requires)}"
            destinations.append(Destination(hospitals[column].id, float(distance_m[column]), caveat))
        return destinations

    def _located(self) -> list[Hospital]:
        merged = dict(self._listed)
        for key, hospital in self._state.hospitals.items():
            merged[key] = replace(merged[key], **_given(hospital)) if key in merged else hospital
        return [merged[key] for key in sorted(merged) if merged[key].point is not None]


def _record(event: HospitalEvent) -> Hospital:
    point = None if event.lat is None or event.lon is None else Point(event.lat, event.lon)
    return Hospital(event.hospital_id, point, event.status, event.offload_delay_s, event.capabilities)


def _given(hospital: Hospital) -> dict[str, Any]:
    return {field: value for field in _FIELDS if (value := getattr(hospital, field)) is not None}
