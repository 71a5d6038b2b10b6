"""Print a region's decisions, from the first, until Ctrl-C: python read_decisions.py [HOST:PORT] [REGION]"""

import json
import sys

from kafka import KafkaConsumer
from kafka.errors import KafkaError

server = sys.argv[1] if len(sys.argv) > 1 else "127.0.0.1:9092"
region = sys.argv[2] if len(sys.argv) > 2 else "default"
topic = f"{region}.decisions"

# A consumer that acts on decisions takes a group_id, commits after acting, and skips a known decision_id.
try:
    with KafkaConsumer(topic, bootstrap_servers=server, auto_offset_reset="earliest") as consumer:
        if topic not in consumer.topics():
            sys.exit(f"There is no topic {topic} at {server}. The worker creates it when it starts.")
        for record in consumer:
            decision = json.loads(record.value)
            ids = [decision[key] for key in ("vehicle_id", "incident_id", "station_id") if decision.get(key)]
            print(
                f"{decision['sequence']} {decision['type']} {' -> '.join(ids)}: {decision['reason']}",
                flush=True,
            )
except KafkaError as error:
    sys.exit(f"Could not read from {server}. Is Kafka running? {error}")
except KeyboardInterrupt:
    pass
