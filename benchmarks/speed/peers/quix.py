"""`quix.py KAFKA REGION COUNT` keeps each unit's last position in Quix Streams' state store.

It gives the time after each COUNT, without waiting for the checkpoint that would store them.
"""

import itertools
import json
import sys
import time

from quixstreams import Application

kafka, region, count = sys.argv[1], sys.argv[2], int(sys.argv[3])
seen = itertools.count(1)


def keep(ping, state):
    state.set("position", {"lat": ping["lat"], "lon": ping["lon"], "timestamp": ping["timestamp"]})
    if next(seen) % count == 0:
        print(json.dumps({"done_at": time.time()}), flush=True)


app = Application(
    kafka,
    consumer_group=f"quix-{region}",
    auto_offset_reset="earliest",
    loglevel="WARNING",
    # By default librdkafka rests for a second whenever its queue is full.
    consumer_extra_config={"fetch.queue.backoff.ms": 10},
)
app.dataframe(app.topic(f"{region}.vehicles")).update(keep, stateful=True)
print("ready", flush=True)
app.run()
