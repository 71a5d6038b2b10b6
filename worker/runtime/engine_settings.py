"""The settings of every command that runs the core, and the engine that they describe."""

import logging
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TypeAlias
from weakref import WeakValueDictionary

from pydantic import Field, field_validator

from worker.core.demand import Demand, PastCall
from worker.core.engine import Engine
from worker.core.rules import Rules
from worker.core.state import Records
from worker.core.territory import Territory
from worker.errors import UserError
from worker.tables.calls import read_history, usable
from worker.tables.layout import CallLayout
from worker.tables.places import Station, read_homes, read_hospitals, read_stations
from worker.travel.build import build_travel
from worker.travel.settings import TravelSettings
from worker.travel.source import Cause, Observer, Travel, Unobserved

_logger = logging.getLogger(__name__)

EngineFactory: TypeAlias = Callable[[Records, int], Engine]
"""From stored records and the last sequence number."""

_demand_in_use: WeakValueDictionary[object, Demand] = WeakValueDictionary()


class EngineSettings(TravelSettings, CallLayout, Rules):
    region: tuple[str, ...] = Field(
        default=("default",), min_length=1, description="A fleet with its own topics. Repeat it for several."
    )
    hospitals: Path | None = Field(default=None, description="A CSV file of hospitals, read at the start.")

    stations: Path | None = Field(default=None, description="A CSV file of stations, for move-up and homes.")
    history: Path | None = Field(default=None, description="A CSV file of past calls, to forecast demand.")
    homes: Path | None = Field(default=None, description="A CSV file of how many units each station houses.")

    @field_validator("region", mode="before")
    @classmethod
    def _region_names(cls, given: object) -> object:
        parts = [given] if isinstance(given, str) else given
        if not isinstance(parts, list | tuple) or not all(isinstance(part, str) for part in parts):
            return given
        names = tuple(dict.fromkeys(name.strip() for part in parts for name in part.split(",")))
        for name in names:
            # A region's name goes into topic names and Redis keys as it stands.
            if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._-]{0,99}", name):
                raise ValueError(
                    f"{name[:100]!r} must be 1 to 100 letters, digits, dots, dashes or underscores"
                )
        return names

    @property
    def only_region(self) -> str:
        if len(self.region) > 1:
            raise UserError(f"region: this takes one region, not {len(self.region)}")
        return self.region[0]


def engine_factory(region: str, settings: EngineSettings, observer: Observer | None = None) -> EngineFactory:
    """Reads the region's files now, so that a fault in one stops the program at its start."""
    hospitals = read_hospitals(settings.hospitals, settings) if settings.hospitals else []
    travel = build_travel(settings, observer, settings.zone)
    return partial(Engine, region, settings, travel, hospitals, territory=read_territory(settings))


def read_territory(settings: EngineSettings) -> Territory | None:
    """None when the worker has no use for stations."""
    stations = listed_stations(settings)
    homes = read_homes(settings.homes, stations, settings) if settings.homes else {}
    if settings.policy == "dynamic" and settings.move_up and not stations:
        _logger.warning("the dynamic policy will not move units up, since there is no stations file")
    if not stations or not (homes or settings.policy == "dynamic"):
        return None
    points = {station.id: station.point for station in stations}
    return Territory(points, usual_travel(settings), past_demand(settings), homes, settings.zone)


def listed_stations(settings: EngineSettings) -> list[Station]:
    """A plan holds its stations' positions, so it needs no other file."""
    path = settings.stations or settings.homes
    return read_stations(path, settings) if path else []


def past_demand(settings: EngineSettings) -> Demand:
    """A history takes seconds to read, so the engine and the console, and regions alike, share one."""
    if (path := settings.history) is None:
        return Demand.learn([], settings.zone)
    key = _edition(path), settings.model_dump_json(include=set(CallLayout.model_fields))
    if (demand := _demand_in_use.get(key)) is None:
        calls = usable(path, read_history(path, settings))
        past = (PastCall(call.at, call.point) for call in calls)
        demand = _demand_in_use[key] = Demand.learn(past, settings.zone)
    return demand


def _edition(path: Path) -> object:
    """None for a file that is not there, of which its reader will complain."""
    try:
        found = path.stat()
    except OSError:
        return None
    return path.resolve(), found.st_mtime_ns, found.st_size


def usual_travel(settings: TravelSettings) -> Travel:
    """For tables from every station to every zone: no server is asked, and no hour or traffic counts."""
    local: dict[str, object] = {
        "osrm_url": None,
        "google_key": None,
        "google_url": None,
        "speed_factor_by_hour": {},
    }
    return build_travel(settings.model_copy(update=local), _OffTheMap())


class _OffTheMap(Unobserved):
    """A table of times does not say where each came from, as a decision does."""

    _warned = False

    def fallback(self, source: str, cause: Cause) -> None:
        if not self._warned:
            _logger.warning("the road map has no way to some places; their travel times are estimates")
        self._warned = True
