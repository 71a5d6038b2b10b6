"""Settings that choose and tune the travel source."""

from pydantic import BaseModel, ConfigDict, Field


class TravelSettings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    detour_factor: float = Field(default=1.3, ge=1, description="Road distance per straight-line distance.")
    speed_kmh: float = Field(default=30, gt=0, description="Speed of straight-line travel.")
