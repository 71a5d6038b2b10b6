"""The worker beside its peers, on Apache Kafka and Redis. It fails if a target is missed."""

import argparse
import os
import platform
import sys

import psutil

from benchmarks.speed import day, flood, latency, memory, rounds, scale, table, teams, throughput
from benchmarks.speed.rig import rig

PARTS = {
    part.__name__.rpartition(".")[2]: part
    for part in (latency, throughput, rounds, teams, flood, scale, memory, day)
}


def main():
    parser = argparse.ArgumentParser(prog="make bench", description=__doc__)
    parser.add_argument("--only", action="append", choices=PARTS, help="a part to run; repeat it for several")
    names = parser.parse_args().only or PARTS
    print(f"{os.cpu_count()} cores, load {os.getloadavg()[0]:.1f}, Python {platform.python_version()}\n")
    print(table.HEADING)
    missed = 0
    psutil.cpu_times_percent()
    with rig() as servers:
        for name in names:
            for row in PARTS[name].measure(servers):
                print(row, flush=True)
                missed += row.missed
    if stolen := getattr(psutil.cpu_times_percent(), "steal", 0):
        print(f"\nThis virtual machine's host withheld {stolen:.0f}% of the processor time.")
    if missed:
        sys.exit(f"Targets missed: {missed}")


main()
