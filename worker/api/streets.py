"""The road graph, made small enough for a browser to draw."""

from pathlib import Path
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np

if TYPE_CHECKING:
    from worker.travel.roads.graph import Graph

STEP_DEG = 0.0002
"""Points are rounded to about 20 m, which merges most of a road's bends."""

_MAX_SEGMENTS = 250_000

_made: "WeakKeyDictionary[Graph, bytes]" = WeakKeyDictionary()
"""Regions that share a map share its megabytes of streets too."""


def street_segments(roads: Path, cache: Path | None) -> bytes:
    """Five little-endian int32 each: the latitude and longitude of both ends in steps, and km/h.

    The slowest roads come first, and are the ones left out of a large map.
    """
    from worker.travel.roads.network import load_network

    graph = load_network(roads, cache).graph
    if graph not in _made:
        _made[graph] = _segments(graph)
    return _made[graph]


def _segments(graph: "Graph") -> bytes:
    steps = np.rint(graph.points / STEP_DEG).astype("<i4")
    tails, heads = steps[graph.tail], steps[graph.head]
    drawn = (tails != heads).any(axis=1) & ((graph.tail < graph.head) | (graph.twin < 0))
    segments = np.column_stack([tails, heads, graph.speed_kmh.astype("<i4")])[drawn]
    kept = np.argsort(segments[:, 4], kind="stable")[-_MAX_SEGMENTS:]
    return np.asarray(segments[kept], dtype="<i4").tobytes()
