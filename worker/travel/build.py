"""Settings to a travel source."""

from worker.travel.settings import TravelSettings
from worker.travel.source import Travel
from worker.travel.straight import StraightLine


def build_travel(settings: TravelSettings) -> Travel:
    return StraightLine(settings.detour_factor, settings.speed_kmh)
