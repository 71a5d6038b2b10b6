"""`echo.py KAFKA REGION CHANNEL...` reads these topics, and copies each incident to the decisions topic."""

import sys

from kafka import KafkaConsumer, KafkaProducer, TopicPartition

kafka, region, *channels = sys.argv[1:]
producer = KafkaProducer(bootstrap_servers=kafka, acks="all", metrics_enabled=False)
consumer = KafkaConsumer(bootstrap_servers=kafka, auto_offset_reset="earliest", metrics_enabled=False)
consumer.assign([TopicPartition(f"{region}.{channel}", 0) for channel in channels])
incidents = TopicPartition(f"{region}.incidents", 0)
print("ready", flush=True)
while True:
    for record in consumer.poll(1000).get(incidents, ()):
        producer.send(f"{region}.decisions", record.value)
