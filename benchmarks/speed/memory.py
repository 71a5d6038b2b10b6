"""A worker's resident memory over a million events: positions, and calls worked from start to end."""

from contextlib import closing

from benchmarks.speed.caller import Caller
from benchmarks.speed.fleet import Fleet
from benchmarks.speed.rig import applied, resident_mb
from benchmarks.speed.table import Row
from benchmarks.speed.throughput import wait_for_commit

UNITS, WARM_UP_EVENTS, EVENTS, PINGS_A_STEP, CALLS_A_STEP = 1000, 100_000, 1_000_000, 20_000, 20
_STATUSES = ("en_route", "on_scene", "transporting", "at_hospital", "available")


def measure(rig):
    regions = rig.regions()
    fleet = Fleet(rig.kafka, regions, UNITS)
    with rig.workers(regions) as workers, closing(Caller(rig.kafka, regions[0])) as caller:
        fleet.sign_on()
        warm_mb = _work_until(WARM_UP_EVENTS, rig, fleet, caller, workers)[-1]
        levels_mb = _work_until(WARM_UP_EVENTS + EVENTS, rig, fleet, caller, workers)
    work = "Memory over a million events, highest"
    yield Row(work, "after warm-up", warm_mb, max(levels_mb), "MB", most=1.05, under=200)


def _work_until(events, rig, fleet, caller, workers):
    levels_mb = []
    while applied(workers) < events:
        fleet.hold(PINGS_A_STEP)
        fleet.release()
        wait_for_commit(rig, fleet)
        for _ in range(CALLS_A_STEP):
            _, dispatch = caller.call()
            for status in _STATUSES:
                caller.send("vehicles", vehicle_id=dispatch["vehicle_id"], status=status)
        fleet.ends = {region: end + CALLS_A_STEP * len(_STATUSES) for region, end in fleet.ends.items()}
        levels_mb.append(resident_mb(workers[0]))
    return levels_mb
