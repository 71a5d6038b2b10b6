"""A worker's resident memory over a million events: positions, and calls worked from start to end."""

import time
from contextlib import closing

from benchmarks.speed.caller import Caller
from benchmarks.speed.fleet import Fleet
from benchmarks.speed.rig import applied, resident_mb
from benchmarks.speed.table import Row
from benchmarks.speed.throughput import wait_for_commit

UNITS, EVENTS, PINGS_A_STEP, CALLS_A_STEP = 1000, 1_000_000, 20_000, 20
STATUSES = ("en_route", "on_scene", "transporting", "at_hospital", "available")
_DAY_IN_S = 5


def measure(rig):
    work = "Memory over a million events"
    yield Row(work, "after warm-up", *_levels(rig, 100_000), "MB", most=1.05, under=200)
    # Calls are remembered for a day, so only a run of many days shows the level at which memory settles.
    clock = "tests.support.fast", *map(str, (time.time(), 86400 / _DAY_IN_S, time.time()))
    patient = "--acknowledge-within-s", 86400, "--stale-fix-s", 86400
    levels = _levels(rig, EVENTS, *patient, dated=False, module=clock)
    yield Row(
        f"The same, with a day passing every {_DAY_IN_S} s", "after warm-up", *levels, "MB", 1.02, under=200
    )


def _levels(rig, warm_up_events, *flags, dated=True, **options):
    """The level after the warm-up, and the highest from then on."""
    regions = rig.regions()
    fleet = Fleet(rig.kafka, regions, UNITS, dated=dated)
    with rig.workers(regions, *flags, **options) as workers, closing(Caller(rig.kafka, regions[0])) as caller:
        fleet.sign_on()
        warm_mb = _work_until(warm_up_events, rig, fleet, caller, workers)[-1]
        return warm_mb, max(_work_until(warm_up_events + EVENTS, rig, fleet, caller, workers))


def _work_until(events, rig, fleet, caller, workers):
    levels_mb = []
    while applied(workers) < events:
        fleet.hold(PINGS_A_STEP)
        fleet.release()
        wait_for_commit(rig, fleet)
        for _ in range(CALLS_A_STEP):
            _, dispatch = caller.call()
            for status in STATUSES:
                caller.send("vehicles", vehicle_id=dispatch["vehicle_id"], status=status)
        fleet.ends = {region: end + CALLS_A_STEP * len(STATUSES) for region, end in fleet.ends.items()}
        levels_mb.append(resident_mb(workers[0]))
    return levels_mb
