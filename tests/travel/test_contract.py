"""What every source promises."""

from functools import partial

import numpy as np
import pytest

from tests.support.maps import at, circle, points
from worker.events.traffic import TrafficEvent
from worker.geo import distances_m
from worker.travel import polyline

UNITS = points((0, -1500), (400, 500), (0, 2500))
SCENES = points((0, 0), (400, -1000))


@pytest.fixture(
    params=[
        "straight-line",
        "roads",
        pytest.param("osrm", marks=pytest.mark.servers),
        "routes",
        "distance-matrix",
    ]
)
def source(request, build, town):
    """Its name, and a way to make it."""
    match request.param:
        case "roads":
            return "roads", partial(build, roads=town)
        case "osrm":
            return "osrm", partial(build, osrm_url=request.getfixturevalue("osrm").url, osrm_table_size=10)
        case "routes" | "distance-matrix":
            return "google", partial(request.getfixturevalue("ask_google"), google_api=request.param)
    return "straight-line", build


@pytest.fixture
def travel(source):
    return source[1]()


def test_rows_are_origins_and_columns_are_destinations(source, travel, tally):
    matrix = travel.matrix(UNITS, SCENES, 0)
    assert matrix.time_s.shape == matrix.distance_m.shape == (3, 2)
    assert matrix.time_s[:, 1].argmin() == (1 if source[0] in ("roads", "osrm") else 0)
    assert {matrix.source_of(row, column) for row, column in np.ndindex(3, 2)} == {source[0]}
    assert not tally.fallbacks


def test_no_trip_is_shorter_than_the_straight_line_or_faster_than_the_limit(travel):
    matrix = travel.matrix(UNITS, SCENES, 0)
    assert (matrix.distance_m >= 0.99 * distances_m(UNITS, SCENES)).all()
    assert matrix.distance_m / matrix.time_s == pytest.approx(8.5, abs=1.6)


def test_a_route_agrees_with_the_matrix(source, travel):
    matrix = travel.matrix(UNITS, SCENES, 0)
    route = travel.route(at(0, -1500), at(400, -1000), 1)
    assert route.source == source[0]
    assert route.time_s == pytest.approx(matrix.time_s[0, 1], abs=0.5)
    assert route.distance_m == pytest.approx(matrix.distance_m[0, 1], abs=2)
    assert (route.polyline is not None) == (source[0] in ("roads", "osrm"))
    if route.polyline:
        line = polyline.decode(route.polyline)
        assert line[[0, -1]] == pytest.approx(points((0, -1500), (400, -1000)), abs=1e-4)
        assert distances_m(line[:-1], line[1:]).trace() == pytest.approx(route.distance_m, rel=0.01)


@pytest.mark.parametrize("place", [(0, 500), (-900, 500)])
def test_a_unit_on_the_spot_takes_no_time(travel, place):
    matrix = travel.matrix(points(place), points(place), 0)
    assert (matrix.time_s.item(), matrix.distance_m.item()) == (0, 0)


@pytest.mark.parametrize("choose", ["origin", "destination"])
def test_nothing_in_gives_nothing_out(travel, choose):
    assert travel.matrix(points(), SCENES, 0, choose).time_s.shape == (0, 2)
    assert travel.matrix(UNITS, points(), 0, choose).distance_m.shape == (3, 0)


def test_the_same_question_gets_the_same_answer(source):
    first, second = (source[1]().matrix(UNITS, SCENES, 0) for _ in range(2))
    assert np.array_equal(first.time_s, second.time_s)


def test_points_far_off_the_map_get_a_real_time(travel):
    matrix = travel.matrix(points((90_000, 90_000), (99_000, 90_000)), points((93_000, 90_000)), 0)
    assert 300 < matrix.time_s[0, 0] < matrix.time_s[1, 0] < 1000
    assert 300 < travel.route(at(90_000, 90_000), at(93_000, 90_000), 0).time_s < 500


@pytest.mark.parametrize("effect", [{"speed_kmh": 9}, {"density": 120}, {"closed": True}])
def test_an_area_report_changes_the_quickest_unit_until_it_is_withdrawn(travel, effect):
    units, scene = points((0, -1000), (0, 1500)), points((0, 0))
    before = travel.matrix(units, scene, 0).time_s
    travel.set_traffic([TrafficEvent(**circle(0, -500, 300), **effect)])
    during = travel.matrix(units, scene, 1).time_s
    travel.set_traffic([])
    assert (before.argmin(), during.argmin()) == (0, 1)
    assert during[1] == before[1]
    assert np.array_equal(travel.matrix(units, scene, 2).time_s, before)


def test_the_hour_slows_all_but_google_whose_times_are_live(source):
    travel = source[1](speed_factor_by_hour={8: 0.5})
    night, rush = (travel.matrix(UNITS, SCENES, hour * 3600) for hour in (7, 8))
    assert rush.time_s == pytest.approx(night.time_s * (1 if source[0] == "google" else 2), rel=1e-4)
    assert rush.distance_m == pytest.approx(night.distance_m)
