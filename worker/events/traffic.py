"""The `traffic` event."""

from typing import Literal

from pydantic import AwareDatetime, Field

from worker.events.fields import Id, Latitude, Longitude, Message


class TrafficEvent(Message):
    """A speed, a density or a closure on a road or in an area, until it expires."""

    type: Literal["traffic"] = "traffic"
    timestamp: AwareDatetime | None = None
    traffic_id: Id | None = None
    way_id: int | None = Field(default=None, gt=0)
    lat: Latitude | None = None
    lon: Longitude | None = None
    radius_m: float | None = Field(default=None, gt=0)
    speed_kmh: float | None = Field(default=None, gt=0)
    density: float | None = Field(default=None, ge=0)
    closed: bool = False
    expires_at: AwareDatetime | None = None
    ttl_s: float = Field(default=900, ge=0)

    @property
    def key(self) -> str:
        """A later report with the same key replaces this one."""
        return self.traffic_id or f"{self.way_id}/{self.lat}/{self.lon}/{self.radius_m}"

    def expiry(self, reported_at: float) -> float:
        return self.expires_at.timestamp() if self.expires_at else reported_at + self.ttl_s
