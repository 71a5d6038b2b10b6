"""The settings of the commands that simulate."""

from pathlib import Path
from typing import Literal, Self, get_args

from pydantic import Field, field_validator, model_validator

from worker.core.rules import Policy, Rules
from worker.events.text import quoted
from worker.runtime.engine_settings import EngineSettings
from worker.runtime.http_settings import HttpSettings
from worker.runtime.kafka_access import KafkaAccess
from worker.runtime.settings import RegionSettings
from worker.simulation.conduct import Conduct

MAX_UNITS = 2000

_PLAYABLE: dict[str, object] = {
    "speed": 10,
    "duration": 900,
    "suggestion_ttl_s": 600,
    "acknowledge_within_s": 300,
}
"""The demo's defaults when a person answers: a call about every 20 s, and a minute to decide."""


class Fleet(EngineSettings, Conduct):
    units: int = Field(default=24, ge=1, le=MAX_UNITS, description="How many units to simulate.")

    @model_validator(mode="after")
    def _nothing_is_billed(self) -> Self:
        if self.google_key:
            raise ValueError("google_key: Google would bill every simulated drive; unset the key")
        return self


class Generated(Fleet):
    calls_per_hour: float = Field(
        default=18, ge=0.1, le=10_000, description="The mean rate of calls in the generated city."
    )


class Files(Fleet):
    calls: Path | None = Field(default=None, description="A CSV file of the calls to simulate.")


class DemoSettings(HttpSettings, Generated, Files):
    """It has no Kafka or Redis setting, so that no variable can point the demo at a real server."""

    policy: Policy = Field(default="dynamic", description=Rules.model_fields["policy"].description)
    duration: float = Field(default=60, gt=0, description="How many seconds the demo runs for.")
    speed: float = Field(default=120, ge=1, le=3600, description="Simulated seconds to each real one.")

    @model_validator(mode="before")
    @classmethod
    def _at_a_persons_pace(cls, given: dict[str, object]) -> dict[str, object]:
        return _PLAYABLE | given if given.get("mode") == "suggest" else given


class FeedSettings(KafkaAccess, RegionSettings, Generated):
    pass


class SimulateSettings(Files):
    policy: tuple[str, ...] = Field(  # type: ignore[assignment]
        default=("closest", "dynamic"),
        min_length=1,
        description="A policy to simulate. Repeat it for several; the first is the baseline.",
    )
    mode: Literal["auto"] = Field(default="auto", description="No dispatcher is simulated.")
    urgent_priority: int = Field(default=2, ge=1, le=5, description="The last priority that is urgent.")

    @field_validator("policy", mode="before")
    @classmethod
    def _known_policies(cls, given: object) -> object:
        parts = given if isinstance(given, list | tuple) else [given]
        names = dict.fromkeys(name.strip() for part in parts for name in str(part).split(","))
        known = get_args(Rules.model_fields["policy"].annotation)
        if unknown := [name for name in names if name not in known]:
            raise ValueError(f"{quoted(unknown[0])} is not one of {', '.join(known)}")
        return tuple(names)

    def under(self, policy: str) -> EngineSettings:
        shared = {name: getattr(self, name) for name in EngineSettings.model_fields}
        return EngineSettings.model_validate(shared | {"policy": policy})
