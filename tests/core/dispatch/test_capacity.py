from collections import Counter

import pytest

from tests.support.events import hospital, incident


def bound_for(night):
    last = {
        one.vehicle_id: one.hospital_id
        for one in night.decisions
        if one.type in ("dispatch", "hospital_change")
    }
    return Counter(last.values())


@pytest.fixture
def bus(night):
    night.fleet(**{f"a{n}": 1 + n / 10 for n in range(10)})
    night.tell(hospital("near", 1), hospital("mid", 6), hospital("far", 12))
    return night


def capacities(**counts):
    return [hospital(key, capacity=count) for key, count in counts.items()]


@pytest.mark.parametrize("reported_first", [True, False])
def test_casualties_are_spread_by_what_each_hospital_can_take(bus, reported_first):
    batches = [capacities(near=3, mid=4, far=9), [incident("bus", 0, 1, units=10)]]
    for batch in batches if reported_first else reversed(batches):
        bus.tell(*batch)
    assert bound_for(bus) == {"near": 3, "mid": 4, "far": 3}


def test_more_casualties_than_there_is_room_for_are_shared_out(bus):
    bus.tell(*capacities(near=2, mid=1, far=1))
    bus.tell(incident("bus", 0, 1, units=10))
    assert bound_for(bus) == {"near": 4, "mid": 3, "far": 3}
    assert any("is full, but no hospital suits better" in one.reason for one in bus.decisions)


@pytest.mark.parametrize(("priority", "taken_to"), [(1, "near"), (3, "mid")])
def test_one_patient_passes_a_full_hospital_only_within_the_detour(bus, priority, taken_to):
    bus.tell(*capacities(near=0), incident("i1", 0, priority))
    assert bound_for(bus) == {taken_to: 1}


def test_a_patient_who_has_arrived_counts_until_the_hospital_reports_again(bus):
    bus.tell(*capacities(near=1))
    bus.sends("a0", "i1", 0, 3)
    for status, km in (("on_scene", 0), ("transporting", 0), ("at_hospital", 1), ("out_of_service", 1)):
        bus.says("a0", status, km)
    bus.restart()
    bus.tell(incident("i2", 0.3, 3))
    bus.tell(*capacities(near=1), incident("i3", 0.6, 3))
    assert [one.hospital_id for one in bus.sent().values()] == ["near", "mid", "near"]


def test_a_team_takes_one_bed(night_with):
    night = night_with(plans="standard")
    night.fleet(b1=(0.2, "bls"), a1=(4, "als"), b2=(9, "bls"))
    night.tell(hospital("near", 1, capacity=2), hospital("other", 2))
    night.tell(incident("i1", 0, 1))
    night.tell(incident("i2", 0.3, 3))
    assert (bound_for(night), night.tell(*capacities(near=2))) == ({"near": 3}, [])


@pytest.mark.parametrize(("aboard", "other"), [("a0", "a1"), ("a1", "a0")])
def test_the_last_bed_is_for_the_patient_who_is_aboard(bus, aboard, other):
    bus.sends("a0", "i0", 0, 3)
    bus.sends("a1", "i1", -2, 3)
    bus.says(aboard, "on_scene", -2 * int(aboard[1]))
    bus.says(aboard, "transporting")
    bus.tell(hospital("near", 4, capacity=1))
    assert [one.vehicle_id for one in bus.decisions if one.type == "hospital_change"] == [other]
