"""Seeded faults on real workers and servers, judged from the topics. A seed fixes the plan only."""

import argparse
import math
import os
import random
import statistics
import sys
import tempfile
import time
from itertools import cycle
from pathlib import Path

from tests.chaos.faults import FAULTS, OF_SERVERS, OF_WORKERS, WITHOUT_REDIS
from tests.chaos.outages import OUTAGES
from tests.chaos.rig import rig_on
from tests.chaos.traffic import CALLS_PER_S
from tests.support.audit import Verdict
from tests.support.sabotage import SABOTAGE
from tests.support.servers.kafka import kafka_cluster

REGIONS = ["north", "east", "south", "west"]
TARGETS_S = {"kill -9": 10, "clean stop": 3} | {f"Redis {outage}": 5 for outage in OUTAGES}


def episodes(rng):
    """Lists of faults that come together. Those that have a target also come alone, to be timed."""
    of_workers = cycle(rng.sample(list(OF_WORKERS), len(OF_WORKERS)))
    replies = cycle(name for name in OF_SERVERS if "reply" in name)
    of_redis = [name for name in OF_SERVERS if name.startswith("Redis")]
    outages = cycle(name for name in WITHOUT_REDIS if name in TARGETS_S)
    while True:
        lot = [[name] for name in TARGETS_S]
        lot += [[next(of_workers), name, next(replies)] for name in of_redis]
        lot += [[next(of_workers), "broker loss", rng.choice(of_redis)]]
        lot += [["takeover without Redis"], [next(of_workers), next(outages), "lost Kafka reply"]]
        yield from rng.sample(lot, len(lot))


def report(rig):
    verdicts, takeovers_s = rig.verdicts()
    total = Verdict()
    for region, verdict in verdicts.items():
        for name in ("calls", "served", "ended_unserved", "events", "decisions"):
            setattr(total, name, getattr(total, name) + getattr(verdict, name))
        for kind, cases in verdict.faults.items():
            total.faults[kind] += [f"{region}: {case}" for case in cases]
    print(f"\n{rig.faults.total()} faults:", ", ".join(f"{rig.faults[name]} {name}" for name in FAULTS))
    print(str(total).replace("dead letters      ", "wrong dead letters"))

    print(f"\n{'seconds to the next decision':38}{'count':>9}{'median':>9}{'worst':>9}{'target':>9}")
    for label, times_s in sorted(takeovers_s.items()):
        figures = f"{len(times_s):9}{statistics.median(times_s):9.1f}{max(times_s):9.1f}"
        print(f"{label:38}{figures}{TARGETS_S.get(label, ''):>9}")
    slow = [label for label, target_s in TARGETS_S.items() if max(takeovers_s.get(label, [0])) > target_s]
    return [*sorted(total.found), *(f"slow after {label}" for label in slow)]


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.chaos", description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--faults", type=int, default=300, help="at least this many")
    parser.add_argument("--minutes", type=float, default=math.inf, help="begin no fault after this long")
    parser.add_argument("--calls-per-s", type=float, default=CALLS_PER_S, help="in each region")
    parser.add_argument("--without", choices=SABOTAGE, help="switch a safeguard off; the run should fail")
    options = parser.parse_args()

    logs, rng, began_at = Path(tempfile.mkdtemp(prefix="chaos-")), random.Random(options.seed), time.time()
    print(f"seed {options.seed}; the workers' logs are in {logs}", flush=True)
    with kafka_cluster() as cluster, rig_on(cluster, REGIONS, logs, without=options.without) as rig:
        rig.begin(workers=3, seed=options.seed, calls_per_s=options.calls_per_s)
        plan, failures = episodes(rng), []
        try:
            while rig.faults.total() < options.faults and time.time() - began_at < 60 * options.minutes:
                names = next(plan)
                print(time.strftime("%H:%M:%S"), f"{rig.faults.total():4}", " + ".join(names), flush=True)
                rig.suffer(names, rng)
                rig.traffic.wait_for_decisions()
        except Exception as error:
            failures.append(repr(error))
        rig.traffic.finish(within_s=90)
        failures += report(rig)
    load = ", ".join(f"{average:.1f}" for average in os.getloadavg())
    print(f"\n{(time.time() - began_at) / 60:.1f} min on {os.cpu_count()} cores; load average {load}")
    print(f"FAILED: {'; '.join(failures)}" if failures else "passed")
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main())
