"""A backlog's plan as a picture, and as a film. Drives are drawn as straight lines."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.animation import PillowWriter
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection

from worker.arrays import Floats
from worker.errors import UserError
from worker.planning.canvas import BLUE, GREY, INK, as_map, canvas, column, label, legend_below
from worker.planning.itinerary import trips_of

_PRIORITY_COLOURS = {1: "#7b1fa2", 2: "#d32f2f", 3: "#f57c00", 4: "#e0b000", 5: "#388e3c"}
_FRAMES = 72
_FRAMES_A_SECOND = 8
_MOST_NAMED = 30

_Trips = list[dict[str, Any]]


def picture(report: dict[str, Any], path: Path) -> None:
    trips = _trips(report)
    with canvas(15, 7.5) as figure:
        routes, times = figure.subplots(1, 2)
        _scenery(routes, trips)
        paths = _paths(trips)
        routes.add_collection(LineCollection(list(paths[:, :2]), colors=BLUE, alpha=0.6, label="to scene"))
        routes.add_collection(LineCollection(list(paths[:, 1:]), colors=GREY, linestyles=":", label="onward"))
        firsts = [trip for trip in trips if trip["round"] == 1]
        routes.scatter(*_xy(_paths(firsts)[:, 0]), s=60, c=BLUE, marker="s", label="unit's start", zorder=3)
        routes.set_title(f"{report['total_distance_km']:,.1f} km in {len(report['rounds'])} rounds")
        legend_below(routes, 5)
        _timeline(times, trips)
        figure.savefig(path)


def film(report: dict[str, Any], path: Path) -> None:
    trips = _trips(report)
    paths, arrives_s = _paths(trips), np.array(column(trips, "arrives_s"))
    tracks = _tracks(trips)
    with canvas(7, 7) as figure:
        axes = figure.subplots()
        scenes = _scenery(axes, trips)
        axes.update_datalim(paths[:, 0])
        units = axes.scatter(
            *_xy(paths[:1, 0]), s=60, c=BLUE, marker="s", edgecolors="white", label="unit", zorder=4
        )
        drives = LineCollection([], colors=BLUE, alpha=0.4)
        axes.add_collection(drives)
        legend_below(axes, 4)
        writer = PillowWriter(fps=_FRAMES_A_SECOND)
        with writer.saving(figure, path, dpi=90):
            for now_s in np.linspace(0, max(column(trips, "ends_s")), _FRAMES):
                units.set_offsets([[np.interp(now_s, t[:, 0], t[:, k]) for k in (1, 2)] for t in tracks])
                drives.set_segments(list(paths[[t["starts_s"] <= now_s < t["ends_s"] for t in trips]]))
                scenes.set_alpha(np.where(arrives_s <= now_s, 0.15, 1.0).tolist())
                reached = np.count_nonzero(arrives_s <= now_s)
                axes.set_title(f"{now_s / 60:.0f} min: {reached} of {len(trips)} reached")
                writer.grab_frame()
                figure.set_layout_engine("none")


def _trips(report: dict[str, Any]) -> _Trips:
    if not (trips := trips_of(report)):
        raise UserError("there is nothing to draw, since no unit suits any incident")
    return trips


def _paths(trips: _Trips) -> Floats:
    """By trip and stop: longitude and latitude."""
    return np.array(column(trips, "path"))[..., ::-1]


def _xy(points: Floats) -> tuple[Floats, Floats]:
    return points[:, 0], points[:, 1]


def _tracks(trips: _Trips) -> list[Floats]:
    """For each unit, rows of time, longitude and latitude."""
    tracks: dict[str, list[list[float]]] = {}
    for trip, (start, scene, end) in zip(trips, _paths(trips).tolist(), strict=True):
        stops = {"starts_s": start, "arrives_s": scene, "leaves_s": scene, "delivers_s": end, "ends_s": end}
        tracks.setdefault(trip["vehicle_id"], []).extend([trip[key], *place] for key, place in stops.items())
    return [np.array(track) for track in tracks.values()]


def _scenery(axes: Axes, trips: _Trips) -> PathCollection:
    paths = _paths(trips)
    for priority in sorted(set(column(trips, "priority"))):
        axes.scatter([], [], 50, _PRIORITY_COLOURS[priority], label=f"priority {priority}")
    if hospitals := {
        t["hospital_id"]: end for t, end in zip(trips, paths[:, 2], strict=True) if t["hospital_id"]
    }:
        axes.scatter(
            *_xy(np.array(list(hospitals.values()))), s=150, c=INK, marker="P", label="hospital", zorder=3
        )
    names = dict(zip(column(trips, "incident_id"), paths[:, 1], strict=True))
    if len(names) <= _MOST_NAMED:
        for name, (x, y) in [*names.items(), *hospitals.items()]:
            axes.annotate(label(name), (x, y), xytext=(7, 5), textcoords="offset points", size=8)
    as_map(axes, paths[..., 1].ravel().tolist())
    return axes.scatter(
        *_xy(paths[:, 1]), s=50, c=[_PRIORITY_COLOURS[t["priority"]] for t in trips], zorder=3
    )


def _timeline(axes: Axes, trips: _Trips) -> None:
    rows = {unit: row for row, unit in enumerate(dict.fromkeys(column(trips, "vehicle_id")))}
    y = [rows[trip["vehicle_id"]] for trip in trips]
    starts, arrives, ends = (np.array(column(trips, key)) / 60 for key in ("starts_s", "arrives_s", "ends_s"))
    colours = [_PRIORITY_COLOURS[trip["priority"]] for trip in trips]
    axes.barh(y, arrives - starts, 0.15, starts, color=BLUE)
    bars = axes.barh(y, ends - arrives, 0.6, arrives, color=colours)
    if len(trips) <= _MOST_NAMED:
        names = [label(name) for name in column(trips, "incident_id")]
        axes.bar_label(bars, names, label_type="center", color="white", weight="bold")
    named = list(rows)[:: 1 + len(rows) // (_MOST_NAMED + 1)]
    axes.set_yticks([rows[unit] for unit in named], [label(unit) for unit in named])
    axes.invert_yaxis()
    axes.set(xlabel="minutes", ylabel="unit", title="Driving to a scene (thin), then with the patient")
