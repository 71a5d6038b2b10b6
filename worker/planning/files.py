"""Reports as CSV and GeoJSON."""

from pathlib import Path

from worker.planning.itinerary import trips_of
from worker.planning.reports import Report
from worker.tables.export import line, point, write_csv, write_geojson


def plan_csv(report: Report, path: Path) -> None:
    """It serves as both the homes file and the stations file, so empty stations stay in it."""
    kept = (site for site in report["stations"] if site["units"] or not site["new"])
    write_csv(path, kept, ("station_id", "units", "name", "lat", "lon"))


def plan_geojson(report: Report, path: Path) -> None:
    stations = (point("station", site) for site in report["stations"])
    write_geojson(path, [*stations, *(point("zone", zone) for zone in report["zones"])])


def front_csv(report: Report, path: Path) -> None:
    """The table, and beside it a file for each plan."""
    plans = report["plans"]
    write_csv(path, plans, [key for key in plans[0] if key != "stations"])
    for plan in plans:
        plan_csv(plan, numbered(path, plan["plan"]))


def numbered(path: Path, number: int) -> Path:
    return path.with_stem(f"{path.stem}-{number:02}")


def front_geojson(report: Report, path: Path) -> None:
    sites = ({"plan": plan["plan"], **site} for plan in report["plans"] for site in plan["stations"])
    write_geojson(path, [point("station", site) for site in sites if site["units"]])


def zones_csv(report: Report, path: Path) -> None:
    """Headed `id`, so that it serves as a table of zones or of candidates."""
    write_csv(path, ({"id": z["zone_id"], **z} for z in report["zones"]), ("id", "lat", "lon", "demand"))


def zones_geojson(report: Report, path: Path) -> None:
    hotspots = (point("hotspot", spot) for spot in report["hotspots"])
    write_geojson(path, [*(point("zone", zone) for zone in report["zones"]), *hotspots])


def trips_csv(report: Report, path: Path) -> None:
    ids = ("round", "vehicle_id", "incident_id", "hospital_id")
    write_csv(path, trips_of(report), (*ids, "priority", "to_scene_km", "to_hospital_km", "arrives_s"))


def trips_geojson(report: Report, path: Path) -> None:
    write_geojson(path, (line("trip", trip.pop("path"), trip) for trip in trips_of(report)))
