import json

import numpy as np
import pytest
from typer.testing import CliRunner

from tests.support.maps import NEAR_BRIDGE, at, points
from worker.cli.main import app
from worker.errors import UserError
from worker.events.outbound import Dispatch
from worker.travel import polyline

ACROSS = ["--from", "{},{}".format(*at(0, 0)), "--to", "{}, {}".format(*at(400, 0))]
CLOSURE = {"type": "traffic", "timestamp": "2026-01-05T08:00:00Z", "way_id": NEAR_BRIDGE, "closed": True}


def route(*arguments):
    return CliRunner().invoke(app, ["route", *map(str, arguments)], catch_exceptions=False).output


def feature_of(folder, *arguments):
    route(*arguments, "--out", folder / "route.geojson")
    (feature,) = json.loads((folder / "route.geojson").read_text())["features"]
    return feature


@pytest.fixture
def traffic(tmp_path):
    def write(*events, encoding="utf-8"):
        path = tmp_path / "traffic.jsonl"
        path.write_text("".join(json.dumps(event) + "\r\n\r\n" for event in events), encoding=encoding)
        return path

    return write


def test_text_gives_time_distance_and_source(town):
    assert route(*ACROSS, "--roads", town).startswith(
        "time      4 min 0 s\ndistance  2.40 km\nsource    roads\n"
    )


def test_geojson_follows_the_road_with_longitude_first(town, tmp_path):
    feature = feature_of(tmp_path, *ACROSS, "--roads", town)
    corners = points((0, 0), (0, 1000), (400, 1000), (400, 0))
    assert np.array(feature["geometry"]["coordinates"]) == pytest.approx(corners[:, ::-1], abs=1e-5)
    assert feature["properties"] == {
        "kind": "route",
        "eta_s": 240.0,
        "distance_m": pytest.approx(2400, abs=2),
        "travel_source": "roads",
    }


def test_json_has_the_keys_of_a_decision(town):
    found = json.loads(route(*ACROSS, "--roads", town, "--json"))
    assert list(found) == ["eta_s", "distance_m", "travel_source", "polyline"]
    assert found.keys() <= Dispatch.model_fields.keys()
    assert polyline.decode(found["polyline"])[-1] == pytest.approx(at(400, 0), abs=1e-5)


def test_with_no_map_it_is_a_straight_line_even_south_of_the_equator(tmp_path):
    feature = feature_of(tmp_path, "--from", "-33.9,18.4", "--to", "-33.8,18.5")
    assert feature["geometry"]["coordinates"] == [[18.4, -33.9], [18.5, -33.8]]


@pytest.mark.parametrize(("clock", "km"), [(None, 6.4), ("07:59", 2.4), ("08:14", 6.4), ("08:15", 2.4)])
def test_a_report_counts_from_its_time_until_it_expires(town, traffic, clock, km):
    when = ["--at", f"2026-01-05T{clock}:00Z"] if clock else []
    assert f"{km:.2f} km" in route(*ACROSS, "--roads", town, "--traffic", traffic(CLOSURE), *when)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_later_report_on_a_place_wins_in_any_order_and_encoding(town, traffic, encoding):
    reopened = CLOSURE | {"timestamp": "2026-01-05T08:05:00Z", "closed": False}
    path = traffic(reopened, {"type": "accept", "decision_id": "d"}, CLOSURE, encoding=encoding)
    text = route(*ACROSS, "--roads", town, "--traffic", path)
    assert "2.40 km" in text
    assert "1 of 2 reports" in text


def test_a_bad_report_stops_it_with_the_line_and_field(traffic):
    with pytest.raises(UserError, match="line 3: flow: a flow"):
        route(*ACROSS, "--traffic", traffic(CLOSURE, {"type": "traffic", "way_id": 1, "flow": 900}))


@pytest.mark.parametrize("text", ["53.5", "here", "53,5,-113,4", "-113.4,53.5", "nan,1"])
def test_a_bad_point_names_its_flag(text):
    with pytest.raises(UserError, match="--to"):
        route("--from", "1,1", "--to", text)
