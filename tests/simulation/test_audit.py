import json
import subprocess
import sys
from datetime import UTC, datetime

import pytest

from tests.support.audit import Recording, audit
from tests.support.live import Cad


def stamped(at, **fields):
    return json.dumps({"timestamp": datetime.fromtimestamp(1_767_600_000 + at, UTC).isoformat(), **fields})


def call(at, incident_id, **fields):
    return stamped(at, incident_id=incident_id, **fields)


def report(at, unit_id, status, incident_id=None):
    return stamped(at, vehicle_id=unit_id, status=status, incident_id=incident_id)


def job(at, unit_id, incident_id):
    """Answered at `at`, on scene 10 s later and clear after 20."""
    statuses = ("en_route", "on_scene", "available")
    return [report(at + 10 * step, unit_id, status, incident_id) for step, status in enumerate(statuses)]


def decision(sequence, at, unit_id, incident_id, kind="dispatch"):
    return stamped(at, type=kind, sequence=sequence, vehicle_id=unit_id, incident_id=incident_id)


CALLS = [call(0, "i1"), call(5, "i2")]
JOBS = job(2, "a", "i1") + job(32, "a", "i2")
FIRST, SECOND = decision(1, 1, "a", "i1"), decision(2, 22, "a", "i2")


def verdict(calls=CALLS, reports=JOBS, decisions=(FIRST, SECOND), letters=()):
    topics = (calls, reports, decisions, letters)
    return audit(Recording(*([text.encode() for text in topic] for topic in topics)))


def test_a_clean_run_has_no_fault():
    clean = verdict()
    assert (clean.calls, clean.served, clean.decisions, clean.found) == (2, 2, 2, set())


def test_the_order_of_partitions_does_not_matter():
    assert verdict(CALLS[::-1], JOBS[::-1]) == verdict()


def test_a_call_without_a_dispatch_is_lost_even_if_a_crew_went():
    assert verdict(decisions=[FIRST]).faults["lost"] == ["i2 was never dispatched"]


def test_a_call_that_no_unit_reached_is_lost():
    assert verdict(reports=JOBS[:4]).faults["lost"] == ["i2 was never reached"]


@pytest.mark.parametrize("at", [1, 5, 15, 21.9])
def test_a_unit_sent_again_before_it_cleared_is_double_booked(at):
    faults = verdict(decisions=[FIRST, decision(2, at, "a", "i2")]).faults
    assert faults["double_booked"] == ["sequence 2 sent a to i2 while it was on i1"]


def test_a_lagging_available_ping_frees_no_unit():
    reports = [report(1.5, "a", "available"), *JOBS]
    assert verdict(reports=reports, decisions=[FIRST, decision(2, 1.7, "a", "i2")]).found == {"double_booked"}


@pytest.mark.parametrize("at", [1, 15, 100])
def test_a_second_unit_is_one_too_many_even_after_the_first_has_served(at):
    decisions = [FIRST, decision(2, at, "b", "i1")]
    assert verdict(CALLS[:1], decisions=decisions).found == {"overstaffed"}
    assert verdict([call(0, "i1", units=2)], decisions=decisions).found == set()


def test_a_dispatch_to_no_known_call_is_one_too_many():
    assert verdict(decisions=[FIRST, SECOND, decision(3, 30, "b", "i9")]).found == {"overstaffed"}


def test_a_recall_frees_the_unit_and_its_place():
    decisions = [
        FIRST,
        decision(2, 6, "a", "i1", "recall"),
        decision(3, 6, "a", "i2"),
        decision(4, 6, "b", "i1"),
    ]
    reports = [report(2, "a", "en_route", "i1"), *job(7, "a", "i2"), *job(7, "b", "i1")]
    assert verdict(reports=reports, decisions=decisions).found == set()
    decisions[1] = decision(2, 6, "b", "i1", "recall")
    assert verdict(reports=reports, decisions=decisions).found == {"double_booked", "overstaffed"}


def test_a_unit_that_drops_out_leaves_its_place():
    reports = [report(2, "a", "en_route", "i1"), report(3, "a", "out_of_service"), *job(5, "b", "i1")]
    assert verdict(CALLS[:1], reports, [FIRST, decision(2, 4, "b", "i1")]).found == set()


def test_a_cancelled_call_is_not_lost():
    cancelled = verdict([*CALLS, call(6, "i2", status="cancelled")], JOBS[:3], [FIRST])
    assert (cancelled.served, cancelled.ended_unserved, cancelled.found) == (1, 1, set())


@pytest.mark.parametrize(
    ("decisions", "fault"),
    [
        ([FIRST, decision(3, 22, "a", "i2")], "gaps"),
        ([decision(2, 1, "a", "i1"), decision(3, 22, "a", "i2")], "gaps"),
        ([SECOND, FIRST], "out_of_order"),
        ([FIRST, SECOND, FIRST], "repeated"),
        ([FIRST, SECOND, decision(2, 22, "b", "i2")], "conflicting"),
    ],
)
def test_each_fault_of_the_sequence_is_told_apart(decisions, fault):
    assert verdict(decisions=decisions).found == {fault}


def test_a_dead_letter_is_reported_with_its_reason():
    letter = json.dumps({"topic": "r.incidents", "partition": 2, "offset": 7, "reason": "not JSON"})
    found = verdict([*CALLS, "{"], letters=[letter])
    assert found.found == {"dead_letters"}
    assert "r.incidents[2] at 7: not JSON" in str(found)


@pytest.mark.servers
def test_the_command_reads_every_partition_and_fails_on_a_fault(kafka, region, pytestconfig):
    def check():
        command = [sys.executable, "-m", "tests.support.audit", kafka, region]
        return subprocess.run(command, capture_output=True, text=True, cwd=pytestconfig.rootpath)

    cad = Cad(kafka, region)
    cad.create_topics(partitions=3)
    for channel, values in (("incidents", CALLS), ("vehicles", JOBS)):
        for number, value in enumerate(values):
            cad.send_raw(channel, value.encode(), partition=number % 3)
    cad.send_raw("decisions", FIRST.encode(), partition=0)
    lost = check()
    cad.send_raw("decisions", SECOND.encode(), partition=0)
    whole = check()
    cad.close()
    assert (lost.returncode, whole.returncode) == (1, 0), lost.stderr + whole.stderr
    assert "i2 was never dispatched" in lost.stdout
