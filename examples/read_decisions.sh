#!/bin/sh
# Print a region's decisions as JSON Lines, from the first, until Ctrl-C: read_decisions.sh [HOST:PORT] [REGION]
# Apache Kafka's bin folder must be on PATH.
exec kafka-console-consumer.sh --bootstrap-server "${1:-127.0.0.1:9092}" --topic "${2:-default}.decisions" \
    --from-beginning
