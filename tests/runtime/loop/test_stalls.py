"""A loop that has stood still, but not for so long that its region could have moved."""

import pytest

from tests.runtime.region import Region
from tests.support.events import incident, update
from worker.runtime.loop.lease import Lease
from worker.runtime.redis.store import FencedError


def test_it_reads_its_backlog_before_it_decides_and_keeps_the_region():
    region = Region()
    region.write(incident("called-off", 0))
    region.write(incident("i2", 0))
    region.send({"type": "assign", "incident_id": "unknown", "vehicle_id": "a1"}, 4, held_up="commands")
    assert (region.processor.caught_up, region.briefs()) == (False, [])
    region.clock.sleep(4)
    region.write(update("called-off", status="cancelled"))
    while not region.processor.caught_up:
        region.processor.step()
    assert region.briefs() == ["dispatch a1 i2"]
    assert len(region.kafka.history["r.dead-letters"]) == 1


def test_it_stops_unless_the_group_confirms_it():
    region = Region()
    region.context.group.confirm = lambda _: False
    with pytest.raises(FencedError, match="has not confirmed"):
        region.send(incident("i1", 0), after_s=4)


def test_it_stops_if_another_worker_has_published():
    region = Region()
    region.kafka.append("r.decisions", 0, b"r", b"another's", stamped_at=region.clock.wall())
    with pytest.raises(FencedError, match="has published"):
        region.send(incident("i1", 0), after_s=4)


def rebalancing(region, for_s):
    until = region.clock.now + for_s
    region.context.group.confirm = lambda _: region.clock.now >= until or None


def test_without_redis_it_waits_out_a_rebalance_and_publishes_with_a_fresh_stamp():
    region = Region()
    region.redis_is_away = True
    region.take()
    rebalancing(region, for_s=5)
    region.send(incident("i1", 0))
    assert region.briefs() == ["dispatch a1 i1"]


def test_it_waits_no_longer_than_its_lease():
    region = Region()
    region.redis_is_away, region.context.lease = True, Lease(region.clock, 6)
    region.take()
    rebalancing(region, for_s=7)
    with pytest.raises(FencedError, match="silent for a whole session"):
        region.send(incident("i1", 0))
    assert region.briefs() == []
