"""An engine that goes on from stored state decides as one that never stopped."""

from datetime import UTC, datetime, timedelta

import pytest

from tests.support.desk import Desk
from tests.support.events import START, brief, hospital, incident, place, update, vehicle
from worker import DispatchEngine

UNDER_WAY = [vehicle("a1", 2), vehicle("a2", 4), incident("i1", 0, 3)]


@pytest.mark.parametrize("mode", ["auto", "suggest"])
def test_a_nearer_units_ping_changes_no_plan_after_a_restart_either(mode):
    desk = Desk(policy="dynamic", mode=mode)
    desk.send(*UNDER_WAY)
    assert desk.hears(vehicle("a2", 0, None)) == []
    desk.restart()
    desk.engine.resume(START + desk.now)
    assert desk.hears() == []
    assert desk.hears(vehicle("a3", 9))[0] == "recall a1 i1"


@pytest.mark.parametrize(
    ("event", "heard"),
    [
        (incident("i2", 4), "dispatch a2 i2"),
        (update("i2"), "no_location i2"),
        (update("i1", priority=1), "upgraded i1"),
        (update("i1", status="cancelled"), "recall a1 i1"),
        (update("i1", **place(-3)), "scene_moved a1 i1"),
        (vehicle("a1", status="out_of_service"), "dispatch a2 i1"),
        (hospital("h1", status="diverting"), "hospital_change a1 i1"),
    ],
)
def test_whatever_is_outstanding_is_still_decided(event, heard):
    desk = Desk()
    desk.send(hospital("h1", 1), hospital("h2", 2), *UNDER_WAY)
    desk.apply(event)
    desk.engine.resume(START + desk.now)
    assert desk.hears()[0] == heard


@pytest.mark.parametrize(("status", "heard"), [(None, []), ("available", ["recall a1 i1", "dispatch a3 i1"])])
def test_a_saved_engine_remembers_whether_a_round_was_due(status, heard):
    engine, now = DispatchEngine(policy="dynamic"), datetime.fromtimestamp(START, UTC)
    for event in UNDER_WAY:
        engine.apply(event, now)
    engine.decide(now)
    engine.apply(vehicle("a3" if status else "a2", 0, status), now)
    assert brief(DispatchEngine(saved=engine.save(), policy="dynamic").decide(now)) == heard


def test_a_unit_that_settles_at_a_home_has_it_in_a_rebuild_in_which_no_round_runs(tmp_path):
    homes = tmp_path / "homes.csv"
    homes.write_text(
        "station_id,units,lat,lon\n" + "".join(f"s{km},1,{place(km)['lat']},-80\n" for km in (0, 4))
    )
    desk = Desk(homes=homes)
    desk.apply(vehicle("a1", 0), vehicle("a1", 3.9, None))
    desk.engine.resume(START)
    assert [(move.vehicle_id, move.station_id) for move in desk.send(vehicle("a2", 1))] == [("a2", "s4")]


def test_a_unit_that_was_best_where_it_stood_is_not_posted_afresh_by_a_rebuild(tmp_path):
    stations = tmp_path / "stations.csv"
    stations.write_text("id,lat,lon\n" + "".join(f"s{km},{place(km)['lat']},-80\n" for km in (0, 4)))
    desk = Desk(policy="dynamic", stations=stations)
    desk.send(vehicle("a1", 0), incident("i1", 0))
    desk.send(vehicle("a1", 0, "on_scene"))
    desk.apply(vehicle("a1", 0))
    desk.engine.resume(START + desk.now)
    assert desk.engine.is_settled
    assert desk.hears() == []


def test_a_saved_engine_does_not_sweep_twice():
    """The first sweep takes a silent unit off its call, and only the next forgets it."""
    engine, now = DispatchEngine(reserve_units=1), datetime.fromtimestamp(START, UTC)
    for event in (vehicle("a1", 1), incident("i1", 0, 1)):
        engine.apply(event, now)
    engine.decide(now)
    now += timedelta(hours=49, minutes=11)
    engine.decide(now)
    engine.apply(incident("i2", 5, 1), now)
    restarted = DispatchEngine(saved=engine.save(), reserve_units=1)
    assert restarted.decide(now) == engine.decide(now)
    assert b'"a1"' in restarted.save()
    assert restarted.save() == engine.save()
