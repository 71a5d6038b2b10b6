"""The settings of every command that runs the core, and the engine that they describe."""

import re
from collections.abc import Callable
from datetime import UTC, tzinfo
from functools import partial
from pathlib import Path
from typing import TypeAlias
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator

from worker.core.engine import Engine
from worker.core.rules import Rules
from worker.core.state import Records
from worker.errors import UserError
from worker.events.dialect import Dialect
from worker.tables.places import read_hospitals
from worker.travel.build import build_travel
from worker.travel.settings import TravelSettings
from worker.travel.source import Observer

EngineFactory: TypeAlias = Callable[[Records, int], Engine]
"""From stored records and the last sequence number."""


class EngineSettings(TravelSettings, Dialect, Rules):
    region: tuple[str, ...] = Field(
        default=("default",), min_length=1, description="A fleet with its own topics. Repeat it for several."
    )
    hospitals: Path | None = Field(default=None, description="A CSV file of hospitals, read at the start.")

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
            raise UserError(f"region: this command takes one region, not {len(self.region)}")
        return self.region[0]

    @property
    def zone(self) -> tzinfo:
        return ZoneInfo(self.time_zone) if self.time_zone else UTC


def engine_factory(region: str, settings: EngineSettings, observer: Observer | None = None) -> EngineFactory:
    """Reads the region's files now, so that a fault in one stops the program at its start."""
    hospitals = read_hospitals(settings.hospitals) if settings.hospitals else []
    return partial(Engine, region, settings, build_travel(settings, observer, settings.zone), hospitals)
