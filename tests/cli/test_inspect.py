import json
import re
import tomllib
from contextlib import closing
from pathlib import Path

import pytest

from tests.support import invented_feeds
from tests.support.live import Cad
from worker.feeds.decode import decode
from worker.runtime.kafka.topics import topic_configs
from worker.settings.sections.feeds import FeedSettings

ANSWERS = {'"AV"': '"available"', '"ER"': '"en_route"', '"GREEN"': '"open"', '"RED"': '"diverting"'}
ANSWERS |= {'"X"': "1", '"Y"': "2", '"Z"': "4"}
FIRST = {"timestamp": "2026-01-05T08:00:00Z", "lat": 43.4501, "lon": -80.4901}


def write(name, records):
    Path(name).write_text("\n".join(map(json.dumps, records)))
    return name


def filled_in(toml):
    """What a person does to the proposal: names the zone, and says what each code means."""
    toml = toml.replace("# time_zone", "time_zone")
    return re.sub(r'# (".*") = .*', lambda line: f"{line[1]} = {ANSWERS[line[1]]}", toml)


def inspected(cli, *arguments):
    result = cli("inspect", *arguments, "--json")
    assert result.status == 0, result.err
    return json.loads(result.out)


@pytest.mark.parametrize(
    ("feed", "event"),
    [
        (invented_feeds.tracker, {"type": "vehicle", "vehicle_id": "M0", "status": "available"}),
        (
            invented_feeds.cad_table,
            {"type": "incident", "incident_id": "J100", "status": "open", "priority": 1}
            | {"timestamp": "2026-01-05T08:03:00Z", "address": "1 Main St", "nature": "Fall"},
        ),
        (
            invented_feeds.bed_board,
            {
                "type": "hospital",
                "hospital_id": "H0",
                "status": "open",
                "capacity": 4,
                "offload_delay_s": 720,
            },
        ),
    ],
)
def test_one_inspect_and_its_mapping_connect_an_unknown_feed(cli, feed, event):
    assert inspected(cli, write("x.jsonl", feed()), "--out", "x.toml")["now"]["events"] == 0
    Path("x.toml").write_text(filled_in(Path("x.toml").read_text()))
    found = inspected(cli, "x.jsonl", "--config", "x.toml")["now"]
    assert (found["dead_letters"], found["warnings"]) == (0, [])
    assert found["examples"][0]["event"] == FIRST | event


def test_a_file_of_other_settings_is_not_written_over(cli):
    write("x.jsonl", [{"rig": {"callSign": "M1"}, "lat": 43.45, "lon": -80.49}])
    for _ in range(2):
        inspected(cli, "x.jsonl", "--out", "x.toml")
    Path("x.toml").write_text(mine := 'time_zone = "America/Toronto"\n')
    assert "x.toml holds other settings" in cli("inspect", "x.jsonl", "--out", "x.toml").err
    assert Path("x.toml").read_text() == mine


@pytest.mark.parametrize(
    "table", ['[vehicle_status_names]\nAV = "available"', '[mapping.vehicles]\nlat = "y"']
)
def test_a_setting_that_was_added_below_a_table_is_told_where_to_go(cli, table):
    Path("x.toml").write_text(f'{table}\nvehicles_topic = "cad.avl"\n')
    said = cli("inspect", write("x.jsonl", [FIRST]), "--config", "x.toml").err
    assert "vehicles_topic is a setting of its own: move it above" in said


@pytest.mark.parametrize(
    ("text", "refused"),
    [
        ("[priority_names]\nECHO = 1\nreserve_units = 2", "reserve_units"),
        ('[kafka_oauth_extensions]\nlogicalCluster = "a"\nmode = "suggest"', "mode"),
        ("[priority_names]\nmove_up = 5", None),
    ],
)
def test_so_is_one_that_could_pass_for_an_entry(cli, text, refused):
    Path("x.toml").write_text(text)
    result = cli("inspect", write("x.jsonl", [FIRST]), "--config", "x.toml")
    assert (result.status == 2) == (f"{refused} is a setting of its own" in result.err) == bool(refused)


def test_mapped_feeds_replay_together(cli):
    feeds = [list(invented_feeds.tracker()), list(invented_feeds.cad_table())]
    tomls = [inspected(cli, write("x.jsonl", feed))["toml"] for feed in feeds]
    Path("x.toml").write_text(filled_in("\n".join(reversed(tomls))))
    result = cli("replay", write("all.jsonl", [*feeds[0], feeds[1][0]]), "--config", "x.toml")
    assert result.err == ""
    assert [(one["type"], one["incident_id"]) for one in result.lines] == [("dispatch", "J100")]


