"""Settings that say how simulated crews behave."""

from pydantic import BaseModel, ConfigDict, Field


class Conduct(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    seed: int = Field(default=1, ge=0, description="Fixes every random draw.")
    turnout_s: float = Field(
        default=60, ge=0, le=3600, description="The time from a dispatch until the unit sets off."
    )
    rolling_turnout_s: float | None = Field(
        default=None, ge=0, le=3600, description="The turnout of a unit already on the road, if it differs."
    )
    travel_bias: float = Field(
        default=1, ge=0.1, le=10, description="True driving time over predicted time, on average."
    )
    travel_noise: float = Field(
        default=0, ge=0, le=2, description="The spread of true driving times: sigma of a log-normal factor."
    )
