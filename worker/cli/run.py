"""ems-dispatch run"""

import gc
import signal

from worker.cli.options import with_settings
from worker.runtime.telemetry.logging import configure_logs
from worker.settings.commands.run import WorkerSettings


@with_settings
def run(settings: WorkerSettings) -> None:
    """Run the worker: read events from Kafka, keep state in Redis and publish decisions."""
    # Imported here, so that commands which need no server start sooner.
    from worker.api.server import serving
    from worker.runtime.worker import Worker

    configure_logs(settings.log_level)
    worker = Worker(settings)
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: worker.stop())
    with serving(worker):
        # A full collection over the imported libraries would hold up a call for tens of milliseconds, and a
        # batch's short-lived records would set one off again and again.
        gc.freeze()
        gc.set_threshold(50_000)
        worker.run()
    # Collecting the regions' state on the way out would take a core from whoever is loading them.
    gc.freeze()
