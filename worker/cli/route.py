"""ems-dispatch route"""

import json
import re
import time
from pathlib import Path
from typing import Annotated, Any

import typer

from worker.cli.options import with_settings
from worker.errors import UserError
from worker.events.decode import decode
from worker.events.dialect import Dialect
from worker.events.times import parse_time
from worker.events.traffic import TrafficEvent
from worker.geo import Point
from worker.runtime.engine_settings import EngineSettings
from worker.travel import polyline
from worker.travel.build import build_travel
from worker.travel.source import Route

_MAX_TRAFFIC_BYTES = 64 << 20


@with_settings
def route(
    start: Annotated[str, typer.Option("--from", metavar="LAT,LON", help="Where the trip starts.")],
    end: Annotated[str, typer.Option("--to", metavar="LAT,LON", help="Where it ends.")],
    settings: EngineSettings,
    traffic: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Traffic events, one a line, as replay reads them.")
    ] = None,
    at: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="When it starts; else the time of the newest report, or now."),
    ] = None,
    geojson: Annotated[bool, typer.Option("--geojson", help="Print a GeoJSON feature.")] = False,
) -> None:
    """Show the quickest route between two points, under the given traffic."""
    origin, destination = _point("--from", start), _point("--to", end)
    reports = _read_reports(traffic, settings) if traffic else []
    stamps = [report.timestamp.timestamp() for report in reports if report.timestamp]
    now = _moment(at, settings) if at else max(stamps, default=time.time())
    in_force = _in_force(reports, now)

    travel = build_travel(settings, zone=settings.zone)
    travel.set_traffic(in_force)
    found = travel.route(origin, destination, now)
    assert found is not None, "a straight line stands behind every source"
    if geojson:
        print(json.dumps(_feature(found, origin, destination)))
        return
    minutes, seconds = divmod(round(found.time_s), 60)
    print(f"time      {minutes} min {seconds} s")
    print(f"distance  {found.distance_m / 1000:.2f} km")
    print(f"source    {found.source}")
    if traffic:
        print(f"traffic   {len(in_force)} of {len(reports)} reports in force")
    if found.polyline:
        print(f"polyline  {found.polyline}")


def _point(flag: str, text: str) -> Point:
    try:
        lat, lon = map(float, re.split(r"\s*[,;]\s*|\s+", text.strip("()[] ")))
    except ValueError:
        raise UserError(f"{flag}: {text!r} is not LAT,LON, such as 53.55,-113.49") from None
    if not (abs(lat) <= 90 and abs(lon) <= 180):
        raise UserError(f"{flag}: {text!r} is not on the earth; the latitude comes first")
    return Point(lat, lon)


def _moment(text: str, dialect: Dialect) -> float:
    try:
        return parse_time(text, dialect).timestamp()
    except ValueError as error:
        raise UserError(f"--at: {error}") from None


def _read_reports(path: Path, dialect: Dialect) -> list[TrafficEvent]:
    """A bad line stops the command, since a route that overlooked a closure would mislead."""
    with path.open("rb") as file:
        raw = file.read(_MAX_TRAFFIC_BYTES + 1)
    if len(raw) > _MAX_TRAFFIC_BYTES:
        raise UserError(f"{path}: a traffic file may hold at most {_MAX_TRAFFIC_BYTES >> 20} MiB")
    if (encoding := json.detect_encoding(raw)) != "utf-8":
        raw = raw.decode(encoding, "replace").encode()
    reports = []
    for number, line in enumerate(raw.rstrip(b"\x1a").splitlines(), start=1):
        decoded = decode(line, None, dialect)
        if decoded.fault:
            raise UserError(f"{path}, line {number}: {decoded.fault}")
        reports += [event for event in decoded.events if isinstance(event, TrafficEvent)]
    return reports


def _in_force(reports: list[TrafficEvent], now: float) -> list[TrafficEvent]:
    """The latest report under each key, if it has not expired; oldest first."""

    def made_at(report: TrafficEvent) -> float:
        return report.timestamp.timestamp() if report.timestamp else now

    latest = {report.key: report for report in sorted(reports, key=made_at) if made_at(report) <= now}
    return sorted((report for report in latest.values() if report.expiry(made_at(report)) > now), key=made_at)


def _feature(found: Route, origin: Point, destination: Point) -> dict[str, Any]:
    points = polyline.decode(found.polyline).tolist() if found.polyline else [origin, destination]
    return {
        "type": "Feature",
        "geometry": {"type": "LineString", "coordinates": [[lon, lat] for lat, lon in points]},
        "properties": {
            "eta_s": round(found.time_s, 1),
            "distance_m": round(found.distance_m, 1),
            "travel_source": found.source,
        },
    }
