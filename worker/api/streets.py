"""The road graph, made small enough for a browser to draw."""

from pathlib import Path

import numpy as np

STEP_DEG = 0.0002
"""Points are rounded to about 20 m, which merges most of a road's bends."""

_MAX_SEGMENTS = 250_000


def street_segments(roads: Path, cache: Path | None) -> bytes:
    """Five little-endian int32 each: the latitude and longitude of both ends in steps, and km/h.

    The slowest roads come first, and are the ones left out of a large map.
    """
    from worker.travel.roads.network import load_network

    graph = load_network(roads, cache).graph
    steps = np.rint(graph.points / STEP_DEG).astype("<i4")
    tails, heads = steps[graph.tail], steps[graph.head]
    drawn = (tails != heads).any(axis=1) & ((graph.tail < graph.head) | (graph.twin < 0))
    segments = np.column_stack([tails, heads, graph.speed_kmh.astype("<i4")])[drawn]
    kept = np.argsort(segments[:, 4], kind="stable")[-_MAX_SEGMENTS:]
    return np.asarray(segments[kept], dtype="<i4").tobytes()
