from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from tests.support.maps import at, circle, polygon
from worker.events.traffic import TrafficEvent


@pytest.fixture
def time_s(build):
    """For 2 km due north at 10 m/s."""
    travel = build(detour_factor=1, speed_kmh=36)

    def time_s(*reports):
        travel.set_traffic([TrafficEvent(**report) for report in reports])
        return travel.route(at(0, 0), at(0, 2000), 0).time_s

    return time_s


def test_the_default_is_a_detour_of_1_3_at_30_kmh(build):
    route = build().route(at(0, 0), at(0, 1000), 0)
    assert (route.distance_m, route.time_s) == pytest.approx((1300, 156))


@pytest.mark.parametrize(
    ("report", "expected_s"),
    [
        (circle(0, 1000, 250) | {"speed_kmh": 18}, 250),
        (circle(0, 1000, 10) | {"speed_kmh": 18}, 202),
        (circle(300, 1000, 250) | {"speed_kmh": 18}, 200),
        (circle(0, 1000, 5000) | {"speed_kmh": 100}, 200),
        (circle(0, 1000, 250) | {"closed": True}, 150 + 360),
        (circle(0, 1000, 250) | {"closed": False}, 200),
        (circle(0, 1000, 5000) | {"speed_kmh": 18, "direction": "north"}, 400),
        (circle(0, 1000, 5000) | {"speed_kmh": 18, "direction": "south"}, 200),
        ({"geometry": polygon([(-99, -99), (99, -99), (99, 700), (-99, 700)]), "speed_kmh": 18}, 270),
    ],
)
def test_only_the_part_inside_an_area_is_slowed(time_s, report, expected_s):
    assert time_s(report) == pytest.approx(expected_s, abs=0.1)


def test_overlapping_areas_do_not_add_up(time_s):
    jam = circle(0, 1000, 250) | {"speed_kmh": 18}
    assert time_s(jam, jam, jam | {"speed_kmh": 30}) == pytest.approx(250, abs=0.1)


def test_a_report_on_a_road_goes_unused_with_one_warning(time_s, caplog):
    assert (
        time_s({"way_id": 1, "closed": True}) == time_s({"road": "A1", "closed": True}) == pytest.approx(200)
    )
    assert caplog.text.count("need the road graph") == 1


@pytest.mark.parametrize(
    ("moment", "factor"), [("2026-01-05T15:30Z", 2), ("2026-07-05T14:30Z", 2), ("2026-01-05T08:30Z", 1)]
)
def test_the_hour_is_local_in_winter_and_summer(build, moment, factor):
    travel = build(ZoneInfo("America/Edmonton"), speed_factor_by_hour={"8": 0.5})
    now = datetime.fromisoformat(moment).timestamp()
    assert travel.route(at(0, 0), at(0, 1000), now).time_s == pytest.approx(156 * factor)
