"""`poll.py KAFKA REGION COUNT` parses positions and keeps nothing. It gives the time after each COUNT."""

import json
import sys
import time

from kafka import KafkaConsumer, TopicPartition

kafka, region, count = sys.argv[1], sys.argv[2], int(sys.argv[3])
consumer = KafkaConsumer(
    bootstrap_servers=kafka,
    auto_offset_reset="earliest",
    isolation_level="read_committed",
    max_poll_records=10_000,
    metrics_enabled=False,
)
consumer.assign([TopicPartition(f"{region}.vehicles", 0)])
print("ready", flush=True)
seen = 0
while True:
    for records in consumer.poll(1000).values():
        for record in records:
            json.loads(record.value)
        seen += len(records)
    if seen == count:
        print(json.dumps({"done_at": time.time()}), flush=True)
        seen = 0
