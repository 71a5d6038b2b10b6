"""Traffic reports laid on the arcs of a graph."""

import logging
from collections.abc import Sequence
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from worker.events.traffic import LineString, TrafficEvent
from worker.travel.areas import Indices
from worker.travel.roads.graph import in_space
from worker.travel.roads.network import Network
from worker.travel.roads.tags import plain_name
from worker.travel.speeds import Floats, Speeds, has_effect

log = logging.getLogger(__name__)

_LINE_STEP_M = 5
_MOST_LINE_STEPS = 20_000
_LINE_GAP_M = 25
_LINE_COSINE = 0.7
_LINE_OVERSHOOT_M = 15
"""A line that runs this little past a junction does not mean the next block."""


class Conditions:
    def __init__(self, network: Network, speeds: Speeds) -> None:
        self.network, self.speeds = network, speeds
        self._covered: dict[TrafficEvent, tuple[Indices, Floats]] = {}
        self._reports: list[TrafficEvent] = []
        self.revision = 0

    def set_traffic(self, reports: Sequence[TrafficEvent]) -> None:
        # The newest report on a road sets its speed, an area's can only lower that, and a closure wins.
        reports = sorted(filter(has_effect, reports), key=lambda r: (bool(r.closed), not r.names_road))
        if reports != self._reports:
            self._covered = {report: self._covered.get(report) or self._match(report) for report in reports}
            self._reports = reports
            self.revision += 1

    def arcs(self, hour_factor: float) -> tuple[Floats, NDArray[np.bool_]]:
        """The seconds that each arc takes, at a crawl if it is closed, and whether it is."""
        graph = self.network.graph
        usual_s = graph.length_m * 3.6 / (graph.speed_kmh * hour_factor)
        time_s, closed = usual_s.copy(), np.zeros(len(usual_s), dtype=bool)
        for report in self._reports:
            arcs, share = self._covered[report]
            reported_s = graph.length_m[arcs] * 3.6 / self.speeds.reported_kmh(report, graph.speed_kmh[arcs])
            blend_s = share * reported_s + (1 - share) * usual_s[arcs]
            time_s[arcs] = blend_s if report.names_road else np.maximum(blend_s, time_s[arcs])
            if report.closed:
                closed[arcs] = True
        return time_s, closed

    def _match(self, report: TrafficEvent) -> tuple[Indices, Floats]:
        graph = self.network.graph
        choices, line_share = [], None
        if isinstance(report.geometry, LineString):
            line_share = self._along(report.geometry, report.direction)
            choices.append(np.flatnonzero(line_share))
        if report.way_id is not None:
            arcs = np.flatnonzero(graph.way_id == report.way_id)
            if line_share is None and report.direction in ("forward", "backward"):
                arcs = arcs[graph.forward[arcs] == (report.direction == "forward")]
            choices.append(arcs)
        if report.road is not None:
            choices.append(graph.named(plain_name(report.road)))
        arcs, share = graph.segments.covered(report, reduce(np.intersect1d, choices) if choices else None)
        if not len(arcs):
            name = report.traffic_id or report.road or report.way_id or report.key
            log.warning("The traffic report %r matches no road on the map", name)
        return arcs, share if line_share is None else np.minimum(share, line_share[arcs])

    def _along(self, line: LineString, direction: str) -> Floats:
        """The share of each arc that lies along the line: each step picks the nearest arc going its way."""
        graph = self.network.graph
        corners = in_space(np.array(line.coordinates)[:, ::-1])
        reach_m = np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(corners, axis=0), axis=1))])
        count = min(int(reach_m[-1] / _LINE_STEP_M) + 1, _MOST_LINE_STEPS)
        marks = np.linspace(0, reach_m[-1], count + 1)
        cuts = np.column_stack([np.interp(marks, reach_m, axis) for axis in corners.T])
        steps, step_m = np.diff(cuts, axis=0), reach_m[-1] / count

        near, _, gap_m = self.network.snapper.candidates(cuts[:-1] + steps / 2)
        tails, heads = (in_space(graph.points[ends[near.ravel()]]) for ends in (graph.tail, graph.head))
        agreement = np.einsum("ijk,ik->ij", (heads - tails).reshape(*near.shape, 3), steps)
        fits = (gap_m <= _LINE_GAP_M) & (np.abs(agreement) > _LINE_COSINE * step_m * graph.length_m[near])

        covered_m = np.zeros(len(graph.tail))
        for sign in {"forward": [1], "backward": [-1]}.get(direction, [1, -1]):
            going = np.where(sign * agreement > 0, near, graph.twin[near])
            misfit_m = np.where(fits & (going >= 0), gap_m, np.inf)
            best = np.arange(count), misfit_m.argmin(axis=1)
            np.add.at(covered_m, going[best][np.isfinite(misfit_m[best])], step_m)
        meant = covered_m > np.minimum(min(_LINE_OVERSHOOT_M, reach_m[-1] / 2), graph.length_m / 2)
        return np.asarray(meant * np.minimum((covered_m + step_m) / np.maximum(graph.length_m, 1e-6), 1))
