"""The `traffic` event."""

import hashlib
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import AwareDatetime, BeforeValidator, Field, field_validator, model_validator
from pydantic_core import PydanticCustomError

from worker.events.fields import Id, Latitude, Longitude, Message

MAX_POSITIONS = 2000
MAX_DENSITY = 500
"""One vehicle every two metres of lane. A larger figure is nearly always a flow in the wrong field."""

_FLOW_NAMES = ("flow", "volume", "vehicles_per_hour", "vph")
_NOT_A_DENSITY = "a flow in vehicles per hour is not a density; send speed_kmh, or density per km per lane"
_PLACE = {"way_id", "road", "geometry", "lat", "lon", "radius_m", "direction"}

Direction: TypeAlias = Literal["both", "forward", "backward", "north", "east", "south", "west"]


def _without_altitude(position: Any) -> Any:
    return position[:2] if isinstance(position, list | tuple) and len(position) == 3 else position


def _fault(message: str) -> PydanticCustomError:
    return PydanticCustomError("traffic", "{message}", {"message": message})


Position = Annotated[tuple[Longitude, Latitude], BeforeValidator(_without_altitude)]
Ring = Annotated[tuple[Position, ...], Field(min_length=3, max_length=MAX_POSITIONS)]


class LineString(Message):
    """A GeoJSON line that follows a stretch of road."""

    type: Literal["LineString"]
    coordinates: tuple[Position, ...] = Field(
        min_length=2, max_length=MAX_POSITIONS, description="Positions as [longitude, latitude]."
    )


class Polygon(Message):
    """A GeoJSON area."""

    type: Literal["Polygon"]
    coordinates: tuple[Ring, ...] = Field(
        min_length=1, max_length=10, description="The outline, then any holes, as [longitude, latitude]."
    )


class TrafficEvent(Message):
    """A speed, a density or a closure on a road or in an area, until it expires.

    Places given together narrow each other: a `road` with a circle means that road inside the circle.
    """

    type: Literal["traffic"] = "traffic"
    timestamp: AwareDatetime | None = Field(
        default=None, description="When it was observed. Without one, the arrival time counts."
    )
    traffic_id: Id | None = Field(
        default=None, description="A later report replaces one with the same id, or else the same place."
    )
    way_id: int | None = Field(default=None, gt=0, lt=2**63, description="An OpenStreetMap way.")
    road: Id | None = Field(default=None, description="A road's name or number on the map, in any case.")
    geometry: Annotated[LineString | Polygon, Field(discriminator="type")] | None = Field(
        default=None, description="GeoJSON: a LineString along a road, or a Polygon around an area."
    )
    lat: Latitude | None = Field(default=None, description="The centre of a circle, in degrees north.")
    lon: Longitude | None = Field(default=None, description="The centre of a circle, in degrees east.")
    radius_m: float | None = Field(default=None, gt=0, le=500_000, description="The radius of that circle.")
    direction: Direction = Field(
        default="both",
        description="The traffic meant: along or against the way or line, or bound for a compass point.",
    )
    speed_kmh: float | None = Field(
        default=None, ge=0, le=250, description="The speed of traffic. It outranks `density`."
    )
    density: float | None = Field(
        default=None, ge=0, description=f"Vehicles per km per lane, at most {MAX_DENSITY}. Not a flow."
    )
    closed: bool | None = Field(
        default=None, description="True bars the way. False alone lifts the report that this one replaces."
    )
    expires_at: AwareDatetime | None = Field(default=None, description="When it ends. It outranks `ttl_s`.")
    ttl_s: float = Field(default=900, ge=0, le=366 * 86_400, description="How long it lasts.")

    @property
    def key(self) -> str:
        """A later report with the same key replaces this one."""
        if self.traffic_id:
            return self.traffic_id
        place = self.model_dump_json(include=_PLACE, exclude_defaults=True).casefold()
        return f"place-{hashlib.sha256(place.encode()).hexdigest()[:24]}"

    @property
    def names_road(self) -> bool:
        """False for a report on every road of an area."""
        return self.way_id is not None or self.road is not None or isinstance(self.geometry, LineString)

    def expiry(self, reported_at: float) -> float:
        return self.expires_at.timestamp() if self.expires_at else reported_at + self.ttl_s

    @model_validator(mode="before")
    @classmethod
    def _refuse_flow(cls, fields: Any) -> Any:
        # Detectors send a flow beside their speed, and then it is just an unknown field.
        if isinstance(fields, dict) and all(
            fields.get(n) is None for n in ("speed_kmh", "density", "closed")
        ):
            for name in map(str, fields):
                if any(flow in name.lower() for flow in _FLOW_NAMES):
                    raise _fault(f"{name[:40]}: {_NOT_A_DENSITY}")
        return fields

    @field_validator("direction", mode="before")
    @classmethod
    def _read_direction(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return "both" if value is None else value
        word = value.strip().lower().removesuffix("bound")
        return {"n": "north", "e": "east", "s": "south", "w": "west"}.get(word.removesuffix("b"), word)

    @field_validator("density")
    @classmethod
    def _check_density(cls, density: float | None) -> float | None:
        if density is not None and density > MAX_DENSITY:
            raise _fault(f"{density:g} vehicles do not fit in a km of lane: {_NOT_A_DENSITY}")
        return density

    @model_validator(mode="after")
    def _check_whole(self) -> Self:
        if self.speed_kmh is None and self.density is None and self.closed is None:
            raise _fault("speed_kmh: a report needs speed_kmh, density or closed")
        missing = [name for name in ("lat", "lon", "radius_m") if getattr(self, name) is None]
        if 0 < len(missing) < 3:
            raise _fault(f"{missing[0]}: a circle needs lat, lon and radius_m")
        lifts_by_id = self.traffic_id and not self.closed and self.speed_kmh is None and self.density is None
        if missing and not (self.names_road or self.geometry or lifts_by_id):
            raise _fault("way_id: a report needs way_id, road, geometry, or lat, lon and radius_m")
        has_order = self.way_id is not None or isinstance(self.geometry, LineString)
        if self.direction in ("forward", "backward") and not has_order:
            raise _fault(f"direction: {self.direction} needs a way_id or a LineString; use a compass point")
        return self
