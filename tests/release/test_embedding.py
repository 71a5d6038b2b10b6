import json
import re
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from pathlib import Path
from types import MappingProxyType

import numpy as np
import pytest

from tests.support.events import START, accept, brief, incident, iso, vehicle
from worker import DispatchEngine, EventError, SetupError

NOW = datetime.fromtimestamp(START, UTC)


def hears(engine, *events, after_s=0):
    now = NOW + timedelta(seconds=after_s)
    for event in events:
        engine.apply(event, now)
    return engine.decide(now)


def test_the_example_in_the_docs_prints_what_they_say():
    page = (Path(__file__).parents[2] / "docs/reference/python.md").read_text()
    program, output = re.search(r"```python\n(.*?)```\s+```\n(.*?)```", page, re.DOTALL).groups()
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == output


def test_it_decides_what_replay_does():
    batches = [
        [vehicle("a1", 1), vehicle("a2", 3)],
        [incident("i1", 0), incident("i2", 2), incident("i3", 9)],
    ]
    lines = [
        json.dumps(e | {"received_at": iso(START + n)}) for n, batch in enumerate(batches) for e in batch
    ]
    command = [sys.executable, "-m", "worker", "replay", "-"]
    replayed = subprocess.check_output(command, input="\n".join(lines), text=True)
    engine = DispatchEngine()
    decisions = [one for n, batch in enumerate(batches) for one in hears(engine, *batch, after_s=n)]
    assert len(decisions) == 3
    assert decisions == [json.loads(line) for line in replayed.splitlines()]


def test_a_saved_engine_goes_on_where_it_was():
    first = DispatchEngine(mode="suggest")
    [suggestion] = hears(first, vehicle("a1", 1), incident("i1", 0))
    second = DispatchEngine(saved=first.save(), mode="suggest")
    events = accept(suggestion["decision_id"]), incident("i2", 2)
    decisions = hears(second, *events, after_s=5)
    assert brief(decisions) == ["dispatch a1 i1", "unserved i2"]
    assert decisions == hears(first, *events, after_s=5)


def test_timers_fall_due_with_no_event_and_time_never_runs_back():
    engine = DispatchEngine()
    hears(engine, vehicle("a1", 1), incident("i1", 0))
    assert brief(hears(engine, after_s=90)) == ["unacknowledged a1 i1"]
    [notice] = hears(DispatchEngine(saved=engine.save()), incident("i2", 2), after_s=-500)
    assert notice["timestamp"] == "2026-01-05T08:01:30Z"


@pytest.mark.parametrize(
    "spelled",
    [
        json.dumps,
        lambda event: json.dumps(event).encode("utf-16"),
        MappingProxyType,
        lambda event: (
            event | {"timestamp": NOW, "lat": Decimal("43"), "priority": np.int64(2), "requires": set()}
        ),
    ],
)
def test_an_event_may_come_in_any_ordinary_form(spelled):
    expected = hears(DispatchEngine(), vehicle("a1", 1), incident("i1", 0))
    assert hears(DispatchEngine(), vehicle("a1", 1), spelled(incident("i1", 0))) == expected


@pytest.mark.parametrize(
    ("event", "reason", "partly"),
    [
        ("{", "record: ", False),
        ("", "record: is empty", False),
        (None, "record: ", False),
        ({"vehicle_id": "a1"}, "type: is missing", False),
        (vehicle("a1", 1, extra=object()), "record: .*object", False),
        (accept("nothing"), "decision_id: ", False),
        (incident("i1", 0, timestamp="soon"), "timestamp: ", True),
    ],
)
def test_a_bad_event_names_its_field_and_the_engine_goes_on(event, reason, partly):
    engine = DispatchEngine()
    with pytest.raises(EventError, match=f"^{reason}") as raised:
        engine.apply(event, NOW)
    assert raised.value.partly_applied is partly
    assert brief(hears(engine, vehicle("a2", 1))) == ["dispatch a2 i1"] * partly


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"polcy": "closest"}, "unknown setting polcy; did you mean policy"),
        ({"policy": "best"}, "invalid setting: policy"),
        ({"google_key": "se cret"}, "google_key: a key holds only letters, digits, - and _$"),
        ({"region": "a,b"}, "one region"),
        ({"hospitals": "/no/such.csv"}, "such.csv"),
        ({"saved": b"junk"}, "saved: it is not"),
        ({"saved": DispatchEngine().save().replace(b'"timelines":{}', b'"timelines":{"i":"{"}')}, "damaged"),
        ({"saved": b'{"format": 99}'}, "format 99; this release reads"),
        ({"saved": DispatchEngine(region="north").save()}, "region north, not of default"),
    ],
)
def test_a_bad_setup_names_its_cause(settings, message):
    with pytest.raises(SetupError, match=message):
        DispatchEngine(**settings)


@pytest.mark.parametrize("now", [START, NOW.replace(tzinfo=None)])
def test_a_time_needs_a_zone(now):
    with pytest.raises(TypeError, match="time zone"):
        DispatchEngine().decide(now)
