"""Maps and plots of demand and of allocations."""

import math
from itertools import combinations
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Ellipse
from matplotlib.ticker import MaxNLocator, PercentFormatter

from worker.geo import EARTH_RADIUS_M
from worker.planning.canvas import BLUE, GREY, INK, RED, as_map, canvas, column, label, legend_below
from worker.planning.reports import Report
from worker.planning.text import DAYS

_AXES = {
    "response": ("mean_response_s", "mean response, s"),
    "coverage": ("coverage_fraction", "calls on time"),
    "fairness": ("worst_zone_s", "worst zone's response, s"),
    "cost": ("cost", "cost"),
    "idle": ("idle_hours_per_day", "idle hours a day"),
}
_MOST_NAMED = 50


def allocation(report: Report, path: Path) -> None:
    with canvas(9, 8) as figure:
        _plan_map(figure.subplots(), report)
        figure.savefig(path)


def greedy(report: Report, path: Path) -> None:
    with canvas(15, 7.5) as figure:
        curve, plan = figure.subplots(1, 2, width_ratios=(4, 5))
        _curve(curve, report)
        _plan_map(plan, report)
        figure.savefig(path)


def pareto(report: Report, path: Path) -> None:
    """A panel for each pair of objectives."""
    pairs, plans = list(combinations(report["objectives"], 2)), report["plans"]
    across = min(len(pairs), 3)
    down = math.ceil(len(pairs) / across)
    with canvas(3 + 4.5 * across, 1 + 4.5 * down) as figure:
        for number, (up, along) in enumerate(pairs, start=1):
            axes = figure.add_subplot(down, across, number)
            x, y = column(plans, _AXES[along][0]), column(plans, _AXES[up][0])
            axes.plot(x, y, "o:" if len(pairs) == 1 else "o", color=BLUE)
            for plan, *place in zip(plans, x, y, strict=True):
                _note(axes, str(plan["plan"]), *place)
            axes.set(xlabel=_AXES[along][1], ylabel=_AXES[up][1])
            axes.grid(alpha=0.25)
            if "coverage" in (up, along):
                (axes.yaxis if up == "coverage" else axes.xaxis).set_major_formatter(PercentFormatter(1))
        figure.suptitle("Plans that no other beats, numbered as in the table")
        figure.savefig(path)


def demand(report: Report, path: Path) -> None:
    panels = 2 if report["calls_by_hour_of_week"] else 1
    with canvas(7.5 * panels, 7) as figure:
        axes, zones = figure.add_subplot(1, panels, 1), report["zones"]
        axes.scatter(*_places(zones), _areas(zones), BLUE, alpha=0.55, linewidths=0)
        height = 2 * math.degrees(report["hotspot_radius_m"] / EARTH_RADIUS_M)
        for rank, spot in enumerate(report["hotspots"], start=1):
            width = height / math.cos(math.radians(spot["lat"]))
            axes.add_patch(Ellipse((spot["lon"], spot["lat"]), width, height, fill=False, color=RED))
            box = {"boxstyle": "circle,pad=0.15", "color": "white", "alpha": 0.85}
            axes.text(spot["lon"], spot["lat"], str(rank), color=RED, ha="center", va="center", bbox=box)
        as_map(axes, column(zones, "lat"))
        axes.set_title("Zones, sized by demand, and hotspots")
        if panels == 2:
            _week(figure.add_subplot(1, 2, 2), report)
        figure.savefig(path)


def _week(axes: Axes, report: Report) -> None:
    if score := report["backtest"]:
        axes.plot(np.array(score["calls_by_hour_of_week"], dtype=float), ".", color=GREY, label="later calls")
    axes.plot(report["calls_by_hour_of_week"], color=BLUE, label="forecast")
    axes.axhline(fmean(report["calls_by_hour_of_week"]), color=INK, linestyle=":", label="flat average")
    axes.set_xticks(range(0, 168, 24), DAYS, ha="left")
    axes.set(ylabel="calls an hour", xlim=(0, 168), ylim=(0, None))
    axes.set_title(f"Calls by hour of the week ({report['time_zone']})")
    axes.grid(axis="x", alpha=0.25)
    legend_below(axes, 3)


def _plan_map(axes: Axes, report: Report) -> None:
    zones, sites = report["zones"], report["stations"]
    minutes = np.array(column(zones, "response_s")) / 60
    dots = axes.scatter(
        *_places(zones), _areas(zones), minutes, cmap="YlOrRd", edgecolors=GREY, linewidths=0.3
    )
    axes.figure.colorbar(dots, label="a zone's expected response, min (sized by demand)", shrink=0.7)
    crowded = sum(site["units"] > 0 for site in sites) > _MOST_NAMED
    size = 75 if crowded else 170
    kinds = {
        (False, False): ("empty station", "s", "none", INK, 25),
        (False, True): ("station, with its units", "s", BLUE, "white", size),
        (True, True): ("new site", "D", "#1b7f4b", "white", size),
    }
    for kind, (name, marker, face, edge, area) in kinds.items():
        if chosen := [site for site in sites if (site["new"], site["units"] > 0) == kind]:
            axes.scatter(*_places(chosen), area, marker=marker, facecolors=face, edgecolors=edge, label=name)
    for site in sites:
        if site["units"]:
            style: Any = {"color": "white", "weight": "bold", "size": 6.5 if crowded else 9}
            axes.text(
                site["lon"], site["lat"], str(site["units"]), ha="center", va="center_baseline", **style
            )
            if not crowded:
                _note(axes, label(site["station_id"]), site["lon"], site["lat"])
    as_map(axes, column(zones, "lat"))
    axes.set_title(
        f"{report['units']} units: mean response {report['mean_response_s']:.0f} s,"
        f" {report['coverage_fraction']:.1%} within {report['late_after_s']:g} s"
    )
    legend_below(axes, 3)


def _curve(axes: Axes, report: Report) -> None:
    line, target = report["regression"], report["target"]
    # The smallest fleets queue for so long that the rest of the curve would look flat.
    smallest = (
        min(line["from_units"], report["units"], (target or {}).get("units") or math.inf) if line else 0
    )
    steps = [s for s in report["steps"] if s["mean_response_s"] is not None and s["units"] >= smallest]
    axes.plot(column(steps, "units"), column(steps, "mean_response_s"), ".-", color=BLUE, label="greedy")
    if line:
        ends = np.array([line["from_units"], line["to_units"]])
        name = f"regression: {line['intercept_s']:.0f} {line['slope_s_per_unit']:+.2f} x units"
        axes.plot(ends, line["intercept_s"] + line["slope_s_per_unit"] * ends, "--", color=GREY, label=name)
    if exact := report["exact"]:
        axes.plot(
            report["units"], exact["mean_response_s"], "x", color=INK, markersize=9, label="exact model"
        )
    if target:
        name = f"target: {target['units']} units" if target["units"] else "target: out of reach"
        axes.axhline(target["mean_response_s"], color=RED, linestyle=":", label=name)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="units", ylabel="mean response, s", title="Response time against fleet size")
    axes.grid(alpha=0.25)
    axes.legend(loc="upper right")


def _places(rows: list[Report]) -> tuple[list[float], list[float]]:
    return column(rows, "lon"), column(rows, "lat")


def _areas(zones: list[Report]) -> Any:
    demands = np.array(column(zones, "demand"))
    return 14 + 380 * demands / demands.max()


def _note(axes: Axes, text: str, x: float, y: float) -> None:
    axes.annotate(text, (x, y), xytext=(8, 5), textcoords="offset points", size=8, color=INK)
