"""An urgent call that comes just after 100,000 positions, in its own region or in another on its worker."""

import statistics
from contextlib import closing

from benchmarks.speed.caller import Caller
from benchmarks.speed.fleet import Fleet
from benchmarks.speed.table import Row
from benchmarks.speed.throughput import wait_for_commit

UNITS, PINGS, FLOODS = 1000, 100_000, 10


def measure(rig):
    own, other = regions = rig.regions(2)
    fleets = {region: Fleet(rig.kafka, [region], UNITS) for region in regions}
    with rig.workers(regions), closing(Caller(rig.kafka, own)) as caller:
        for fleet in fleets.values():
            fleet.sign_on()
            wait_for_commit(rig, fleet)
        caller.time_calls(50)
        for region, where in ((own, "its region"), (other, "another region")):
            fleet, calm_ms, flooded_ms = fleets[region], [], []
            for _ in range(FLOODS):
                first = fleet.ends[region] + 1
                fleet.hold(PINGS)
                fleet.release()
                # Calls follow each other from the flood's first moment until all of it is in Redis.
                while rig.committed(region) < first + PINGS:
                    flooded_ms += caller.time_calls(1)
                calm_ms += caller.time_calls(len(flooded_ms) - len(calm_ms))
            for title, figure in (("median", statistics.median), ("worst", max)):
                work = f"A call during a flood in {where}, {title} of {len(flooded_ms)}"
                yield Row(work, "no flood", figure(calm_ms), figure(flooded_ms), "ms", under=1000)
