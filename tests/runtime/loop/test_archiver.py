"""A snapshot is packed beside the loop, and what happens meanwhile is not lost."""

import pytest

from tests.runtime.region import Region
from tests.support.events import assign, incident, vehicle
from worker.runtime.recovery import snapshots


def archive(region):
    return snapshots.latest(region.broker(), "r.snapshots")


@pytest.fixture
def region():
    """A snapshot has been begun, and `packing` holds the work on it."""
    region = Region(snapshot_every_s=10)
    region.packing = []
    region.context.spawn = region.packing.append
    while not region.packing:
        region.send(vehicle("a1", 1), after_s=2)
    return region


def test_a_call_does_not_wait_for_it(region):
    region.send(incident("arrest", 0, priority=1), after_s=2)
    assert region.briefs() == ["dispatch a1 arrest"]
    before = archive(region).slot
    region.packing.pop()()
    region.processor.step()
    assert archive(region).slot != before
    region.redis.become({})
    region.take()
    assert list(region.stored().records["incidents"]) == ["arrest"]
    assert region.briefs() == ["dispatch a1 arrest"]


def test_only_one_is_packed_at_a_time(region):
    for _ in range(12):
        region.send(vehicle("a1", 1), after_s=2)
    assert len(region.packing) == 1


@pytest.mark.parametrize("changes_hands", [False, True])
def test_compaction_takes_no_page_that_was_written_meanwhile(changes_hands):
    def refuse(name):
        region.send(assign(name, "a1") | {"ems_dispatch_reply": name})

    region, packing = Region(snapshot_every_s=10), []
    refuse("before")
    region.context.spawn = packing.append
    while not packing:
        region.send(vehicle("a1", 1), after_s=2)
    refuse("meanwhile")
    packing.pop()()
    region.processor.step()
    if changes_hands:
        region.take()
    refuse("after")
    refuse("later")
    region.kafka.compact("r.snapshots")
    assert len(archive(region).pages) == 3
    assert archive(region).page_numbers == {0, 1, 2}


def test_a_takeover_unpacks_no_snapshot_while_redis_is_whole(monkeypatch):
    region = Region()
    region.send(incident("i1", 0))
    monkeypatch.setattr(snapshots, "_Body", None)
    region.take()
    region.send(incident("i2", 5))
    assert region.briefs() == ["dispatch a1 i1", "unserved i2"]
