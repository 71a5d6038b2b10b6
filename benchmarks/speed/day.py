"""What a day of calls that are over costs a region: in its calls' times, a takeover and memory."""

import json
import signal
import statistics
import time
from contextlib import closing
from datetime import UTC, datetime, timedelta

from benchmarks.speed.caller import Caller
from benchmarks.speed.fleet import Fleet, place
from benchmarks.speed.memory import STATUSES
from benchmarks.speed.rig import resident_mb
from benchmarks.speed.table import Row
from benchmarks.speed.throughput import wait_for_commit
from tests.support.servers.process import wait_until
from worker import DispatchEngine
from worker.runtime.recovery.checkpoint import CommitRecord
from worker.runtime.redis.fenced_store import RedisStore, keys_of

CALLS, WARM_UP, TIMED_CALLS, UNITS = 7500, 20, 1000, 200


def measure(rig):
    empty, full = _costs(rig, {}), _costs(rig, _a_day())
    for (name, unit), figure in full.items():
        yield Row(f"A day of {CALLS:,} calls, {name}", "no calls", empty[name, unit], figure, unit)


def _a_day():
    engine, now = DispatchEngine(), datetime.now(UTC) - timedelta(hours=23)
    for number in range(CALLS):
        now += timedelta(hours=23) / CALLS
        spot = dict(zip(("lat", "lon"), place(0), strict=True))
        engine.apply({"type": "vehicle", "vehicle_id": "old", "status": "available", **spot}, now)
        engine.apply({"type": "incident", "incident_id": f"old{number}", "priority": 2, **spot}, now)
        assert engine.decide(now)[0]["type"] == "dispatch"
        for status in STATUSES:
            engine.apply({"type": "vehicle", "vehicle_id": "old", "status": status, **spot}, now)
            engine.decide(now)
    records = json.loads(engine.save())["records"]
    return {kind: records[kind] for kind in ("incidents", "timelines", "endings")}


def _costs(rig, records):
    regions = rig.regions(2)
    for region in regions:
        store = RedisStore(rig.redis, "ems-dispatch", region)
        store.take(b"")
        store.commit(CommitRecord(), records, replace=True)
    fleet = Fleet(rig.kafka, regions, UNITS)
    with rig.workers(regions, "--snapshot-every-s", 2, count=2) as (leaver, heir):
        fleet.sign_on()
        wait_for_commit(rig, fleet)
        keys = keys_of("ems-dispatch", regions[0]).values()
        redis_kb = sum(rig.redis.memory_usage(key, samples=0) or 0 for key in keys) / 1000
        with closing(Caller(rig.kafka, regions[0])) as caller:
            times_ms = caller.time_calls(WARM_UP + TIMED_CALLS)[WARM_UP:]
        memory_mb = max(map(resident_mb, (leaver, heir)))
        stopped_at = time.monotonic()
        leaver.signal(signal.SIGTERM)
        wait_until(lambda: len(heir.regions()) == 2, "the other worker to take both regions")
        takeover_s = time.monotonic() - stopped_at
        leaver.process.wait(30)
    return {
        ("a call, median", "ms"): statistics.median(times_ms),
        (f"a call, worst of {TIMED_CALLS:,}", "ms"): max(times_ms),
        ("a takeover after a clean stop", "s"): takeover_s,
        ("a worker's memory", "MB"): memory_mb,
        ("Redis's memory", "KB"): redis_kb,
    }
