import numpy as np
import pytest

from tests.support.maps import at, points

pytestmark = pytest.mark.servers

BANKS = points(*((400 * (unit % 2), 10 * unit) for unit in range(160)))


def test_the_unit_across_the_river_is_further(build, osrm):
    matrix = build(osrm_url=osrm.url).matrix(points((400, 0), (0, -1500)), points((0, 0)), 0)
    assert matrix.distance_m.ravel() == pytest.approx([2400, 1500], rel=0.01)


def test_a_table_past_the_servers_limit_is_asked_for_in_parts(build, osrm, tally):
    travel = build(osrm_url=osrm.url, osrm_table_size=10)
    matrix = travel.matrix(BANKS, BANKS[:3], 0)
    assert (tally.asked, tally.fallbacks) == ({"osrm": 480}, {})
    assert np.array_equal(matrix.time_s[140:], travel.matrix(BANKS[140:], BANKS[:3], 0).time_s)


def test_a_server_with_a_lower_limit_is_reported_with_the_setting_to_change(build, osrm, caplog):
    assert (
        build(osrm_url=osrm.url).matrix(BANKS, BANKS[:3], 0).source == "straight-line (fallback: osrm error)"
    )
    assert "set osrm_table_size" in caplog.text


def test_an_island_is_unreachable_not_zero_and_starts_no_pause(build, osrm):
    travel = build(osrm_url=osrm.url)
    assert np.isposinf(travel.source.matrix(points((0, 0)), points((21_000, 0)), 0).time_s).all()
    assert travel.route(at(0, 0), at(21_000, 0), 0).source == "straight-line (fallback: osrm no_route)"
    matrix = travel.matrix(points((0, 0), (22_000, 0)), points((21_000, 0)), 0)
    assert [matrix.source_of(row, 0) for row in (0, 1)] == ["straight-line (fallback: osrm no_route)", "osrm"]


def test_the_way_to_the_road_counts(build, osrm):
    route = build(osrm_url=osrm.url).route(at(-1000, 0), at(0, 500), 0)
    assert route.distance_m == pytest.approx(1300 + 500, rel=0.01)


def test_a_frozen_server_holds_up_no_round_and_is_used_again_when_it_wakes(build, osrm):
    travel = build(osrm_url=osrm.url, travel_timeout_s=1, travel_pause_s=0)
    osrm.pause()
    try:
        assert travel.matrix(BANKS[:2], BANKS[:1], 0).source == "straight-line (fallback: osrm timeout)"
    finally:
        osrm.resume()
    assert "osrm" in (travel.matrix(BANKS[:2], BANKS[:1], now).source for now in range(1, 10))
