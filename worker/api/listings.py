"""The routes that only read."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from worker.api import views
from worker.api.paths import segment
from worker.api.picture import Picture
from worker.api.region import Chosen
from worker.events.text import quoted

router = APIRouter(tags=["State"])


@router.get("/vehicles", response_model=views.Vehicles)
async def list_vehicles(region: Chosen, status: views.ShownStatus | None = None) -> Response:
    """The fleet, by id."""

    def body(picture: Picture) -> views.Vehicles:
        units = [unit for unit in picture.vehicles.values() if status in (None, unit.status)]
        return views.Vehicles(**picture.listing, vehicles=units)

    return await region.respond(("vehicles", status), body)


@router.get(f"/vehicles/{segment('id')}")
async def get_vehicle(region: Chosen, id: str) -> views.Vehicle:
    if vehicle := (await region.picture()).vehicles.get(id):
        return vehicle
    raise await region.not_found(f"id: the unit {quoted(id)} is not known")


@router.get("/incidents", response_model=views.Incidents)
async def list_incidents(region: Chosen) -> Response:
    """The incidents that have not ended: the most urgent first, then the oldest."""
    return await region.respond(
        "incidents", lambda picture: views.Incidents(**picture.listing, incidents=picture.incidents)
    )


@router.get("/decisions")
async def list_decisions(
    region: Chosen, after: Annotated[int, Query(ge=0, description="Only those with a later `sequence`.")] = 0
) -> views.Decisions:
    """Those of the last 200 decisions that are less than a day old, in order. The topic has them all."""
    picture = await region.picture()
    return views.Decisions(**picture.listing, decisions=[d for d in picture.decisions if d.sequence > after])
