import pytest

from tests.support.desk import Desk
from tests.support.events import assign, hospital, incident, reject, update, vehicle


@pytest.fixture
def planned(night_with):
    return night_with(plans="standard")


def meets(night):
    return {unit: list(one.meets) for unit, one in night.sent().items()}


def test_an_arrest_gets_the_nearest_help_als_and_an_ambulance(planned):
    planned.tell(hospital("h", 9))
    planned.engines(e1=0.2, e2=3)
    planned.fleet(b1=(2, "bls"), b2=(2.5, "bls"), a1=(6, "als"))
    planned.tell(incident("i1", 0, 1))
    assert meets(planned) == {"e1": ["any"], "b1": ["transport"], "a1": ["als"]}
    assert [planned.sent()[unit].hospital_id for unit in ("e1", "b1", "a1")] == [None, "h", "h"]
    assert "it meets the need for als" in planned.sent()["a1"].reason
    assert planned.causes() == []


@pytest.mark.parametrize(("bls_km", "team"), [(0.7, ["a1"]), (0.55, ["a1", "b1"])])
def test_a_further_unit_goes_only_if_it_is_a_minute_sooner(planned, bls_km, team):
    """At 0.7 km it gains 47 s on each of two needs."""
    planned.fleet(a1=(1, "als"), b1=(bls_km, "bls"))
    planned.tell(incident("i1", 0, 1))
    assert sorted(planned.sent()) == team


def test_a_unit_that_gains_little_twice_does_not_crowd_out_one_that_gains_enough_once(planned):
    planned.fleet(a1=(1, "als"), b1=(0.64, "bls"))
    planned.engines(e1=0.58)
    planned.tell(incident("i1", 0, 1))
    assert meets(planned) == {"e1": ["any"], "a1": ["als", "transport"]}


def test_near_bls_goes_beside_far_als_though_the_call_requires_als(planned):
    planned.fleet(b1=(0.2, "bls"), a1=(20, "als"))
    planned.tell(incident("i1", 0, 1, requires=["als"]))
    assert meets(planned) == {"b1": ["any", "transport"], "a1": ["als"]}


def test_what_every_unit_must_have_holds_for_a_team(planned):
    planned.fleet(b1=(0.2, "bls"), h1=(5, "hazmat"))
    assert planned.tell(incident("i1", 0, 1, requires=["hazmat"])) == ["dispatch h1 i1"]


def test_needs_given_with_the_call_need_no_plan(night):
    night.tell(vehicle("car", 0.5, capabilities=["als"], can_transport=False), vehicle("b1", 1))
    night.tell(incident("i1", 0, 3, needs="ALS, transport"))
    assert meets(night) == {"car": ["als"], "b1": ["transport"]}


def test_a_minor_call_gets_an_ambulance_and_no_engine(planned):
    planned.engines(e1=0)
    assert planned.tell(incident("i1", 0, 3)) == []
    assert "no free unit has transport" in planned.notice("unserved").reason
    assert planned.fleet(b1=5) == ["dispatch b1 i1"]
    assert meets(planned) == {"b1": ["transport"]}


def test_a_need_that_nobody_could_meet_is_announced_and_met_when_somebody_can(planned):
    planned.fleet(b1=(1, "bls"))
    planned.sends("b1", "i1", 0)
    assert planned.causes() == ["missing_capability"]
    assert planned.fleet(b2=(3, "bls")) == []
    assert planned.fleet(a1=(4, "als")) == ["dispatch a1 i1"]
    assert planned.causes() == []


def test_a_priority_1s_ambulance_comes_before_an_older_calls_first_unit(planned):
    planned.engines(e1=1)
    planned.tell(incident("older", 5, 2, needs=["transport"]))
    planned.sends("e1", "i1", 0)
    assert planned.fleet(b1=5) == ["dispatch b1 i1"]


def test_two_arrests_each_get_somebody_before_either_gets_a_second(planned):
    planned.fleet(b1=(0.1, "bls"), a1=(3, "als"))
    assert sorted(planned.tell(incident("i1", 0, 1), incident("i2", 9, 1)))[:2] == [
        "dispatch a1 i2",
        "dispatch b1 i1",
    ]


@pytest.mark.parametrize(("als_km", "to_the_other"), [(20, []), (1, ["b1"])])
def test_a_lesser_call_has_the_arrests_nearest_unit_only_if_als_is_near_too(planned, als_km, to_the_other):
    planned.fleet(b1=(0.1, "bls"), a1=(als_km, "als"))
    planned.tell(incident("i1", 0, 1), incident("i2", 0.5, 2))
    turns = planned.settings.policy == "closest"
    assert [unit for unit, one in planned.sent().items() if one.incident_id == "i2"] == (
        [] if turns else to_the_other
    )


