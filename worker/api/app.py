"""The HTTP routes."""

from importlib.metadata import version

from fastapi import FastAPI, Response
from fastapi.responses import JSONResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from worker.runtime.worker import Worker


def build_app(worker: Worker) -> FastAPI:
    app = FastAPI(title="ems-dispatch", version=version("ems-dispatch"), docs_url=None, redoc_url=None)

    @app.get("/health")
    async def health() -> Response:
        """Fails when a loop has hung. A restart is the cure."""
        return _verdict(worker.hung(), "ok")

    @app.get("/ready")
    async def ready() -> Response:
        """Fails while Kafka or Redis is away, or a region of this worker has not caught up."""
        return _verdict(worker.unready(), "ready", regions=worker.regions_dispatching())

    @app.get("/metrics")
    def metrics() -> Response:
        return Response(generate_latest(worker.metrics.registry), media_type=CONTENT_TYPE_PLAIN_0_0_4)

    return app


def _verdict(faults: list[str], well: str, **details: object) -> Response:
    return JSONResponse(
        {"status": "failing" if faults else well, "faults": faults, **details}, 503 if faults else 200
    )
