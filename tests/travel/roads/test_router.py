import numpy as np
import pytest
from scipy.sparse.csgraph import dijkstra

from tests.support.maps import RIVER_TOWN, at, points, way
from worker.geo import distances_m
from worker.travel import polyline

FALLBACK = "(fallback: roads no_route)"


def length_m(travel, start, end):
    route = travel.route(at(*start), at(*end), 0)
    assert route.source == "roads"
    return pytest.approx(route.distance_m, abs=3)


def test_the_unit_across_the_river_is_further(on_map):
    matrix = on_map(RIVER_TOWN).matrix(points((400, 0), (0, -1500)), points((0, 0)), 0)
    assert matrix.time_s.ravel() == pytest.approx([240, 150], abs=0.1)
    assert matrix.distance_m.ravel() == pytest.approx([2400, 1500], abs=2)


def test_the_best_route_is_the_quickest_not_the_shortest_or_the_fastest_road(on_map):
    ends = (0, 0), (1000, 0)
    travel = on_map(
        [
            way(*ends, maxspeed="20"),
            way(ends[0], (0, 200), (1000, 200), ends[1], maxspeed="50"),
            way(ends[0], (0, -2000), (1000, -2000), ends[1], maxspeed="120"),
        ]
    )
    assert length_m(travel, *ends) == 1400
    assert travel.matrix(points(ends[0]), points(ends[1]), 0).distance_m.item() == pytest.approx(1400, abs=2)


@pytest.mark.parametrize("tags", [{"oneway": "yes"}, {"junction": "roundabout"}])
def test_a_place_behind_on_a_one_way_street_means_going_round(on_map, tags):
    travel = on_map([way((0, 0), (500, 0), (500, 500), (0, 500), (0, 0), **tags)])
    assert length_m(travel, (100, 0), (300, 0)) == 200
    assert length_m(travel, (300, 0), (100, 0)) == 1800


def test_a_unit_at_a_junction_may_leave_by_any_road(on_map):
    ring = way((0, 0), (500, 0), (500, 500), (0, 500), (0, 0), oneway="yes")
    assert length_m(on_map([ring, way((0, 0), (-300, 0))]), (4, 0), (-300, 0)) == 304


def test_two_opposite_one_way_ways_make_a_two_way_street(on_map):
    travel = on_map([way((0, 0), (900, 0), oneway="yes"), way((900, 0), (0, 0), oneway="yes", maxspeed="18")])
    matrix = travel.matrix(points((300, 0), (600, 0)), points((300, 0), (600, 0)), 0)
    assert matrix.time_s == pytest.approx(np.array([[0, 30], [60, 0]]), abs=0.1)


def test_a_point_snaps_to_the_middle_of_a_long_road_not_to_a_nearer_junction(on_map):
    travel = on_map([way((-3000, 0), (3000, 0)), way((3000, 0), (3000, 200), (0, 200))])
    assert length_m(travel, (0, 50), (-1000, 0)) == 50 * 1.3 + 1000


@pytest.mark.parametrize("tags", [{"highway": "motorway", "oneway": "no"}, {"tunnel": "yes"}])
def test_a_house_by_a_motorway_or_tunnel_is_on_its_street_but_a_crash_is_not(on_map, tags):
    travel = on_map([way((0, 0), (2000, 0), **tags), way((2000, 0), (2000, 120), (0, 120))])
    assert length_m(travel, (0, 120), (500, 40)) == 500 + 80 * 1.3
    assert length_m(travel, (0, 120), (500, 0)) == 2000 + 120 + 1500


def test_a_bollard_can_be_reached_from_both_sides_but_not_passed(on_map):
    ways = [*RIVER_TOWN[:2], way((0, 1000), (200, 1000), (400, 1000)), RIVER_TOWN[3]]
    travel = on_map(ways, {(200, 1000): {"barrier": "bollard"}})
    assert length_m(travel, (0, 1000), (400, 1000)) == 4400
    assert length_m(travel, (0, 1000), (150, 1000)) == 150
    assert length_m(travel, (400, 1000), (250, 1000)) == 150


