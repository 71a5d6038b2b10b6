"""From producing a call to consuming its dispatch, while 1,000 units report once a second."""

import time
from collections import defaultdict
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.speed.caller import Caller
from benchmarks.speed.fleet import Fleet, place
from benchmarks.speed.table import Row

UNITS, TURNS, CALLS_A_TURN, WARM_UP_CALLS = 1000, 4, 250, 50


def measure(rig):
    # The broker compiles its code as it runs, and whichever side came first would pay for that.
    with _echo(rig, "incidents", "vehicles") as region:
        _time_calls(rig, region, 1000)
    sides = {
        "worker": lambda: _worker(rig),
        "dynamic": lambda: _dynamic_worker(rig),
        "echo": lambda: _echo(rig, "incidents"),
        "echo that also reads the positions": lambda: _echo(rig, "incidents", "vehicles"),
    }
    times_ms = defaultdict(list)
    for _ in range(TURNS):
        for name, side in sides.items():
            with side() as region:
                times_ms[name] += _time_calls(rig, region, CALLS_A_TURN)
    ours_ms, dynamic_ms = times_ms.pop("worker"), times_ms.pop("dynamic")
    for name, theirs_ms in times_ms.items():
        for title, percent, most in (("median", 50, 2), ("p99", 99, 3)):
            figures = (np.percentile(side, percent) for side in (theirs_ms, ours_ms))
            yield Row(f"Call to dispatch, {title}", f"kafka-python {name}", *figures, "ms", most=most)
    yield Row("The same under `dynamic`, median", "`triage`", np.median(ours_ms), np.median(dynamic_ms), "ms")


def _time_calls(rig, region, count):
    Fleet(rig.kafka, [region], UNITS).sign_on()
    with rig.script("fleet.py", UNITS, region), closing(Caller(rig.kafka, region)) as caller:
        caller.time_calls(WARM_UP_CALLS)
        return caller.time_calls(count)


@contextmanager
def _worker(rig):
    with rig.workers(regions := rig.regions()):
        yield regions[0]


@contextmanager
def _dynamic_worker(rig):
    """With 100 stations, and 2,000 past calls over a week."""
    with TemporaryDirectory() as folder:
        stations, history = Path(folder, "stations.csv"), Path(folder, "history.csv")
        stations.write_text("id,lat,lon\n" + "".join("s{},{},{}\n".format(n, *place(n)) for n in range(100)))
        calls = ("{},{},{},2\n".format(int(time.time()) - 300 * n, *place(n)) for n in range(2000))
        history.write_text("timestamp,lat,lon,priority\n" + "".join(calls))
        flags = "--policy", "dynamic", "--stations", stations, "--history", history
        with rig.workers(regions := rig.regions(), *flags):
            yield regions[0]


@contextmanager
def _echo(rig, *channels):
    [region] = rig.regions()
    with rig.script("peers/echo.py", region, *channels):
        yield region
