import pytest

from tests.support.maps import (
    FAR_BRIDGE,
    NEAR_BRIDGE,
    RIVER_TOWN,
    WEST_BANK,
    at,
    circle,
    line,
    points,
    polygon,
    way,
)
from worker.events.traffic import TrafficEvent
from worker.travel import polyline

WEST, EAST = (0, 0), (400, 0)


@pytest.fixture
def under(on_map):
    def under(*reports, ways=RIVER_TOWN, **settings):
        travel = on_map(ways, **settings)
        travel.set_traffic([TrafficEvent(**report) for report in reports])
        return travel

    return under


def there_and_back_s(travel, a=WEST, b=EAST):
    matrix = travel.matrix(points(a, b), points(b, a), 0)
    assert matrix.source_of(0, 0) == matrix.source_of(1, 1) == "roads"
    return pytest.approx(matrix.time_s.diagonal().tolist(), abs=1)


@pytest.mark.parametrize(
    "place",
    [
        {"way_id": NEAR_BRIDGE},
        {"road": "MÜHLBRÜCKE"},
        {"road": "Mu\u0308hlbru\u0308cke"},
        {"geometry": line((-8, 1006), (409, 992))},
        circle(200, 1000, 10),
        {"geometry": polygon([(190, 900), (210, 900), (200, 1100)])},
        {"road": "Mühlbrücke", **circle(200, 1000, 5000)},
    ],
)
def test_a_closed_bridge_sends_the_route_to_the_next_however_it_is_named(under, place):
    travel = under(place | {"closed": True})
    assert there_and_back_s(travel) == [640, 640]
    route = travel.route(at(*WEST), at(*EAST), 0)
    assert polyline.decode(route.polyline)[:, 0].max() == pytest.approx(at(0, 3000).lat, abs=1e-4)


@pytest.mark.parametrize(
    ("place", "times_s"),
    [
        ({"way_id": NEAR_BRIDGE, "direction": "forward"}, [640, 240]),
        ({"way_id": NEAR_BRIDGE, "direction": "backward"}, [240, 640]),
        ({"road": "Mühlbrücke", "direction": "westbound"}, [240, 640]),
        ({"road": "Mühlbrücke", "direction": "north"}, [240, 240]),
        ({"geometry": line((400, 1000), (0, 1000)), "direction": "forward"}, [240, 640]),
    ],
)
def test_a_direction_leaves_the_other_side_open(under, place, times_s):
    assert there_and_back_s(under(place | {"closed": True})) == times_s


def test_a_line_picks_the_carriageway_that_goes_its_way(under):
    loop = [way((0, 0), (900, 0), (900, 15), (0, 15), (0, 0), oneway="yes"), way((0, 0), (-50, 0))]
    travel = under({"geometry": line((0, 12), (900, 12)), "direction": "forward", "speed_kmh": 18}, ways=loop)
    matrix = travel.matrix(points((100, 0), (800, 15)), points((800, 0), (100, 15)), 0)
    assert matrix.time_s.diagonal() == pytest.approx([140, 70], abs=1)


@pytest.mark.parametrize(
    ("reports", "time_s"),
    [
        ([{"way_id": NEAR_BRIDGE, "speed_kmh": 18}], 280),
        ([{"way_id": NEAR_BRIDGE, "speed_kmh": 72}], 220),
        ([{"way_id": NEAR_BRIDGE, "density": 75}], 200 + 1440 / 15.345),
        ([{"road": "b-7", "speed_kmh": 18}], 340),
        ([{"geometry": line((0, 200), (0, 700)), "speed_kmh": 18}], 290),
        ([circle(200, 1000, 100) | {"speed_kmh": 18}], 260),
        ([circle(200, 1000, 9000) | {"speed_kmh": 72}], 240),
        ([{"way_id": NEAR_BRIDGE, "speed_kmh": 9}, {"road": "Mühlbrücke", "speed_kmh": 18}], 280),
        ([circle(200, 1000, 200) | {"speed_kmh": 18}, {"way_id": NEAR_BRIDGE, "speed_kmh": 72}], 280),
        ([{"way_id": NEAR_BRIDGE, "closed": True}, {"road": "Mühlbrücke", "speed_kmh": 50}], 640),
        ([{"traffic_id": "lifted", "closed": False}], 240),
    ],
)
def test_the_newest_report_sets_a_road_an_area_only_slows_it_and_a_closure_wins(under, reports, time_s):
    assert there_and_back_s(under(*reports)) == [time_s, time_s]


