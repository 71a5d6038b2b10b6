"""Real worker processes on a fast clock, and simulated crews that work a scenario with them over Kafka.

Run as a module, it is `ems-dispatch` with the clock's origin, speed and start before the other arguments.
"""

import math
import os
import sys
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import httpx

from tests.support.live import HTTP
from tests.support.servers.process import Server
from worker.runtime.kafka.cluster import Cluster
from worker.runtime.kafka.topics import topic_configs
from worker.settings.commands.run import RegionSettings
from worker.settings.sections.kafka import KafkaSettings
from worker.simulation.child_processes import LOOPBACK, free_port
from worker.simulation.fast_clock import FastClock
from worker.simulation.kafka_link import KafkaLink
from worker.simulation.logbook import Logbook
from worker.simulation.service import Service

_ROOT = Path(__file__).resolve().parents[2]
_PATIENCE_S = 10
"""In real seconds. On a fast clock the worker's own limits would pass within one trip over Kafka."""


class FastWorker(Server):
    """`arguments` are those of `run`. Workers that share a running clock agree on the time."""

    def __init__(self, tied, name, clock, *arguments):
        super().__init__(tied, name)
        self.port, self._clock, self._arguments = free_port(), clock, arguments

    def command(self):
        clock, patience_s = self._clock, max(600, _PATIENCE_S * self._clock.speed)
        unset = [f"-u{name}" for name in os.environ if name.upper().startswith("EMS_DISPATCH_")]
        program = ["env", *unset, f"PYTHONPATH={_ROOT}", sys.executable, "-m", "tests.support.fast"]
        flags = ["--http-port", self.port, "--acknowledge-within-s", patience_s, "--stale-fix-s", patience_s]
        flags += ["--expire-after-s", 100 * patience_s, "--forget-after-s", 100 * patience_s]
        words = [*program, clock.origin, clock.speed, clock.started_at, "run", *flags, *self._arguments]
        return list(map(str, words))

    def is_ready(self):
        try:
            return HTTP.get(f"http://{LOOPBACK}:{self.port}/ready", timeout=5).is_success
        except httpx.TransportError:
            return False


def create_inputs(kafka, region, partitions):
    """With the worker's own topic settings, and the broker's default replication."""
    topics = RegionSettings().topics(region)
    request = {
        name: {"num_partitions": partitions, "replication_factor": -1, "configs": topic_configs(topics)[name]}
        for name in topics.inputs
    }
    with closing(Cluster(KafkaSettings(kafka=kafka))) as cluster, cluster.admin() as admin:
        admin.create_topics(request, wait_for_metadata=True)


def work(scenario, travel, crews, kafka, region, clock, *, give_up_after_s=60):
    """Play the scenario from now on, and yield its logbook many times a second.

    It ends when every crew is home, or that many real seconds after the last thing happened.
    """
    with closing(KafkaLink(KafkaSettings(kafka=kafka), RegionSettings().topics(region))) as link:
        delay_s = clock.event_time(clock.wall()) - scenario.starts_at
        jobs = (replace(job, at=job.at + delay_s) for job in scenario.jobs)
        scenario, logbook = replace(scenario, starts_at=scenario.starts_at + delay_s, jobs=jobs), Logbook()
        service, active_at = Service(scenario, travel, crews, logbook), time.monotonic()
        for _ in link.relay(service, clock):
            yield logbook
            if service.next_at < math.inf:
                active_at = time.monotonic()
            elif service.finished or time.monotonic() - active_at > give_up_after_s:
                return


if __name__ == "__main__":
    import worker.runtime.worker
    from worker.cli.main import main

    fast_clock = FastClock(*map(float, sys.argv[1:4]))
    del sys.argv[1:4]
    worker.runtime.worker.Clock = lambda: fast_clock
    main()
