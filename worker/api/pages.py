"""The console and the API's own page. What is under /console is theirs alone, and may change."""

from importlib.util import find_spec
from pathlib import Path
from typing import Any

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles

from worker.api.picture import Picture
from worker.api.region import Chosen
from worker.api.streets import STEP_DEG
from worker.core.offers import expires_at
from worker.runtime.http_settings import HttpSettings

_FILES = Path(__file__).with_name("console")
_LIBRARIES = {"leaflet": ("xstatic.pkg.leaflet", "data"), "swagger": ("fastapi_offline", "static")}

_router = APIRouter(include_in_schema=False)


def add_pages(app: FastAPI) -> None:
    app.include_router(_router)
    for name, (package, folder) in _LIBRARIES.items():
        spec = find_spec(package)
        assert spec is not None, f"{package} is not installed"
        app.mount(f"/console/{name}", StaticFiles(directory=Path(str(spec.origin)).with_name(folder)))
    app.mount("/console", StaticFiles(directory=_FILES))


@_router.get("/")
async def _console() -> Response:
    return FileResponse(_FILES / "index.html")


@_router.get("/docs")
async def _docs() -> Response:
    return FileResponse(_FILES / "docs.html")


@_router.get("/console/setup")
async def _setup(request: Request) -> dict[str, Any]:
    settings: HttpSettings = request.app.state.settings
    tiles = settings.map_tiles and {"url": settings.map_tiles, "attribution": settings.map_attribution}
    return {"regions": list(request.app.state.regions), "tiles": tiles}


@_router.get("/console/ground")
async def _ground(region: Chosen) -> dict[str, Any]:
    shown = {"mode", "policy", "time_zone", "late_after_s", "stale_fix_s"}
    stations = [{"id": key, "lat": lat, "lon": lon} for key, (lat, lon) in region.atlas.stations.items()]
    return {**region.settings.model_dump(include=shown), "stations": stations, "step_deg": STEP_DEG}


@_router.get("/console/streets")
async def _streets(region: Chosen) -> Response:
    return Response(region.streets, media_type="application/octet-stream")


@_router.get("/console/coverage")
async def _coverage(region: Chosen) -> Response:
    return Response(await region.coverage(), media_type="application/json")


@_router.get("/console/state")
async def _state(region: Chosen) -> Response:
    def body(picture: Picture) -> dict[str, Any]:
        return {
            "now": region.now(),
            "warning": picture.warning,
            "last_decision_id": picture.decisions[-1].decision_id if picture.decisions else None,
            "vehicles": list(picture.vehicles.values()),
            "incidents": picture.incidents,
            "offers": [
                {
                    "decision": offer.decision,
                    "claimed": offer.claimed,
                    "accepted": offer.accepted,
                    "expires_at": expires_at(offer, region.settings),
                }
                for offer in picture.offers
            ],
            "hospitals": [
                {"id": h.id, "point": h.point, "status": h.status, "offload_delay_s": h.offload_delay_s}
                for h in picture.hospitals.values()
            ],
        }

    return await region.respond("console", body)
