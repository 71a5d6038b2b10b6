"""The nearest place on a road."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from worker.geo import Points
from worker.travel.areas import Indices
from worker.travel.roads.graph import Graph, in_space
from worker.travel.speeds import Floats

AT_NODE_M = 10
"""A point this near a node is at it, whichever way the road runs: a GPS fix is no more exact."""

_SPACING_M = 40
_MOST_SAMPLES_PER_ARC = 500
_CANDIDATES = 8
_FRAGMENT_HANDICAP_M = 150
"""A fragment is used only when it is this much nearer than any connected road."""


class Snaps(NamedTuple):
    arc: Indices
    along: Floats
    """From 0 at the arc's tail to 1 at its head."""
    gap_m: Floats

    def pick(self, which: Indices | slice | tuple[Indices, Indices]) -> "Snaps":
        return Snaps(self.arc[which], self.along[which], self.gap_m[which])

    def places(self, graph: Graph) -> Points:
        tails, heads = graph.points[graph.tail[self.arc]], graph.points[graph.head[self.arc]]
        return tails + self.along[:, None] * (heads - tails)


class Index:
    """A tree of points sampled along arcs. It finds candidates, and the exact distance decides."""

    def __init__(self, graph: Graph, arcs: Indices) -> None:
        places = in_space(graph.points)
        self._arcs = arcs
        self._start = places[graph.tail[arcs]]
        self._step = places[graph.head[arcs]] - self._start
        self._squared = np.maximum(graph.length_m[arcs] ** 2, 1e-12)
        counts = np.clip(np.ceil(graph.length_m[arcs] / _SPACING_M), 1, _MOST_SAMPLES_PER_ARC).astype(int)
        self._owner = np.repeat(np.arange(len(arcs)), counts)
        rank = np.arange(len(self._owner)) - (np.cumsum(counts) - counts)[self._owner]
        along = (rank + 0.5) / counts[self._owner]
        samples = self._start[self._owner] + along[:, None] * self._step[self._owner]
        self._tree = cKDTree(samples, balanced_tree=False)

    def candidates(self, places: Floats) -> Snaps:
        """A row of nearby arcs for each place."""
        _, samples = self._tree.query(places, min(_CANDIDATES, len(self._owner)))
        near = self._owner[np.reshape(samples, (len(places), -1))]
        offset, step = places[:, None] - self._start[near], self._step[near]
        along = (np.einsum("ijk,ijk->ij", offset, step) / self._squared[near]).clip(0, 1)
        offset -= along[..., None] * step
        return Snaps(self._arcs[near], along, np.sqrt(np.einsum("ijk,ijk->ij", offset, offset)))

    def nearest(self, places: Floats) -> Snaps:
        found = self.candidates(places)
        return found.pick((np.arange(len(places)), found.gap_m.argmin(axis=1)))


class Snapper:
    def __init__(self, graph: Graph) -> None:
        # One arc stands for both directions of a road.
        twin = graph.twin
        stands = (twin < 0) | ((graph.tail < graph.head) & (twin[twin] == np.arange(len(twin))))
        groups = (np.flatnonzero(stands & ~graph.fragment), np.flatnonzero(stands & graph.fragment))
        self.indexes = [Index(graph, arcs) for arcs in groups if len(arcs)]

    def snap(self, points: Points, *, fragments: bool) -> Snaps:
        places = in_space(points)
        snaps = self.indexes[0].nearest(places)
        far = np.flatnonzero(snaps.gap_m > _FRAGMENT_HANDICAP_M)
        if fragments and len(far) and len(self.indexes) > 1:
            others = self.indexes[1].nearest(places[far])
            better = others.gap_m + _FRAGMENT_HANDICAP_M < snaps.gap_m[far]
            for ours, theirs in zip(snaps, others, strict=True):
                ours[far[better]] = theirs[better]
        return snaps
