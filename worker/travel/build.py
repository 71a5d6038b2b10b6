"""Settings to a travel source."""

from datetime import UTC, tzinfo

from worker.travel.settings import TravelSettings
from worker.travel.source import Observer, Travel
from worker.travel.straight import StraightLine


def build_travel(settings: TravelSettings, observer: Observer | None = None, zone: tzinfo = UTC) -> Travel:
    return StraightLine(settings.detour_factor, settings.speed_kmh)
