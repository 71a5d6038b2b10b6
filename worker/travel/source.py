"""The one interface to travel times."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from worker.events.traffic import TrafficEvent
from worker.geo import Point, Points


@dataclass(frozen=True, slots=True)
class Matrix:
    """One row per origin, one column per destination. An unreachable pair is infinite, never zero."""

    time_s: NDArray[np.float64]
    distance_m: NDArray[np.float64]
    source: str

    def source_of(self, origin: int, destination: int) -> str:
        """What a decision on this pair gives as its `travel_source`."""
        return self.source


@dataclass(frozen=True, slots=True)
class Route:
    time_s: float
    distance_m: float
    source: str
    polyline: str | None


class Travel(Protocol):
    """`now` is in seconds since the epoch. One region's loop uses an instance, from one thread."""

    def matrix(self, origins: Points, destinations: Points, now: float) -> Matrix: ...

    def route(self, origin: Point, destination: Point, now: float) -> Route | None:
        """The quickest way, or None when there is none."""

    def set_traffic(self, reports: Sequence[TrafficEvent]) -> None:
        """Replace the reports in force. They come oldest first."""
