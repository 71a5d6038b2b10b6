"""A new owner forgets what the last had forgotten, and no more."""

from unittest.mock import patch

import pytest

from tests.runtime.region import Region
from tests.support.events import START, incident, update, vehicle
from worker.core import retention

MARK = START + 4200


@pytest.fixture
def region():
    """A call has been closed, and is due to be forgotten in a moment, at MARK."""
    region = Region(expire_after_s=3600, forget_after_s=3600, snapshot_every_s=86400)
    region.send(incident("i1", 0))
    region.send(update("i1", status="closed"))
    region.send(vehicle("a1", 1), after_s=MARK - 1 - region.clock.now)
    while not region.processor.caught_up:
        region.processor.step()
    return region


def test_a_rebuild_sweeps_where_only_the_clock_had_set_it_off(region):
    region.write(vehicle("a2", 2))
    region.clock.sleep(1.5)
    assert "i1" in region.stored().records["incidents"]
    region.processor.step()
    assert "i1" not in region.stored().records["incidents"]
    region.redis.become({})
    region.take()
    assert "i1" not in region.stored().records["incidents"]


def test_a_takeover_does_not_sweep_again(region):
    with patch.object(retention, "sweep", wraps=retention.sweep) as sweep:
        region.take()
        assert not sweep.called
        region.send(vehicle("a2", 2), after_s=2)
        assert sweep.call_count == 1


def test_a_sweep_that_is_far_off_is_not_waited_for(region):
    region.processor._engine.sweep_at += 86400
    region.send(vehicle("a2", 2))
    region.take()
    region.send(vehicle("a2", 2), after_s=2)
    assert "i1" not in region.stored().records["incidents"]
