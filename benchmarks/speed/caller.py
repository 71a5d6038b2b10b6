"""A CAD that times its calls. It uses librdkafka, so that its own work adds little to either side."""

import itertools
import json
import random
import time

from confluent_kafka import OFFSET_BEGINNING, Consumer, Producer, TopicPartition

from benchmarks.speed.fleet import place


class Caller:
    def __init__(self, kafka, region):
        self._region, self._numbers, self._rng = region, itertools.count(), random.Random(1)
        common = {"bootstrap.servers": kafka, "socket.nagle.disable": True}
        self._producer = Producer({**common, "linger.ms": 0})
        self._consumer = Consumer({**common, "group.id": f"cad-{region}", "enable.auto.commit": False})
        self._consumer.assign([TopicPartition(f"{region}.decisions", 0, OFFSET_BEGINNING)])

    def send(self, channel, **fields):
        self._producer.produce(f"{self._region}.{channel}", json.dumps(fields))
        self._producer.poll(0)

    def call(self):
        """The milliseconds from producing an urgent call until its answer is consumed, and the answer."""
        key = f"i{next(self._numbers)}"
        lat, lon = place(self._rng.uniform(0, 1e6))
        sent_at = time.perf_counter()
        self.send("incidents", incident_id=key, lat=lat, lon=lon, priority=1)
        while time.perf_counter() - sent_at < 60:
            record = self._consumer.poll(1)
            took_ms = 1000 * (time.perf_counter() - sent_at)
            answer = json.loads(record.value()) if record else {}
            # An echo has no type. Recalls and move-ups are not what was asked for.
            if answer.get("incident_id") == key and answer.get("type", "dispatch") == "dispatch":
                return took_ms, answer
        raise TimeoutError(f"no dispatch came for {key}")

    def time_calls(self, count):
        """One after another, at random moments. Each is then closed, which frees its unit."""
        times_ms = []
        for _ in range(count):
            took_ms, answer = self.call()
            times_ms.append(took_ms)
            self.send("incidents", incident_id=answer["incident_id"], status="closed")
            time.sleep(self._rng.uniform(0.01, 0.03))
        return times_ms

    def close(self):
        self._producer.flush(5)
        self._consumer.close()
