"""Whether a flood in one region starves another on the same worker: python -m benchmarks.flood

The flood is on its topic before the worker starts, since no Python producer could keep the worker busy.
"""

import argparse
import json
import os
import statistics
import tempfile
import time
from contextlib import closing
from itertools import count
from pathlib import Path

from kafka import TopicPartition

from tests.support.events import incident, vehicle
from tests.support.live import Cad, WorkerProcess
from tests.support.servers.kafka import kafka_node
from tests.support.servers.process import wait_until
from tests.support.servers.redis import redis_server
from worker.runtime import kafka_clients
from worker.runtime.kafka_access import KafkaAccess


def fill(access, topic, pings):
    values = [json.dumps(vehicle(f"u{n}", n / 100, status=None)).encode() for n in range(1000)]
    with kafka_clients.producer(access, linger_ms=20, batch_size=2**17) as producer:
        for number in range(pings):
            sent = producer.send(topic, values[number % len(values)])
            if number % 20_000 == 0:
                sent.get(60)
        sent.get(60)


def answers_ms(cad, consumer):
    """The time from sending a call to reading its dispatch, one call after another."""
    for number in count():
        cad.send(vehicle(f"a{number}", 1))
        time.sleep(0.05)
        began_at, call, values = time.perf_counter(), f"i{number}", []
        cad.send(incident(call, 0))
        while not any(value["type"] == "dispatch" and value["incident_id"] == call for value in values):
            if time.perf_counter() - began_at > 60:
                raise TimeoutError("the quiet region was starved for a minute")
            values = [json.loads(record.value) for batch in consumer.poll(100).values() for record in batch]
        yield (time.perf_counter() - began_at) * 1000


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pings", type=int, default=600_000)
    pings = parser.parse_args().pings
    with (
        kafka_node() as broker,
        redis_server() as redis,
        tempfile.TemporaryDirectory() as directory,
        closing(Cad(broker.address, "quiet")) as quiet,
        closing(Cad(broker.address, "flooded")) as flooded,
        kafka_clients.consumer(access := KafkaAccess(kafka=broker.address)) as consumer,
    ):
        quiet.cluster.create(quiet.topics.configs() | flooded.topics.configs())
        fill(access, flooded.topics.vehicles, pings)
        consumer.assign([TopicPartition(quiet.topics.decisions, 0)])
        arguments = ["--kafka", broker.address, "--redis", redis.url, "--region", "quiet,flooded"]
        worker = WorkerProcess(arguments, Path(directory) / "worker.log")
        try:
            wait_until(lambda: "quiet" in worker.regions(), "the quiet region", 120)
            answers, during, began_at = answers_ms(quiet, consumer), [], time.perf_counter()
            while "flooded" not in worker.regions():
                during.append(next(answers))
            flood_s = time.perf_counter() - began_at
            after = [next(answers) for _ in range(100)]
        finally:
            worker.kill()

    print(f"the flooded region read {pings:,} pings in about {flood_s:.0f} s")
    print(f"{'call to dispatch in the quiet region':38}{'calls':>7}{'median ms':>11}{'worst ms':>10}")
    for title, times_ms in (("during the flood", during), ("with no flood", after)):
        print(f"{title:38}{len(times_ms):7}{statistics.median(times_ms):11.0f}{max(times_ms):10.0f}")
    print(f"{os.cpu_count()} cores, load average {os.getloadavg()[0]:.1f}")


if __name__ == "__main__":
    main()
