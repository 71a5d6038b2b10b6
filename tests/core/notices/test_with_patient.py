"""Nights on which a crew has its patient."""

import pytest

from tests.support.desk import stamped
from tests.support.events import hospital, incident, update, vehicle


@pytest.fixture
def carrying(night):
    """a1 has left km 0 for the hospital at km 4."""
    night.tell(hospital("near", 4), hospital("next", 5.5, capabilities=["stroke"]))
    night.fleet(a1=1)
    night.sends("a1", "arrest", 0)
    night.says("a1", "on_scene", 0)
    night.says("a1", "transporting")
    return night


@pytest.mark.parametrize(
    ("priority", "open_km", "chosen"), [(1, 2.8, "open"), (1, 3.2, "near"), (3, 8, "open"), (3, 60, "near")]
)
@pytest.mark.parametrize("trouble", [{"status": "diverting"}, {"offload_delay_s": 20_000}])
def test_a_patient_is_taken_only_so_far_past_a_full_hospital(night, trouble, priority, open_km, chosen):
    night.tell(hospital("near", 1, **trouble), hospital("open", open_km))
    night.fleet(a1=1)
    night.tell(incident("c1", 0, priority))
    ignores_waits = night.settings.policy == "closest" and "offload_delay_s" in trouble
    assert night.decisions[-1].hospital_id == ("near" if ignores_waits else chosen)


@pytest.mark.parametrize(("driven_s", "orders"), [(60, ["hospital_change a1 arrest"]), (540, [])])
def test_a_hospital_that_diverts_turns_away_only_those_who_are_not_nearly_there(carrying, driven_s, orders):
    carrying.passes(driven_s, a1=4)
    assert carrying.tell(hospital("near", status="diverting")) == orders
    assert carrying.causes() == []


def test_a_unit_with_no_gps_is_taken_to_be_nearly_there_when_it_should_be(carrying):
    carrying.muted.add("a1")
    carrying.passes(540)
    assert carrying.tell(hospital("near", status="diverting")) == []


def test_a_speciality_that_is_needed_at_the_door_is_for_a_person_to_decide(carrying):
    carrying.passes(540, a1=4)
    assert carrying.tell(update("arrest", hospital_requires=["stroke"])) == []
    assert carrying.accepts("unsuitable_hospital") == ["hospital_change a1 arrest"]
    assert carrying.causes() == []


@pytest.mark.parametrize("status", ["transporting", "at_hospital"])
def test_a_crew_that_never_clears_is_asked_after(carrying, status):
    carrying.says("a1", status)
    carrying.tell(after_s=5300)
    assert carrying.causes() == []
    carrying.tell(after_s=200)
    assert carrying.causes() == ["long_status"]
    carrying.says("a1", "available")
    assert carrying.causes() == []


def test_a_long_status_clears_when_the_crew_drives_on_even_with_a_minor_patient(carrying):
    carrying.tell(update("arrest", priority=4))
    carrying.passes(5500)
    assert carrying.causes() == ["long_status"]
    carrying.passes(60, a1=4)
    assert carrying.causes() == []


def test_a_notice_is_cleared_at_the_priority_that_its_call_has_then(carrying):
    carrying.tell(after_s=5500)
    carrying.tell(update("arrest", priority=3), vehicle("a1", status="available"))
    assert (carrying.decisions[-1].state, carrying.decisions[-1].priority) == ("cleared", 3)


def test_a_late_report_does_not_settle_a_doubtful_arrival(night):
    night.fleet(a1=5)
    night.sends("a1", "arrest", 0)
    night.says("a1", "on_scene", 5)
    night.tell(vehicle("a1", 5, "on_scene"), after_s=20)
    night.send(stamped(vehicle("a1", None, "transporting"), night.now - 10))
    assert night.causes() == ["doubtful_arrival"]


def test_a_long_transport_is_no_long_status(carrying):
    carrying.passes(6000, a1=90)
    assert carrying.raised() == []


def test_a_crew_whose_call_is_cancelled_on_scene_is_busy_and_still_watched(night):
    night.fleet(a1=1, a2=7)
    night.sends("a1", "crash", 0, 2)
    night.says("a1", "on_scene", 0)
    night.tell(update("crash", status="duplicate"))
    assert night.tell(incident("toe", 1, 5)) == ["dispatch a2 toe"]
    night.tell(update("toe", status="cancelled"))
    night.tell(after_s=5400)
    assert night.causes() == ["long_status"]
