"""Private. The live worker: Kafka, Redis, ownership and metrics around the core."""
