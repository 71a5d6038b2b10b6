"""Traffic and drive times, through a real worker on a road map."""

import time

import pytest

from tests.support.events import iso, update, vehicle
from tests.support.maps import NEAR_BRIDGE, RIVER_TOWN, at, osm_xml
from tests.support.servers.process import wait_until
from worker.travel import polyline

pytestmark = pytest.mark.servers


def unit(vehicle_id, east_m, north_m):
    return vehicle(vehicle_id, **at(east_m, north_m)._asdict())


def call(incident_id, **fields):
    return update(incident_id, priority=1, **at(400, 0)._asdict(), **fields)


def bridge_of(dispatch):
    """How far north the route reaches, in km."""
    north = max(lat for lat, _ in polyline.decode(dispatch["polyline"]))
    return round((north - at(0, 0).lat) / (at(0, 1000).lat - at(0, 0).lat))


def test_a_closure_changes_the_unit_and_the_route_and_outlasts_a_restart(cad, start_worker, tmp_path):
    (tmp_path / "town.osm").write_text(osm_xml(RIVER_TOWN))
    roads = ["--roads", tmp_path / "town.osm", "--roads-cache", tmp_path]

    def ranking(incident_id):
        """Both units in the order sent, and the route of the one across the river."""
        before = len(cad.decisions())
        cad.send(call(incident_id))
        cad.decisions(before + 1)
        cad.send(update(incident_id, units=2))
        cad.decisions(before + 2)
        cad.send(update(incident_id, status="cancelled"))
        sent = {d["vehicle_id"]: d for d in cad.decisions(before + 4)[before : before + 2]}
        assert {dispatch["travel_source"] for dispatch in sent.values()} == {"roads"}
        return list(sent), bridge_of(sent["west"]), round(sent["west"]["distance_m"], -2)

    worker = start_worker(*roads).wait_ready()
    cad.send(unit("west", 0, 1000), unit("east", 400, -2000))
    wait_until(lambda: worker.metric("units", status="available") == 2, "the units")
    assert ranking("before") == (["west", "east"], 1, 1400)

    cad.send({"type": "traffic", "way_id": NEAR_BRIDGE, "closed": True})
    wait_until(lambda: worker.metric("events_total", type="traffic"), "the closure")
    assert ranking("closed") == (["east", "west"], 3, 5400)

    assert worker.stop() == 0
    worker = start_worker(*roads).wait_ready()
    assert ranking("restarted") == (["east", "west"], 3, 5400)
    assert worker.metric("events_total", type="traffic") == 0, "it came from the stored state"


def test_a_drive_is_measured_against_its_prediction(cad, start_worker):
    worker = start_worker().wait_ready()
    cad.send(unit("a1", 400, 20), call("i1"))
    [dispatch] = cad.decisions(1)
    set_off = time.time()
    cad.send(vehicle("a1", status="en_route", timestamp=iso(set_off)))
    wait_until(lambda: worker.metric("units", status="en_route"), "the unit to set off")
    assert worker.metric("drive_time_ratio_count") == 0

    arrived = time.time()
    cad.send(vehicle("a1", status="on_scene", timestamp=iso(arrived)))
    wait_until(lambda: worker.metric("units", status="on_scene"), "the unit to arrive")
    drive = {
        name: worker.metric(f"drive_{name}", source="straight-line")
        for name in ("time_ratio_count", "time_ratio_sum", "predicted_seconds_total", "actual_seconds_total")
    }
    expected = [1, (arrived - set_off) / dispatch["eta_s"], dispatch["eta_s"], arrived - set_off]
    assert list(drive.values()) == pytest.approx(expected, abs=0.01)