def pings(**changes):
    for n in range(12):
        usual = {"unit": f"M{n % 3}", "ts": 1767600000 + n, "lat": 43.5, "lon": -80.5, "status": "available"}
        yield usual | {key: change(n) for key, change in changes.items()}


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"ts": lambda n: None, "Zeit": lambda n: 1767600000 + n}, "Zeit holds a time, but is ignored"),
        ({"unit": lambda n: None, "id": lambda n: n}, "vehicle_id never repeats"),
        ({"lon": lambda n: 80.5 if n == 3 else -80.5}, "far from the rest: 1; .* lon has the wrong sign"),
        ({"lat": lambda n: -80.5, "lon": lambda n: 43.5}, "may be swapped"),
        ({"status": lambda n: None, "crewState": lambda n: "available"}, "crewState looks like status"),
        ({"ts": lambda n: 1767600000}, "timestamp never changes"),
        ({"unit": lambda n: ["M 1", "M\u00a01"][n % 2]}, "count as different vehicles"),
    ],
)
def test_what_looks_wrong_is_named(cli, changes, warning):
    assert inspected(cli, write("x.jsonl", pings()))["now"]["warnings"] == []
    assert re.search(warning, cli("inspect", write("x.jsonl", pings(**changes))).out)


@pytest.mark.parametrize(
    ("record", "line"),
    [
        (
            lambda n: {"Body": json.dumps({"Unit": f"A{n % 2}", "Lat": 43.5, "Lng": -80.5})},
            'each = "parse_json(Body)"',
        ),
        (lambda n: {"v": f"R{n % 3}", "p": [51.5, -0.12]}, 'vehicle_id = "v"  # check it'),
        (lambda n: {"unit": f"R{n % 3}", "duty": {"code": "10-8"}}, 'status = "duty.code"'),
        (lambda n: {"Einsatznummer": n, "Prio": 1}, 'incident_id = "Einsatznummer"'),
        (lambda n: {"job": n, "kind": {"code": "9E1"}, "address": "x"}, 'priority = "kind.code"'),
        (lambda n: {"speed": 1}, '# vehicle_id = "KEY"  # not found'),
    ],
)
def test_values_give_away_a_field_that_its_name_does_not(cli, record, line):
    assert line in inspected(cli, write("x.jsonl", map(record, range(8))))["toml"]


def calls(**changes):
    for n in range(4):
        usual = {"call_id": f"C{n}", "ts": 1767600000 + n, "lat": 43.5, "lon": -80.5, "priority": 1}
        yield usual | {key: change(n) for key, change in changes.items()}


def cloud_events():
    for n, call in enumerate(calls(call_id=lambda n: None)):
        kind = f"cad.call.{'cancelled' if n == 3 else 'created'}.v1"
        yield {"specversion": "1.0", "id": f"e{n}", "type": kind, "subject": f"C{n}", "data": call}


@pytest.mark.parametrize(
    ("records", "status"),
    [
        (list(cloud_events()), "cancelled"),
        (list(calls(is_deleted=lambda n: int(n == 3), call_status=lambda n: "new")), "cancelled"),
        (list(calls(closedAt=lambda n: 1767600900 if n == 3 else None)), "closed"),
        (list(calls(eventType=lambda n: "CallClosed" if n == 3 else "CallOpened")), "closed"),
    ],
)
def test_an_ending_that_is_not_read_is_named_with_the_mapping_that_reads_it(cli, records, status):
    found = inspected(cli, write("calls.jsonl", records))
    (warning,) = found["proposed"]["warnings"]
    mapping = tomllib.loads(found["toml"])["mapping"]["incidents"] | tomllib.loads(warning.split(" map ")[1])
    assert (
        inspected(cli, "calls.jsonl", "--mapping", json.dumps({"incidents": mapping}))["now"]["warnings"]
        == []
    )
    settings = FeedSettings(mapping={"incidents": mapping})
    events = [decode(json.dumps(record).encode(), "incidents", settings).events[0] for record in records]
    assert [(one.incident_id, one.status) for one in events[2:]] == [("C2", "open"), ("C3", status)]


@pytest.mark.parametrize(
    ("records", "mapping", "warning"),
    [
        (list(calls(isTest=lambda n: n == 1)), {}, "calls marked isTest get a unit"),
        (list(calls(units=lambda n: ["M1"])), {}, "units is left out of 4 calls"),
        (list(calls()), {"incidents": {"nature": "problme"}}, "nature = 'problme' finds nothing"),
        (list(calls()), {"incidents": {"skip": "priority == '1'"}}, "skip is true of no record"),
        (list(pings(newStatus=lambda n: "OOS")), {}, "newStatus says out_of_service"),
        (list(pings(ns=lambda n: "S")), {}, "ns is S, but no lat is negative"),
        (list(pings(lon=lambda n: 80.5)), {}, "far from America/Toronto"),
        (list(pings(oldStatus=lambda n: "OOS", heading=lambda n: "S")), {}, None),
        (list(calls(cancelled=lambda n: False, notes=lambda n: "road closed")), {}, None),
        (list(calls(test=lambda n: n == 1)), {"incidents": {"skip": "test"}}, None),
    ],
)
def test_what_would_be_misread_in_silence_is_named(cli, records, mapping, warning):
    flags = "--mapping", json.dumps(mapping), "--time-zone", "America/Toronto"
    warnings = inspected(cli, write("x.jsonl", records), *flags)["now"]["warnings"]
    assert [warning in one for one in warnings] == ([True] if warning else [])


