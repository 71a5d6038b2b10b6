"""Processor time for each event, in the workers and Redis together, at one size and at ten times that."""

import statistics
import time
from contextlib import closing

from benchmarks.speed.caller import Caller
from benchmarks.speed.fleet import Fleet
from benchmarks.speed.rig import applied, resident_mb
from benchmarks.speed.table import Row
from benchmarks.speed.throughput import wait_for_commit
from tests.support.servers.process import wait_until

FLOODS, STEADY_S, CALLS = 3, 20, 100


def measure(rig):
    for work, baseline, workers, sizes in (
        ("10,000 units", "1,000 units", 1, [(1, 1000, 300_000), (1, 10_000, 300_000)]),
        ("100 regions of 20 units, two workers", "10 regions", 2, [(10, 20, 100_000), (100, 20, 1_000_000)]),
    ):
        small, large = (_costs(rig, workers, *size) for size in sizes)
        for load in ("in a flood", "at 1 Hz"):
            yield Row(f"{work}, an event {load}", baseline, small[load], large[load], "µs", most=1.5)
        yield Row(f"{work}, a call among those pings", baseline, small["call"], large["call"], "ms")
        yield Row(f"{work}, a worker's memory", baseline, small["memory"], large["memory"], "MB")
        if workers > 1:
            yield Row(f"{work}, a takeover after `kill -9`", baseline, small["kill"], large["kill"], "s")


def _costs(rig, worker_count, region_count, units, flood):
    regions = rig.regions(region_count)
    fleet = Fleet(rig.kafka, regions, units)
    with rig.workers(regions, count=worker_count) as workers:
        fleet.sign_on()
        wait_for_commit(rig, fleet)
        flooded = statistics.median(_flooded_us(rig, fleet, workers, flood) for _ in range(FLOODS))
        with rig.script("fleet.py", units, *regions), closing(Caller(rig.kafka, regions[0])) as caller:
            steady = _steady_us(rig, workers, region_count * units)
            call_ms = statistics.median(caller.time_calls(CALLS))
        memory_mb = max(map(resident_mb, workers))
        costs = {"in a flood": flooded, "at 1 Hz": steady, "call": call_ms, "memory": memory_mb}
        return costs | {"kill": _takeover_s(*workers, regions) if worker_count > 1 else None}


def _takeover_s(doomed, heir, regions):
    killed_at = time.monotonic()
    doomed.kill()
    wait_until(lambda: len(heir.regions()) == len(regions), "the other worker to take every region", 120)
    return time.monotonic() - killed_at


def _flooded_us(rig, fleet, workers, pings):
    fleet.hold(pings)
    before, cpu_s = applied(workers), rig.cpu_s(workers)
    fleet.release()
    wait_for_commit(rig, fleet)
    cpu_s = rig.cpu_s(workers) - cpu_s
    wait_until(lambda: applied(workers) - before == pings, "every ping to be counted as applied")
    return 1e6 * cpu_s / pings


def _steady_us(rig, workers, rate):
    time.sleep(5)
    before, cpu_s = applied(workers), rig.cpu_s(workers)
    time.sleep(STEADY_S)
    cpu_s, events = rig.cpu_s(workers) - cpu_s, applied(workers) - before
    if events < 0.95 * rate * STEADY_S:
        raise RuntimeError(f"the workers fell behind: {events / STEADY_S:,.0f} of {rate:,} events a second")
    return 1e6 * cpu_s / events
