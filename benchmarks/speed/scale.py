"""Processor time for each event, in the workers and Redis together, at one size and at ten times that."""

import statistics
import time

from benchmarks.speed.fleet import Fleet
from benchmarks.speed.rig import applied, resident_mb
from benchmarks.speed.table import Row
from benchmarks.speed.throughput import wait_for_commit
from tests.support.servers.process import wait_until

PINGS, FLOODS, STEADY_S = 300_000, 3, 20


def measure(rig):
    for work, baseline, workers, sizes in (
        ("10,000 units", "1,000 units", 1, [(1, 1000), (1, 10_000)]),
        ("100 regions of 20 units, two workers", "10 regions", 2, [(10, 20), (100, 20)]),
    ):
        small, large = (_costs(rig, regions, units, workers) for regions, units in sizes)
        for load in ("in a flood", "at 1 Hz"):
            yield Row(f"{work}, an event {load}", baseline, small[load], large[load], "µs", most=1.5)
        yield Row(f"{work}, a worker's memory", baseline, small["memory"], large["memory"], "MB")


def _costs(rig, region_count, units, worker_count):
    regions = rig.regions(region_count)
    fleet = Fleet(rig.kafka, regions, units)
    with rig.workers(regions, count=worker_count) as workers:
        fleet.sign_on()
        wait_for_commit(rig, fleet)
        flooded = statistics.median(_flooded_us(rig, fleet, workers) for _ in range(FLOODS))
        with rig.script("fleet.py", units, *regions):
            steady = _steady_us(rig, workers, region_count * units)
        return {"in a flood": flooded, "at 1 Hz": steady, "memory": max(map(resident_mb, workers))}


def _flooded_us(rig, fleet, workers):
    fleet.hold(PINGS)
    before, cpu_s = applied(workers), rig.cpu_s(workers)
    fleet.release()
    wait_for_commit(rig, fleet)
    cpu_s = rig.cpu_s(workers) - cpu_s
    wait_until(lambda: applied(workers) - before == PINGS, "every ping to be counted as applied")
    return 1e6 * cpu_s / PINGS


def _steady_us(rig, workers, rate):
    time.sleep(5)
    before, cpu_s = applied(workers), rig.cpu_s(workers)
    time.sleep(STEADY_S)
    cpu_s, events = rig.cpu_s(workers) - cpu_s, applied(workers) - before
    if events < 0.95 * rate * STEADY_S:
        raise RuntimeError(f"the workers fell behind: {events / STEADY_S:,.0f} of {rate:,} events a second")
    return 1e6 * cpu_s / events
