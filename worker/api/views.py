"""The bodies of the API's requests and responses."""

from datetime import UTC, datetime
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import BaseModel, Field

from worker.events.fields import Id, Priority
from worker.events.inbound import UnitStatus
from worker.events.outbound import Alternative, Decision

ShownStatus: TypeAlias = Literal[UnitStatus, "suggested", "dispatched", "unknown"]
IncidentStage: TypeAlias = Literal["no_location", "expired", "waiting", "suggested", "dispatched", "reached"]


class Problem(BaseModel):
    detail: str = Field(description="What is wrong, for a person to read. The wording may change.")


class Vehicle(BaseModel):
    id: str
    lat: float | None
    lon: float | None
    status: ShownStatus = Field(description="An assigned unit is `dispatched` until it reports another.")
    position_at: datetime | None = Field(description="When the position was taken, if that is known.")
    capabilities: tuple[str, ...]
    incident_id: str | None
    hospital_id: str | None = Field(description="Where its patient is to go.")
    station_id: str | None = Field(description="Where it waits when it is free.")


class Incident(BaseModel):
    id: str
    lat: float | None
    lon: float | None
    status: IncidentStage = Field(description="That of the unit which is furthest behind.")
    priority: Priority
    called_at: datetime | None = Field(description="Null when only a unit's report has named it.")
    units: int = Field(description="How many units it asked for.")
    requires: tuple[str, ...]
    vehicle_ids: list[str] = Field(description="The units that are suggested for it, or serving it.")


class Listing(BaseModel):
    region: str
    as_of: datetime = Field(description="When the region's owner last committed.")
    stale: bool = Field(description="True while no worker is dispatching for the region.")


class Vehicles(Listing):
    vehicles: list[Vehicle]


class Incidents(Listing):
    incidents: list[Incident]


class Decisions(Listing):
    decisions: list[Annotated[Decision, Field(discriminator="type")]]


class Assignment(BaseModel):
    session_id: str
    status: Literal["suggested", "accepted"]
    suggested_vehicle_id: str
    route: str = Field(description="One sentence for a person, with the total distance in km.")
    timestamp: datetime = Field(description="When the suggestion was made.")
    expires_at: datetime
    decision_id: str
    incident_id: str
    hospital_id: str | None
    priority: Priority
    eta_s: float = Field(description="Driving time to the scene.")
    distance_m: float = Field(description="Driving distance to the scene.")
    total_distance_m: float = Field(description="To the scene, and on to the hospital if there is one.")
    reason: str
    alternatives: tuple[Alternative, ...]


class Answer(BaseModel):
    status: Literal["accepted", "rejected"]
    decision_id: str
    incident_id: str
    vehicle_id: str


class SessionAnswer(BaseModel):
    status: Literal["accepted", "declined"]
    session_id: str
    decision_id: str
    incident_id: str
    vehicle_id: str


class Override(BaseModel):
    incident_id: Id
    vehicle_id: Id


class Overridden(Override):
    status: Literal["assigned"]


class Verdict(BaseModel):
    status: Literal["ok", "ready", "failing"]
    faults: list[str]


class Readiness(Verdict):
    regions: list[str] = Field(description="Those that this worker is dispatching for.")


_PROBLEMS = {
    400: "The request cannot be read, or does not say which region it is for.",
    401: "The token is missing or wrong.",
    403: "The Host or the site is not allowed, or the worker listens beyond loopback with no token.",
    404: "There is no such thing, or no suggestion to give.",
    409: "The command was refused and changed nothing. `detail` says why.",
    411: "The body has no Content-Length.",
    413: "The body is too large.",
    422: "A parameter is not valid.",
    503: "Redis or Kafka is away, or too many commands are waiting.",
    504: "The command was not committed in time. It may still take effect, and is safe to repeat.",
}


def problems(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """For a route's `responses`."""
    return {status: {"model": Problem, "description": _PROBLEMS[status]} for status in statuses}


def moment(at: float) -> datetime:
    return datetime.fromtimestamp(at, UTC)
