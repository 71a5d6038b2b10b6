"""Report a free ambulance, then a call near it: python send_incident.py [HOST:PORT] [REGION]"""

import json
import sys
import uuid

from kafka import KafkaProducer
from kafka.errors import KafkaError

server = sys.argv[1] if len(sys.argv) > 1 else "127.0.0.1:9092"
region = sys.argv[2] if len(sys.argv) > 2 else "default"

# New ids each time: a known incident_id is an update, and the last run's unit is still taken.
run = uuid.uuid4().hex[:6]
unit = {"vehicle_id": f"unit-{run}", "lat": 43.47, "lon": -80.54, "status": "available"}
call = {"incident_id": f"call-{run}", "lat": 43.46, "lon": -80.52, "priority": 1}

try:
    with KafkaProducer(bootstrap_servers=server, acks="all", max_block_ms=15_000) as producer:
        for topic, event in ((f"{region}.vehicles", unit), (f"{region}.incidents", call)):
            value = json.dumps(event)
            producer.send(topic, value.encode()).get(timeout=30)  # without get, a failure goes unseen
            print(topic, value)
except KafkaError as error:
    sys.exit(f"Could not send to region {region} at {server}. Are Kafka and the worker running? {error}")