def test_a_reported_speed_is_not_scaled_again_by_the_hour(under):
    travel = under({"way_id": NEAR_BRIDGE, "speed_kmh": 36}, speed_factor_by_hour={0: 0.5})
    assert there_and_back_s(travel) == [440, 440]


def test_a_crash_that_closes_its_own_road_is_reached_at_a_crawl_from_the_nearer_end(under):
    travel = under({"way_id": NEAR_BRIDGE, "closed": True})
    assert there_and_back_s(travel, WEST, (100, 1000)) == [100 + 72] * 2
    assert there_and_back_s(travel, (50, 1000), (100, 1000)) == [36, 36]
    assert travel.route(at(*WEST), at(100, 1000), 0).distance_m == pytest.approx(1100, abs=2)
    assert there_and_back_s(travel) == [640, 640], "the way in is shut again afterwards"


def test_the_way_into_one_closure_does_not_lead_through_another(under):
    lane = way((400, 0), (500, 0))
    travel = under(
        {"way_id": NEAR_BRIDGE, "closed": True}, {"way_id": 5, "closed": True}, ways=[*RIVER_TOWN, lane]
    )
    assert there_and_back_s(travel, WEST, (450, 0)) == [640 + 36] * 2


def test_a_unit_at_the_mouth_of_a_closure_goes_round_it(under):
    assert (
        there_and_back_s(under({"way_id": NEAR_BRIDGE, "closed": True}), (3, 1000), (397, 1000))
        == [444.3] * 2
    )


def test_a_call_cut_off_by_closures_still_gets_its_units_in_road_order(under):
    travel = under(*({"way_id": bridge, "closed": True} for bridge in (NEAR_BRIDGE, FAR_BRIDGE)))
    matrix = travel.matrix(points((0, 0), (0, 1000)), points(EAST), 0)
    assert matrix.time_s.ravel() == pytest.approx([200 + 288, 100 + 288], abs=0.5)
    assert matrix.source_of(1, 0) == "roads-lenient (fallback: roads no_route)"
    assert travel.route(at(0, 1000), at(*EAST), 0).polyline


def test_a_unit_behind_a_closure_ranks_behind_one_with_an_open_road(under):
    travel = under(*({"way_id": bridge, "closed": True} for bridge in (NEAR_BRIDGE, FAR_BRIDGE)))
    matrix = travel.matrix(points((0, 1000), (400, -2000)), points((400, 3000)), 0)
    assert matrix.time_s[0, 0] > matrix.time_s[1, 0] == pytest.approx(500, abs=0.5)


def test_a_report_that_matches_no_road_is_logged_once(under, caplog):
    travel, stray = under(), TrafficEvent(road="No\nSuch Street", closed=True)
    travel.set_traffic([stray])
    travel.set_traffic([stray, TrafficEvent(way_id=WEST_BANK, speed_kmh=36)])
    assert caplog.text.count("match no road") == 1
    assert r"No\nSuch Street" in caplog.text


def test_a_small_change_gives_the_same_times_as_a_fresh_start(under):
    ways = [*RIVER_TOWN, way(*((-10 * step, 0) for step in range(200)))]
    travel = under(ways=ways)
    for reports, time_s in [([], 240), ([{"closed": True}], 640), ([{"speed_kmh": 18}], 280), ([], 240)]:
        travel.set_traffic([TrafficEvent(way_id=NEAR_BRIDGE, **report) for report in reports])
        assert there_and_back_s(travel) == [time_s, time_s]
