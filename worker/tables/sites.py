"""A table of stations, with what a planner may add to it: room and costs."""

from pathlib import Path
from typing import NamedTuple

from worker.events.dialect import Dialect
from worker.tables.columns import POINT_NAMES, Columns
from worker.tables.listing import amount, built, count, read_rows
from worker.tables.places import Station, read_stations
from worker.tables.row import Row

MAX_SITES = 1000

_COLUMNS = Columns(
    {
        **POINT_NAMES,
        "capacity": "capacity max_units max_ambulances bays",
        "unit_cost": "unit_cost cost_per_unit cost_per_ambulance cost",
        "site_cost": "site_cost fixed_cost opening_cost station_cost",
    },
    ("lat lon|location",),
)


class Site(NamedTuple):
    station: Station
    capacity: int | None = None
    unit_cost: float | None = None
    site_cost: float | None = None
    """Paid once if any unit stands there."""


def read_sites(path: Path, dialect: Dialect) -> list[Site]:
    rows = read_rows(path, _COLUMNS, dialect, "stations", MAX_SITES)
    stations = iter(read_stations(path, dialect))

    def site(_: str, row: Row) -> Site:
        return Site(
            next(stations), count(row, "capacity"), amount(row, "unit_cost"), amount(row, "site_cost")
        )

    return built(path, rows, site)
