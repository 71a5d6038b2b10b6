"""Settings that say how a region's feeds spell things."""

from pydantic import BaseModel, ConfigDict


class Dialect(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")