def test_a_point_on_a_cut_off_car_park_uses_the_road_beside_it(on_map):
    assert length_m(on_map([*RIVER_TOWN, way((-60, 0), (-60, 50))]), (-60, 0), (0, 1000)) == 60 * 1.3 + 1000


def test_an_island_has_its_own_routes_and_its_own_unit_comes_first(on_map, tally):
    travel = on_map([*RIVER_TOWN, way((-100, 0), (-4000, 0), (-4000, 900))])
    matrix = travel.matrix(points((0, 0), (-4000, 900)), points((-200, 0)), 0)
    assert matrix.time_s[1, 0] == pytest.approx(470, abs=0.1)
    assert matrix.time_s[1, 0] < matrix.time_s[0, 0] < np.inf
    assert [matrix.source_of(row, 0) for row in (0, 1)] == [f"roads-lenient {FALLBACK}", "roads"]
    assert tally.fallbacks == {("roads", "no_route"): 1}


def test_the_graph_itself_says_that_an_unreachable_pair_is_infinite(build, town):
    router = build(roads=town).source
    matrix = router.matrix(points((0, 0)), points((21_000, 0), (90_000, 0)), 0)
    assert np.isposinf([matrix.time_s, matrix.distance_m]).all()
    assert router.route(at(0, 0), at(21_000, 0), 0) is None


def test_a_call_off_the_map_falls_back_alone(build, town):
    matrix = build(roads=town).matrix(points((0, 0), (400, 0)), points((0, 500), (-10_000, 0)), 0)
    assert matrix.time_s == pytest.approx(np.array([[50, 1560], [190, 1622.4]]), abs=0.1)
    assert [matrix.source_of(0, column) for column in (0, 1)] == ["roads", f"straight-line {FALLBACK}"]


def test_an_unreachable_hospital_ranks_behind_a_reachable_one(on_map):
    travel = on_map([*RIVER_TOWN, way((-100, 0), (-4000, 0))])
    matrix = travel.matrix(points((0, 0)), points((-200, 0), (400, -2000)), 0, "destination")
    assert (matrix.time_s.argmin(), matrix.distance_m.argmin()) == (1, 1)


def test_a_map_of_one_one_way_street_works_in_that_direction(on_map):
    travel = on_map([way((0, 0), (1000, 0), oneway="yes")])
    assert length_m(travel, (100, 0), (900, 0)) == 800
    assert travel.route(at(900, 0), at(100, 0), 0).source == f"straight-line {FALLBACK}"


@pytest.mark.parametrize("seed", range(3))
def test_times_distances_and_lines_match_dijkstra_on_a_random_town(on_map, seed):
    rng, side = np.random.default_rng(seed), 7
    places = [(300 * x + rng.uniform(0, 99), 300 * y + rng.uniform(0, 99)) for y, x in np.ndindex(side, side)]
    nodes = points(*places)
    apart_m, arc_s, ways = distances_m(nodes, nodes), np.zeros((side**2, side**2)), []
    for a, b in [(a, a + 1) for a in range(side**2) if (a + 1) % side] + [
        (a, a + side) for a in range(side**2 - side)
    ]:
        kmh, one_way = rng.integers(10, 90), b == a + side and rng.random() < 0.5
        ways.append(way(places[a], places[b], maxspeed=str(kmh), oneway="yes" if one_way else "no"))
        arc_s[a, b] = apart_m[a, b] * 3.6 / kmh
        arc_s[b, a] = 0 if one_way else arc_s[a, b]
    travel = on_map(ways)
    matrix = travel.matrix(nodes, nodes, 0)
    assert matrix.time_s == pytest.approx(dijkstra(arc_s), abs=0.05)
    for a, b in rng.integers(side**2, size=(30, 2)):
        line = polyline.decode(travel.route(at(*places[a]), at(*places[b]), 0).polyline)
        assert distances_m(line[:-1], line[1:]).trace() == pytest.approx(matrix.distance_m[a, b], abs=10)