def test_a_team_leaves_a_plain_priority_1_its_unit(night):
    night.fleet(b1=(0.1, "bls"), a1=(3, "als"))
    night.tell(incident("team", 0, 2, needs=["any", "als"]), incident("plain", 4, 1, requires=["als"]))
    assert {unit: one.incident_id for unit, one in night.sent().items()} == {"a1": "plain", "b1": "team"}


def test_an_upgrade_adds_what_is_missing_and_recalls_nobody(planned):
    planned.fleet(b1=(3, "bls"), a1=(5, "als"))
    planned.engines(e1=0.3)
    planned.sends("b1", "i1", 0, 3)
    assert sorted(planned.tell(update("i1", priority=1))) == ["dispatch a1 i1", "dispatch e1 i1"]
    assert meets(planned) == {"b1": ["transport"], "e1": ["any"], "a1": ["als"]}


def test_an_upgrade_adds_the_plans_needs_to_those_given(planned):
    planned.fleet(b1=(1, "bls"), a1=(5, "als"))
    planned.sends("b1", "i1", 0, 4, needs=["transport"])
    assert planned.tell(update("i1", priority=1)) == ["dispatch a1 i1"]


@pytest.fixture
def team(planned):
    planned.engines(e1=0.3)
    planned.fleet(b1=(2, "bls"), a1=(5, "als"), b2=(3, "bls"))
    planned.tell(incident("i1", 0, 1))
    for unit in ("e1", "b1", "a1"):
        planned.says(unit, "en_route", incident_id="i1")
    return planned


def test_a_downgrade_keeps_only_what_the_call_still_needs(team):
    assert team.tell(update("i1", priority=4)) == ["recall a1 i1", "recall e1 i1"]


def test_the_ambulances_go_on_when_the_engine_arrives_and_when_it_clears(team):
    assert team.says("e1", "on_scene", 0) + team.says("e1", "available") == []
    assert team.says("b1", "on_scene", 0) == []
    assert team.says("b1", "transporting") == ["recall a1 i1"]
    assert team.causes() == []


def test_a_call_that_only_an_engine_has_been_to_is_not_over(planned):
    planned.engines(e1=0.3)
    planned.sends("e1", "i1", 0)
    planned.says("e1", "on_scene", 0)
    planned.says("e1", "available")
    planned.restart()
    assert "als or transport" in planned.notice("missing_capability").reason
    assert planned.fleet(a1=(2, "als")) == ["dispatch a1 i1"]


def test_the_als_crew_that_drops_out_is_replaced_by_als(team):
    team.fleet(a2=(9, "als"))
    assert team.says("a1", "out_of_service") == ["dispatch a2 i1"]


def test_the_remedy_for_a_stalled_als_crew_is_als(team):
    team.fleet(a2=(6, "als"))
    team.passes(330, e1=0, b1=0)
    assert next(one for one in team.open() if one.vehicle_id == "a1").remedy[-1].vehicle_id == "a2"


def test_an_override_replaces_its_like_and_never_the_only_als(team):
    assert team.tell(assign("i1", "b2")) == ["recall b1 i1", "dispatch b2 i1"]


def test_a_sooner_ambulance_is_offered_though_the_engine_is_there(team):
    team.says("e1", "on_scene", 0)
    orders = team.fleet(b3=(0.2, "bls"))
    assert (orders if team.diverts else team.accepts("better_unit")) == ["recall b1 i1", "dispatch b3 i1"]


def test_a_team_takes_a_unit_from_a_minor_call_where_the_policy_diverts(planned):
    planned.fleet(a1=(0.5, "als"))
    planned.sends("a1", "minor", 4, 5)
    planned.fleet(a2=(9, "als"))
    orders = planned.tell(incident("i1", 0, 1))
    if planned.diverts:
        assert orders == ["recall a1 minor", "dispatch a1 i1", "dispatch a2 minor"]
        assert [one.cause for one in planned.decisions if one.type == "recall"] == ["diverted"]
    else:
        assert orders == ["dispatch a2 i1"]
        assert "dispatch a1 i1" in planned.remedy("better_unit")


def test_each_of_a_team_is_suggested_and_may_be_turned_down():
    desk = Desk(mode="suggest", plans="standard")
    fleet = [
        vehicle("e1", 0.1, can_transport=False),
        *(vehicle(f"a{n}", n, capabilities=["als"]) for n in (2, 3)),
    ]
    _, second = desk.send(*fleet, incident("i1", 0, 1))
    assert desk.hears(vehicle("b1", 9)) == []
    assert desk.hears(reject(second.decision_id)) == ["suggestion a3 i1"]
    assert {"suggestion e1 i1", "suggestion a3 i1"} <= set(desk.hears(at=130))


def test_with_no_plan_an_ambulance_goes_and_the_nearer_car_is_offered(night):
    night.engines(car=0.1)
    night.fleet(a1=3)
    night.sends("a1", "i1", 0)
    assert night.accepts("better_unit") == ["dispatch car i1"]


