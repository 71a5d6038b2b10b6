"""A matrix cut to a server's limits, and the numbers that come back."""

from typing import Any, TypeAlias

import numpy as np

from worker.arrays import Floats, Indices
from worker.travel.source import SourceError

Tile: TypeAlias = tuple[Indices, Indices]
"""Rows and columns."""


def tiles(rows: Indices, columns: Indices, most_a_side: int, most_elements: int) -> list[Tile]:
    if not len(rows) or not len(columns):
        return []
    width = min(len(columns), most_a_side, most_elements)
    height = min(most_a_side, most_elements // width)
    return [
        (rows[top : top + height], columns[left : left + width])
        for top in range(0, len(rows), height)
        for left in range(0, len(columns), width)
    ]


def measures(values: Any, *shape: int) -> Floats:
    """Times or distances from a reply. A null is NaN."""
    array = np.array(values, dtype=float)
    if array.shape != shape:
        raise SourceError(f"a table of shape {array.shape} came back for one of {shape}")
    # OSRM's rounding can leave the distance between two points at one spot just under zero.
    if (array < -1).any():
        raise SourceError("a negative time or distance came back")
    return array.clip(min=0)
