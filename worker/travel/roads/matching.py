"""Which arcs a traffic report is about."""

from functools import reduce

import numpy as np

from worker.arrays import Floats, Indices
from worker.events.traffic import LineString, TrafficEvent
from worker.travel.roads.graph import in_space
from worker.travel.roads.network import Network
from worker.travel.roads.tags import plain_name

_LINE_STEP_M = 5
_MOST_LINE_STEPS = 20_000
_LINE_GAP_M = 25
_LINE_COSINE = 0.7
_LINE_OVERSHOOT_M = 15
"""A line that runs this little past a junction does not mean the next block."""


def match(network: Network, report: TrafficEvent) -> tuple[Indices, Floats]:
    """The arcs, and the share of each one's length."""
    graph = network.graph
    choices, line_share = [], None
    if isinstance(report.geometry, LineString):
        line_share = _along(network, report.geometry, report.direction)
        choices.append(np.flatnonzero(line_share))
    if report.way_id is not None:
        arcs = graph.of_way(report.way_id)
        if line_share is None and report.direction in ("forward", "backward"):
            arcs = arcs[graph.forward[arcs] == (report.direction == "forward")]
        choices.append(arcs)
    if report.road is not None:
        choices.append(graph.named(plain_name(report.road)))
    arcs, share = graph.segments.covered(report, reduce(np.intersect1d, choices) if choices else None)
    return arcs, share if line_share is None else np.minimum(share, line_share[arcs])


def _along(network: Network, line: LineString, direction: str) -> Floats:
    """The share of each arc that lies along the line: each step picks the nearest arc going its way."""
    graph = network.graph
    corners = in_space(np.array(line.coordinates)[:, ::-1])
    reach_m = np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(corners, axis=0), axis=1))])
    count = min(int(reach_m[-1] / _LINE_STEP_M) + 1, _MOST_LINE_STEPS)
    marks = np.linspace(0, reach_m[-1], count + 1)
    cuts = np.column_stack([np.interp(marks, reach_m, axis) for axis in corners.T])
    steps, step_m = np.diff(cuts, axis=0), reach_m[-1] / count

    near, _, gap_m = network.snapper.candidates(cuts[:-1] + steps / 2)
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
