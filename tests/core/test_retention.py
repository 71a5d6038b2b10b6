"""Memory stays flat."""

import pytest

from tests.support.desk import Desk, stamped
from tests.support.events import brief, incident, update, vehicle

DAY = 86400
A_DAY_ON = DAY + 1300


def remembered(desk, but=()):
    assert desk.stored == desk.engine.dump()
    return sorted(key for kind, table in desk.stored.items() if kind not in but for key in table)


def test_state_returns_to_empty():
    desk = Desk()
    desk.send(vehicle("a1", 1), vehicle("a2", 2), incident("served", 0), incident("cancelled", 3))
    desk.send(vehicle("a1", status="on_scene"), update("cancelled", status="cancelled"))
    desk.send(vehicle("a1"), update("nowhere"), update("unheard-of", status="closed"))
    desk.send(stamped(incident("expired", 0), -DAY), vehicle("a2", status="en_route", incident_id="unseen"))
    desk.send(vehicle("a2"), {"type": "traffic", "lat": 43, "lon": -80, "radius_m": 500, "speed_kmh": 10})
    assert desk.dead_letters == []
    desk.send(at=DAY)
    assert remembered(desk, but=("recent", "unfinished", "notices", "timelines")) == [
        "a1",
        "a2",
        "cancelled",
        "expired",
        "nowhere",
        "served",
        "unheard-of",
        "unseen",
    ]
    forgotten = desk.send(at=A_DAY_ON)
    assert brief(forgotten, updates=True) == ["cleared expired expired", "cleared no_location nowhere"]
    desk.send(at=2 * A_DAY_ON)
    assert remembered(desk) == []


def test_steady_work_keeps_a_steady_number_of_records():
    desk, sizes = Desk(expire_after_s=3600, forget_after_s=3600), []
    for n in range(60):
        unit = f"a{n}"
        assert desk.hears(vehicle(unit, 1), incident(f"i{n}", 0), at=600 * n) == [f"dispatch {unit} i{n}"]
        desk.send(vehicle(unit, status="at_hospital"), vehicle(unit, status="out_of_service"))
        sizes.append(len(remembered(desk)))
    assert max(sizes) == sizes[10] <= 35


def test_waiting_incident_and_reporting_unit_are_kept():
    desk = Desk()
    desk.send(incident("i1", 0))
    for day in (0.9, 1.8, 2.7):
        desk.send(vehicle("a1", 1, "out_of_service"), at=day * DAY)
    assert desk.hears(vehicle("a1")) == ["dispatch a1 i1"]


def test_copy_of_a_forgotten_call_expires_instead_of_sending_a_unit():
    desk, call = Desk(), stamped(incident("i1", 0), 0)
    desk.send(call, update("i1", status="closed"))
    desk.send(at=A_DAY_ON)
    assert desk.hears(call, vehicle("a1", 1)) == ["expired i1"]


@pytest.mark.parametrize(
    ("status", "heard"), [("en_route", ["recall a1 i1", "dispatch a2 i1"]), ("on_scene", [])]
)
def test_unit_that_goes_silent_on_a_job_gives_it_up_and_is_then_forgotten(status, heard):
    desk = Desk()
    desk.send(vehicle("a1", 1), incident("i1", 0))
    desk.send(vehicle("a1", status=status))
    assert desk.hears(vehicle("a2", 5), at=A_DAY_ON) == heard
    desk.send(update("i1", status="closed"))
    desk.send(at=3 * DAY)
    assert remembered(desk) == []


def test_id_is_free_for_a_new_call_after_a_day_even_while_catching_up():
    desk = Desk()
    desk.send(incident("i1", 0), update("i1", status="closed"))
    assert desk.hears(vehicle("a1", 1), incident("i1", 0), at=A_DAY_ON) == ["dispatch a1 i1"]


def test_restart_does_not_change_when_things_are_forgotten():
    steady, restarted = Desk(), Desk()
    for at in (1, DAY, DAY + 100, DAY + 700):
        restarted.restart()
        for desk in (steady, restarted):
            desk.send(*[vehicle("a1", 1)] * (at == 1), at=at)
        assert remembered(steady) == remembered(restarted)


def test_low_cover_does_not_end_with_word_of_free_units_when_the_fleet_is_forgotten():
    desk = Desk(reserve_units=1)
    assert [notice.cause for notice in desk.send(vehicle("a1", 1))] == ["low_cover"]
    [cleared] = desk.send(at=A_DAY_ON)
    assert cleared.state == "cleared"
    assert "no unit is known any more" in cleared.reason