def test_with_no_plan_a_car_stands_in_and_an_ambulance_is_asked_for(night):
    night.tell(hospital("h", 9))
    night.engines(car=0.1)
    night.sends("car", "i1", 0)
    assert night.sent()["car"].hospital_id is None
    orders = night.fleet(a1=3)
    assert (orders if night.diverts else night.accepts("missing_capability")) == ["dispatch a1 i1"]
    assert night.says("car", "on_scene", 0) + night.says("car", "available") == []


@pytest.mark.parametrize("how", ["en_route", "on_scene", "assign"])
def test_an_engine_that_somebody_adds_never_costs_the_call_its_ambulance(night, how):
    night.fleet(a1=3)
    night.sends("a1", "i1", 0, 3)
    night.engines(e1=0)
    orders = night.tell(assign("i1", "e1")) if how == "assign" else night.says("e1", how, incident_id="i1")
    assert "recall a1 i1" not in orders + night.tell(update("i1", notes="more"))


def test_a_stranded_patient_is_offered_an_ambulance_and_not_the_nearer_engine(night):
    night.fleet(a1=1, a2=9)
    night.sends("a1", "i1", 0)
    night.says("a1", "on_scene", 0)
    night.says("a1", "transporting", 1)
    night.engines(e1=1)
    night.says("a1", "out_of_service")
    assert night.accepts("transport_failed") == ["dispatch a2 i1"]


def test_a_large_incident_leaves_another_priority_1_a_near_unit(night):
    night.fleet(**{f"a{n}": n / 2 for n in range(4)})
    night.tell(incident("bus", 0, 1, units=10), incident("i1", 2, 1))
    assert [unit for unit, one in night.sent().items() if one.incident_id == "i1"] == ["a3"]
    assert len(night.sent()) == 4


def test_the_next_free_unit_goes_to_the_priority_1_with_nobody(night):
    night.fleet(a1=1)
    night.tell(incident("bus", 0, 1, units=10))
    night.tell(incident("i1", 5, 1), after_s=1000)
    assert night.fleet(a2=0) == ["dispatch a2 i1"]


def test_a_large_incident_gives_up_one_unit_to_a_later_priority_1(night):
    night.fleet(a1=1, a2=2, a3=3)
    night.tell(incident("bus", 0, 1, units=3))
    orders = night.tell(incident("i1", 3.5, 1, units=2))
    if not night.diverts:
        [notice] = [one for one in night.open() if one.incident_id == "i1"]
        orders = night.tell({"type": "accept", "decision_id": notice.decision_id})
    assert orders == ["recall a3 bus", "dispatch a3 i1"]


def test_engines_do_not_fill_the_places_of_a_large_incident(planned):
    planned.engines(e1=0.1, e2=0.2, e3=0.3)
    planned.fleet(a1=(2, "als"), b1=(3, "bls"))
    planned.tell(incident("bus", 0, 1, units=5))
    assert sorted(planned.sent()) == ["a1", "b1", "e1"]
    assert planned.causes() == ["unserved"]


def test_a_solver_that_runs_out_of_time_still_sends_teams_and_says_so():
    desk = Desk(plans="standard", solver_time_limit_s=1e-9)
    desk.apply(
        *(vehicle(f"a{n}", n, capabilities=["als"]) for n in (1, 9)),
        incident("i1", 0, 1),
        incident("i2", 2, 1),
    )
    decided = desk.engine.decide(desk.engine._state.incidents["i1"].seen_at)
    assert ([one.type for one in decided.decisions][:2], decided.fallback) == (["dispatch"] * 2, "time_limit")


@pytest.mark.parametrize("button", ["transporting", "at_hospital", "out_of_service"])
def test_an_engine_never_takes_the_patient_or_strands_one(team, button):
    team.says("e1", "on_scene", 0)
    assert (team.says("e1", button), team.causes()) == ([], [])


def test_the_only_ambulance_that_says_it_is_there_from_afar_is_doubted(planned):
    planned.engines(e1=0.3)
    planned.fleet(a1=(8, "als"))
    planned.tell(incident("i1", 0, 1))
    planned.says("a1", "on_scene")
    assert planned.causes() == ["doubtful_arrival"]


def test_with_no_plan_a_call_is_not_over_when_its_stand_in_clears(night):
    night.engines(e1=0.1)
    night.sends("e1", "i1", 0)
    night.says("e1", "on_scene", 0)
    night.says("e1", "available")
    orders = night.fleet(a1=3)
    assert (orders if night.diverts else night.accepts("missing_capability")) == ["dispatch a1 i1"]


def test_a_plan_that_asks_only_for_transport_does_a_priority_2_no_harm(planned):
    planned.engines(car=0.3)
    assert planned.tell(incident("i1", 0, 2)) == ["dispatch car i1"]
    assert planned.fleet(a1=5) == ["dispatch a1 i1"]
    planned.engines(car2=9.1)
    planned.fleet(a2=14)
    planned.sends("a2", "i2", 9, 2)
    assert "dispatch car2 i2" in planned.remedy("better_unit")
