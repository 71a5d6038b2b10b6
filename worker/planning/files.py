"""Reports as CSV and GeoJSON."""

import csv
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from worker.planning.itinerary import trips_of

_Report: TypeAlias = dict[str, Any]

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def plan_csv(report: _Report, path: Path) -> None:
    """It serves as both the homes file and the stations file, so empty stations stay in it."""
    kept = (site for site in report["stations"] if site["units"] or not site["new"])
    _write_csv(path, kept, ("station_id", "units", "name", "lat", "lon"))


def plan_geojson(report: _Report, path: Path) -> None:
    stations = (_point("station", site) for site in report["stations"])
    _write_geojson(path, [*stations, *(_point("zone", zone) for zone in report["zones"])])


def front_csv(report: _Report, path: Path) -> None:
    """The table, and beside it a file for each plan."""
    plans = report["plans"]
    _write_csv(path, plans, [key for key in plans[0] if key != "stations"])
    for plan in plans:
        plan_csv(plan, numbered(path, plan["plan"]))


def numbered(path: Path, number: int) -> Path:
    return path.with_stem(f"{path.stem}-{number:02}")


def front_geojson(report: _Report, path: Path) -> None:
    sites = ({"plan": plan["plan"], **site} for plan in report["plans"] for site in plan["stations"])
    _write_geojson(path, [_point("station", site) for site in sites if site["units"]])


def zones_csv(report: _Report, path: Path) -> None:
    """Headed `id`, so that it serves as a table of zones or of candidates."""
    _write_csv(path, ({"id": z["zone_id"], **z} for z in report["zones"]), ("id", "lat", "lon", "demand"))


def zones_geojson(report: _Report, path: Path) -> None:
    hotspots = (_point("hotspot", spot) for spot in report["hotspots"])
    _write_geojson(path, [*(_point("zone", zone) for zone in report["zones"]), *hotspots])


def trips_csv(report: _Report, path: Path) -> None:
    ids = ("round", "vehicle_id", "incident_id", "hospital_id")
    _write_csv(path, trips_of(report), (*ids, "priority", "to_scene_km", "to_hospital_km", "arrives_s"))


def trips_geojson(report: _Report, path: Path) -> None:
    lines = [
        _feature("LineString", [[lon, lat] for lat, lon in trip.pop("path")], {"kind": "trip", **trip})
        for trip in trips_of(report)
    ]
    _write_geojson(path, lines)


def _write_csv(path: Path, rows: Iterable[_Report], keys: Sequence[str]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(keys)
        writer.writerows([_cell(key, row[key]) for key in keys] for row in rows)


def _cell(key: str, value: object) -> object:
    """A spreadsheet must not run a user's text as a formula.

    An id has to match its table when it is read back, so it gets a space, which the table reader trims.
    """
    if isinstance(value, str) and value.startswith(_FORMULA_STARTS):
        return (" " if key.endswith("id") else "'") + value
    return value


def _point(kind: str, place: _Report) -> _Report:
    properties = {key: value for key, value in place.items() if key not in ("lat", "lon")}
    return _feature("Point", [place["lon"], place["lat"]], {"kind": kind, **properties})


def _feature(shape: str, coordinates: object, properties: _Report) -> _Report:
    return {
        "type": "Feature",
        "geometry": {"type": shape, "coordinates": coordinates},
        "properties": properties,
    }


def _write_geojson(path: Path, features: list[_Report]) -> None:
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}, allow_nan=False), "utf-8")
