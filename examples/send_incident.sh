#!/bin/sh
# Report a free ambulance, then a call near it: send_incident.sh [HOST:PORT] [REGION]
# Apache Kafka's bin folder must be on PATH.
set -eu
server=${1:-127.0.0.1:9092}
region=${2:-default}
run=$(date +%s)-$$

send() {
    printf '%s\n' "$2" | kafka-console-producer.sh --bootstrap-server "$server" --topic "$1" --sync
    printf '%s %s\n' "$1" "$2"
}

send "$region.vehicles" '{"vehicle_id": "unit-'"$run"'", "lat": 43.47, "lon": -80.54, "status": "available"}'
send "$region.incidents" '{"incident_id": "call-'"$run"'", "lat": 43.46, "lon": -80.52, "priority": 1}'
