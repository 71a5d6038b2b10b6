"""`dynamic` beside `closest` on the same calls, by `ems-dispatch simulate`: the table in docs/policies.md."""

import json
import subprocess
import sys
from pathlib import Path

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def city(name, learn="history", score="calls"):
    files = {"calls": score, "history": learn, "stations": "stations", "hospitals": "hospitals"}
    return [part for flag, file in files.items() for part in (f"--{flag}", DATA / name / f"{file}.csv")]


SAN_FRANCISCO = city("san-francisco")
EDMONTON = [*city("edmonton"), "--roads", DATA / "edmonton" / "roads.osm.pbf"]
RUNS = {
    "San Francisco, 24 units": [*SAN_FRANCISCO, "--units", 24],
    "diverting alone": [*SAN_FRANCISCO, "--units", 24, "--no-move-up"],
    "move-up alone": [*SAN_FRANCISCO, "--units", 24, "--no-divert"],
    "true times 10% longer, 25% noise": [
        *SAN_FRANCISCO,
        "--units",
        24,
        "--travel-bias",
        1.1,
        "--travel-noise",
        0.25,
    ],
    "weeks swapped": [*city("san-francisco", learn="calls", score="history"), "--units", 24],
    **{f"{units} units": [*SAN_FRANCISCO, "--units", units] for units in (20, 28, 32)},
    **{f"Edmonton on roads, {units} units": [*EDMONTON, "--units", units] for units in (16, 24)},
}


def simulate(arguments):
    command = [sys.executable, "-m", "worker", "simulate", "--policy", "closest,dynamic", "--json"]
    done = subprocess.run([*command, *map(str, arguments)], stdout=subprocess.PIPE, check=True)
    return json.loads(done.stdout)


def row(name, result):
    closest, dynamic = result["policies"]["closest"], result["policies"]["dynamic"]

    def both(key, form):
        return f"{closest[key]:{form}} → {dynamic[key]:{form}} ({dynamic['change'][key]:+.0%})"

    low, high = dynamic["change_intervals"]["urgent_late_fraction"]
    return [
        name,
        both("urgent_late_fraction", ".1%"),
        f"{low:+.0%} to {high:+.0%}",
        both("urgent_mean_s", ".0f"),
        both("other_mean_s", ".0f"),
        f"{dynamic['diverted_fraction']:.1%}",
        f"{dynamic['moves_per_unit_day']:.1f}",
        both("driven_km_per_unit_day", ".0f"),
        f"{min(closest['served'], dynamic['served']):,} of {result['calls']:,}",
    ]


def main():
    headings = [
        "Run",
        "Urgent late",
        "95% interval",
        "Urgent mean, s",
        "Other mean, s",
        "Diverted",
        "Moves",
        "km",
        "Served",
    ]
    print("| " + " | ".join(headings) + " |\n" + "|---" * len(headings) + "|")
    for name, arguments in RUNS.items():
        if all(word in name for word in sys.argv[1:]):
            print("| " + " | ".join(row(name, simulate(arguments))) + " |", flush=True)


if __name__ == "__main__":
    main()
