"""Where each unit waits at the start."""

from collections.abc import Sequence
from datetime import UTC
from pathlib import Path

import numpy as np

from worker.core.coverage import choose_homes
from worker.core.demand import Demand, PastCall
from worker.errors import UserError
from worker.events.numbers import parse_whole_number
from worker.events.text import quoted
from worker.simulation.jobs import job_for
from worker.simulation.settings import MAX_UNITS
from worker.tables.calls import Call
from worker.tables.columns import Columns
from worker.tables.places import Station
from worker.tables.row import Row
from worker.tables.table import read_table
from worker.travel.source import Travel

_COLUMNS = Columns(
    {"id": "station_id station_number station_no station_code station id", "units": "units ambulances count"},
    ("id", "units"),
)
_USUAL_BUSY_FRACTION = 0.4
_USUAL_DRIVE_S = 420.0


def best_homes(
    stations: Sequence[Station], history: Sequence[Call], units: int, travel: Travel, now: float
) -> list[Station]:
    """By the expected-time rule. Without a history, calls are expected evenly at the stations."""
    places = np.array([station.point for station in stations])
    points, calls, busy_fraction = places, np.ones(len(places)), _USUAL_BUSY_FRACTION
    if history:
        demand = Demand.learn((PastCall(call.at, call.point) for call in history), UTC)
        points, calls = demand.points, demand.calls.sum(axis=1)
        busy_fraction = min(max(_busy_units(history) / units, 0.1), 0.9)
    time_s = travel.matrix(places, points, now).time_s
    chosen = choose_homes(time_s, calls / calls.sum(), units, busy_fraction, _USUAL_DRIVE_S)
    return [stations[number] for number in chosen]


def read_homes(path: Path, stations: Sequence[Station], legacy_encoding: str) -> list[Station]:
    """A table of `station_id` and `units`."""
    by_id = {station.id: station for station in stations}
    homes: dict[str, int] = {}
    for row in read_table(path, _COLUMNS, legacy_encoding):
        try:
            station_id, units = _allotment(row)
            if station_id not in by_id:
                raise ValueError(f"station {quoted(station_id)} is not in the stations file")
            if station_id in homes:
                raise ValueError(f"station {quoted(station_id)} is listed twice")
        except ValueError as error:
            raise UserError(f"{path}, line {row.line}: {error}") from None
        homes[station_id] = units
    if not 1 <= sum(homes.values()) <= MAX_UNITS:
        raise UserError(f"{path} places {sum(homes.values()):,} units; give 1 to {MAX_UNITS:,}")
    return [by_id[station_id] for station_id in sorted(homes) for _ in range(homes[station_id])]


def _allotment(row: Row) -> tuple[str, int]:
    if row.fault:
        raise ValueError(row.fault)
    station_id, units = row.id(), row.read("units", parse_whole_number)
    if station_id is None or units is None or units < 0:
        raise ValueError("needs a station_id, and 0 or more units")
    return station_id, units


def _busy_units(history: Sequence[Call]) -> float:
    """On average. The time between calls is capped at a day, so that a gap in the log counts for little."""
    jobs = [job_for(call, seed=0) for call in history]
    work_s = sum(
        job.units * (_USUAL_DRIVE_S + job.scene_s) + job.transport * (_USUAL_DRIVE_S + job.handover_s)
        for job in jobs
    )
    span_s = float(np.minimum(np.diff([job.at for job in jobs]), 86_400).sum())
    return work_s / max(span_s, 3600)
