"""Tables of stations and hospitals. They are short and every row matters, so a bad row stops the command."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from worker.errors import UserError
from worker.events.dialect import Dialect
from worker.events.inbound import HospitalEvent
from worker.events.numbers import parse_whole_number
from worker.events.statuses import parse_hospital_status
from worker.events.text import parse_capabilities, quoted
from worker.geo import Point
from worker.tables.columns import POINT_NAMES, Columns
from worker.tables.listing import built
from worker.tables.row import Row
from worker.tables.table import read_table

_T = TypeVar("_T")
_NEEDS = ("lat lon|location", "id|name")
_STATION_COLUMNS = Columns(
    {
        "id": "station_id station_number station_no station_code base_id post_id id code",
        "name": "name station_name station base post",
        **POINT_NAMES,
    },
    _NEEDS,
)
_HOSPITAL_COLUMNS = Columns(
    {
        "id": "hospital_id hospital_code facility_id id code",
        "name": "name hospital_name facility_name hospital facility",
        **POINT_NAMES,
        "status": "status hospital_status",
        "offload_delay_s": "offload_delay_s offload_delay_seconds",
        "capabilities": "capabilities capability specialities specialties",
    },
    _NEEDS,
)
_HOME_COLUMNS = Columns(
    {
        "id": "station_id station_number station_no station_code base_id post_id id code station base",
        "units": "units ambulances vehicles count",
    },
    ("id", "units"),
)
_MAX_UNITS_A_HOME = 1000
_PLAIN = Dialect()


@dataclass(frozen=True, slots=True)
class Station:
    id: str
    name: str
    point: Point


def read_stations(path: Path | str, dialect: Dialect = _PLAIN) -> list[Station]:
    def station(station_id: str, row: Row) -> Station:
        return Station(station_id, " ".join(row.text("name").split()) or station_id, row.point())

    stations = _read_places(Path(path), _STATION_COLUMNS, dialect, station)
    if not stations:
        raise UserError(f"{path} has a header but no stations")
    return stations


def read_hospitals(path: Path | str, dialect: Dialect = _PLAIN) -> list[HospitalEvent]:
    def hospital(hospital_id: str, row: Row) -> HospitalEvent:
        lat, lon = row.point()
        return HospitalEvent(
            hospital_id=hospital_id,
            lat=lat,
            lon=lon,
            status=row.read("status", lambda text: parse_hospital_status(text, dialect)),
            offload_delay_s=row.read("offload_delay_s", row.seconds),
            capabilities=row.read("capabilities", parse_capabilities),
        )

    return _read_places(Path(path), _HOSPITAL_COLUMNS, dialect, hospital)


def read_homes(path: Path | str, stations: Iterable[Station], dialect: Dialect = _PLAIN) -> dict[str, int]:
    """How many units each station houses."""
    known = {station.id for station in stations}

    def home(station_id: str, row: Row) -> tuple[str, int]:
        if station_id not in known:
            raise ValueError(f"{quoted(station_id)} is not in the stations file")
        return station_id, row.read("units", _unit_count) or 0

    homes = {key: units for key, units in _read_places(Path(path), _HOME_COLUMNS, dialect, home) if units}
    if not homes:
        raise UserError(f"{path} houses no units")
    return homes


def _unit_count(text: str) -> int:
    count = parse_whole_number(text)
    if not 0 <= count <= _MAX_UNITS_A_HOME:
        raise ValueError(f"{quoted(text)} is not a whole number from 0 to {_MAX_UNITS_A_HOME}")
    return count


def _read_places(path: Path, columns: Columns, dialect: Dialect, build: Callable[[str, Row], _T]) -> list[_T]:
    return built(path, read_table(path, columns, dialect.legacy_encoding), build)