@pytest.mark.parametrize(
    "record",
    [
        {"units": {f"M{n}": {"lat": 43.4501 + n, "lon": -80.4901} for n in range(3)}},
        {"rows": [[f"M{n}", 7, "x", 43.4501 + n, -80.4901] for n in range(3)]},
        {"unit": "M0", "lat": 4327.006, "lon": -8029.406},
    ],
)
def test_units_under_their_ids_in_rows_or_in_minutes_are_proposed_and_replayed(cli, record):
    found = inspected(cli, write("gps.jsonl", [record | {"ts": 1767600000}] * 4))
    settings = FeedSettings(**tomllib.loads(found["toml"]))
    event = decode(json.dumps(record).encode(), None, settings).events[0]
    assert (event.vehicle_id, event.lat, event.lon) == ("M0", pytest.approx(43.4501), pytest.approx(-80.4901))


def test_one_inspect_asks_for_all_that_is_needed(cli):
    records = pings(ts=lambda n: f"05.01.2026 08:{n:02}", status=lambda n: None, available=lambda n: True)
    found = inspected(cli, write("x.jsonl", records))
    assert (list(found["proposed"]["faults"].values()), found["proposed"]["warnings"]) == ([12], [])
    toml = found["toml"].replace("# time_zone", "time_zone").replace("# date_order", "date_order")
    Path("x.toml").write_text(toml.replace('# "True" = ""', '"True" = "available"'))
    event = inspected(cli, "x.jsonl", "--config", "x.toml")["now"]["examples"][0]["event"]
    assert (event["timestamp"], event["status"]) == ("2026-01-05T13:00:00Z", "available")


def test_a_tables_first_rows_are_shown_as_json(cli):
    Path("stations.csv").write_text("name,lat,lon,capacity\nNorth,43.5,-80.5,2\n")
    Path("calls.csv").write_text("id,time,lat,lon\nc1,1767600000,43.5,-80.5\n")
    station, call = (
        json.loads(inspected(cli, name)["now"]["examples"][0]) for name in ("stations.csv", "calls.csv")
    )
    assert station == {"id": "North", "name": "North", "lat": 43.5, "lon": -80.5, "capacity": 2}
    assert (call["timestamp"], call["lat"]) == ("2026-01-05T08:00:00Z", 43.5)


def test_a_file_for_replay_is_read_by_each_lines_type(cli):
    found = inspected(cli, Path(__file__).parents[2] / "examples/events.jsonl")
    assert (found["now"]["events"], found["proposed"]) == (found["records"], None)


def test_an_indented_array_reads_as_lines_do_and_keys_stay_text(cli):
    Path("x.json").write_text(
        json.dumps([{**ping, "\x1b[2J": "\x1b"} for ping in pings()], indent=2), "utf-16"
    )
    result = cli("inspect", "x.json")
    assert "12 events" in result.out
    assert "\x1b" not in result.out


def test_a_table_with_foreign_headings_gets_its_columns(cli):
    rows = [f"E{n};2026-01-05T08:0{n}:00Z;48,1{n}23;11,5{n}71;x" for n in range(5)]
    Path("x.csv").write_text("\n".join(["Export", "Einsatz-Nr;Alarmzeit;Breite;Länge;Ort", *rows]))
    found = inspected(cli, "x.csv", "--out", "x.toml")
    assert (found["kind"], found["now"]["rows"], found["proposed"]["ignored"]) == ("calls", 0, {"Ort": "x"})
    assert inspected(cli, "x.csv", "--config", "x.toml")["now"]["used"] == {
        "Einsatz-Nr": "id",
        "Alarmzeit": "timestamp",
        "Breite": "lat",
        "Länge": "lon",
    }


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["absent.csv"], "cannot read"),
        (["x.csv"], "is empty"),
        (["x.csv", "--as", "cats"], "--as: give one of"),
    ],
)
def test_a_mistake_is_named(cli, arguments, words):
    Path("x.csv").touch()
    result = cli("inspect", *arguments)
    assert (result.status, words in result.err) == (2, True)


@pytest.mark.servers
def test_a_topic_is_sampled_with_its_keys_and_its_times_of_arrival(cli, kafka, region):
    with closing(Cad(kafka, region)) as cad:
        cad.cluster.create(topic_configs(cad.topics))
        for ping in pings():
            cad.send_raw("vehicles", json.dumps(ping | {"unit": None}).encode(), key=ping["unit"].encode())
    found = inspected(cli, cad.topics.vehicles, "--kafka", kafka, "--region", region, "--limit", "10")
    assert (found["records"], found["proposed"]["events"]) == (10, 10)
    assert 'vehicle_id = "_key"' in found["toml"]
    assert "arrival" in found["proposed"]["warnings"][0]
    assert "no such topic" in cli("inspect", "absent", "--kafka", kafka).err
