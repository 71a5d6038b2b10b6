"""Calls that are over cost a takeover nothing, and are still there when they are asked for."""

import pytest

from tests.support.desk import Desk
from tests.support.events import START, incident, update, vehicle

DAY = 86400


@pytest.fixture
def desk():
    """One call has been served, one has its unit on the way, and one waits."""
    desk = Desk()
    desk.send(vehicle("a1", 1), incident("served", 0))
    desk.send(vehicle("a1", 0, "on_scene"))
    desk.send(vehicle("a1", 0), incident("sent", 3, 1), incident("waits", 6, 3))
    return desk


def parsed(desk):
    state = desk.engine._state
    return sorted([*state.incidents.parsed, *state.timelines.parsed, *state.endings.parsed])


def test_a_takeover_keeps_parsed_only_the_calls_that_are_not_over(desk):
    desk.restart()
    desk.engine.resume(START + desk.now)
    assert desk.hears() == []
    assert parsed(desk) == ["sent", "waits"]
    assert desk.engine.dump() == desk.stored


def test_a_dump_and_a_sweep_leave_no_more_than_those_parsed(desk):
    desk.engine.dump()
    desk.send(vehicle("a1", 1, None), at=601)
    assert parsed(desk) == ["sent", "waits"]


@pytest.mark.parametrize("put_away", [Desk.restart, lambda desk: desk.engine.dump()])
def test_a_call_that_is_over_is_known_when_it_comes_again(desk, put_away):
    put_away(desk)
    assert "already_ended served" in desk.hears(incident("served", 30))
    assert desk.stored["timelines"]["served"].count(b'"type":"dispatch"') == 1
    assert desk.engine.dump() == desk.stored


def test_one_that_is_heard_of_again_is_kept_from_then(desk):
    desk.restart()
    desk.send(at=601)
    desk.send(update("served", status="closed"), at=DAY / 2)
    desk.engine.dump()
    desk.send(at=DAY + 1300)
    assert "served" in desk.stored["incidents"]
    desk.send(at=1.5 * DAY + 1300)
    assert "served" not in desk.stored["incidents"] | desk.stored["timelines"]


def test_with_no_list_of_unfinished_calls_every_call_is_looked_at(desk):
    desk.engine = desk._make_engine({k: v for k, v in desk.stored.items() if k != "unfinished"}, 9)
    assert "dispatch a2 waits" in desk.hears(vehicle("a2", 6))


def test_a_damaged_record_of_a_call_that_is_over_costs_no_new_call(desk, caplog):
    desk.stored["incidents"]["served"] = desk.stored["timelines"]["sent"] = b"{"
    desk.restart()
    assert "dispatch a2 new" in desk.hears(vehicle("a2", 9), incident("new", 9, 1), at=601)
    desk.send(vehicle("a1", 3, "on_scene"))
    assert desk.dead_letters == []
    assert "served" not in desk.stored["incidents"]
    assert "about 'served' is damaged" in caplog.text
    assert desk.engine.dump() == desk.stored
