"""Travel as the crow flies, with a detour factor."""

from collections.abc import Sequence
from dataclasses import dataclass

from worker.events.traffic import TrafficEvent
from worker.geo import Point, Points, distance_m, distances_m
from worker.travel.source import Matrix, Route


@dataclass
class StraightLine:
    detour_factor: float = 1.3
    speed_kmh: float = 30.0

    def matrix(self, origins: Points, destinations: Points, now: float) -> Matrix:
        length_m = distances_m(origins, destinations) * self.detour_factor
        return Matrix(length_m * 3.6 / self.speed_kmh, length_m, "straight-line")

    def route(self, origin: Point, destination: Point, now: float) -> Route:
        length_m = distance_m(origin, destination) * self.detour_factor
        return Route(length_m * 3.6 / self.speed_kmh, length_m, "straight-line", None)

    def set_traffic(self, reports: Sequence[TrafficEvent]) -> None:
        """A straight line follows no road."""
