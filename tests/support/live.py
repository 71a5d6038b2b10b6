"""Real worker processes, and a CAD that talks to them over Kafka."""

import json
import os
import signal
import subprocess
import sys
from contextlib import contextmanager

import httpx
from kafka import TopicPartition
from prometheus_client.parser import text_string_to_metric_families

from tests.support.events import brief
from tests.support.servers.process import wait_until
from worker.runtime.kafka import clients
from worker.runtime.kafka.cluster import Cluster
from worker.settings.commands.run import RegionSettings
from worker.settings.sections.kafka import KafkaSettings
from worker.simulation.child_processes import free_port

_READ_EVERY_S = 0.15
"""Each reading of a topic makes a consumer, which takes the cores from the worker that it waits for."""
_TOPIC_OF = {
    "incident": "incidents",
    "vehicle": "vehicles",
    "hospital": "conditions",
    "traffic": "conditions",
}

HTTP = httpx.Client(trust_env=False, limits=httpx.Limits(max_keepalive_connections=0))
"""Making a client loads the system's certificates, so polling with new ones would keep a core busy."""


class WorkerProcess:
    def __init__(self, arguments, log, env=None, module=("worker",), cwd=None):
        self.port, self._log = free_port(), log
        command = [sys.executable, "-m", *module, "run", "--http-port", str(self.port), *map(str, arguments)]
        with log.open("wb") as stderr:
            self.process = subprocess.Popen(
                command, stderr=stderr, env={**os.environ, **(env or {})}, cwd=cwd
            )

    def get(self, path, timeout_s=5):
        try:
            return HTTP.get(f"http://127.0.0.1:{self.port}{path}", timeout=timeout_s)
        except httpx.TransportError:
            return httpx.Response(599, json={"regions": [], "faults": ["no answer"]})

    def is_ready(self):
        assert self.process.poll() is None, self.log()
        return self.get("/ready").status_code == 200

    def is_degraded(self):
        return bool(self.get("/ready").json().get("degraded"))

    def regions(self):
        return self.get("/ready").json()["regions"]

    def wait_ready(self):
        wait_until(self.is_ready, "the worker to be ready", 60)
        return self

    def metric(self, name, **labels):
        """The sum of the samples that have these labels."""
        return sum(
            sample.value
            for family in text_string_to_metric_families(self.get("/metrics", 30).text)
            for sample in family.samples
            if sample.name == f"ems_dispatch_{name}" and labels.items() <= sample.labels.items()
        )

    def log(self):
        return self._log.read_text()

    def signal(self, number):
        self.process.send_signal(number)

    def stop(self):
        self.signal(signal.SIGTERM)
        return self.process.wait(30)

    def kill(self):
        self.process.kill()
        self.process.wait()


class Cad:
    def __init__(self, kafka, region, access=None):
        self.region, self.topics = region, RegionSettings().topics(region)
        self._access = access or KafkaSettings(kafka=kafka)
        self.cluster = Cluster(self._access)
        self.producer = clients.producer(self._access)

    def create_topics(self, partitions=1, **configs):
        """As a user would, with none of the worker's own topic settings."""
        spec = {"num_partitions": partitions, "replication_factor": 1, "configs": configs}
        with self.cluster.admin() as admin:
            admin.create_topics(dict.fromkeys(self.topics.required, spec), wait_for_metadata=True)

    def send(self, *events, **options):
        for event in events:
            self.send_raw(_TOPIC_OF.get(event["type"], "commands"), json.dumps(event).encode(), **options)

    def send_raw(self, channel, value, **options):
        self.producer.send(getattr(self.topics, channel), value, **options).get(30)

    def records(self, topic):
        """All that partition 0 holds."""
        key = TopicPartition(topic, 0)
        with clients.consumer(self._access, fetch_max_wait_ms=20) as consumer:
            consumer.assign([key])
            end, records = consumer.end_offsets([key])[key], []
            while consumer.position(key) < end:
                records += consumer.poll(200).get(key, [])
        return records

    def decisions(self, at_least=0):
        return self._wait_for(self.topics.decisions, at_least)

    def briefs(self, at_least=0):
        """Less the `possible_duplicate` notices, since tests put their calls at one spot."""

        def told(decisions):
            return brief(one for one in decisions if one.get("cause") != "possible_duplicate")

        wait_until(
            lambda: len(told(self.decisions())) >= at_least, f"{at_least} decisions", 60, _READ_EVERY_S
        )
        decisions = self.decisions()
        assert [decision["sequence"] for decision in decisions] == list(range(1, len(decisions) + 1))
        return told(decisions)

    def dead_letters(self, at_least=0):
        return self._wait_for(self.topics.dead_letters, at_least)

    def reconnect(self):
        self.producer.close(timeout=0)
        self.producer = clients.producer(self._access)

    def close(self):
        self.producer.close(timeout=0)
        self.cluster.close()

    def _wait_for(self, topic, count):
        wait_until(
            lambda: len(self.records(topic)) >= count, f"{count} records on {topic}", 60, _READ_EVERY_S
        )
        return [json.loads(record.value) for record in self.records(topic)]


@contextmanager
def workers(directory, *common):
    """Yields a function that starts a worker. All are killed afterwards, and their logs shown."""
    started = []

    def start(*arguments, env=None, cwd=None):
        started.append(
            WorkerProcess([*common, *arguments], directory / f"worker-{len(started)}.log", env, cwd=cwd)
        )
        return started[-1]

    try:
        yield start
    finally:
        for number, worker in enumerate(started):
            worker.kill()
            print(f"--- worker {number}\n{worker.log()[-4000:]}")
