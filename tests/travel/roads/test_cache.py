import os
from pathlib import Path

import numpy as np
import pytest

from tests.support.maps import RIVER_TOWN, at, osm_xml
from worker.travel.roads import cache, network


@pytest.fixture
def start(build, tmp_path, monkeypatch):
    """Starts as a new process would, and gives the time across the river and whether the map was parsed."""
    path, parsed, read_graph = tmp_path / "map.osm", [], network.read_graph
    monkeypatch.setattr(network, "read_graph", lambda path: parsed.append(path) or read_graph(path))

    def start(maxspeed="36", **settings):
        path.write_text(osm_xml(RIVER_TOWN).replace('v="36"', f'v="{maxspeed}"'), encoding="utf-8")
        os.utime(path, (0, 0))
        monkeypatch.setattr(network, "_in_use", {})
        parsed.clear()
        return round(build(roads=path, **settings).route(at(0, 0), at(400, 0), 0).time_s), bool(parsed)

    return start


def test_a_second_start_reads_the_cache(start):
    assert [start(), start()] == [(240, True), (240, False)]


def test_a_changed_map_is_seen_even_with_the_same_name_size_and_date(start):
    assert [start(), start("18"), start()] == [(240, True), (480, True), (240, False)]


def test_another_version_of_the_cache_is_not_used(start, monkeypatch):
    start()
    monkeypatch.setattr(cache, "VERSION", cache.VERSION + 1)
    assert start() == (240, True)


def test_damage_anywhere_in_the_cache_never_changes_a_route(start, cache_home):
    start()
    (file,) = cache_home.iterdir()
    whole = file.read_bytes()
    flipped = (whole[:i] + bytes([whole[i] ^ 0x55]) + whole[i + 1 :] for i in range(0, len(whole), 61))
    for damaged in (b"", whole[: len(whole) // 2], *flipped):
        file.write_bytes(damaged)
        assert start()[0] == 240
    file.write_bytes(b"")
    assert [start(), start()] == [(240, True), (240, False)]


def test_a_cache_that_holds_a_pickle_is_not_used(start, cache_home):
    start()
    (file,) = cache_home.iterdir()
    with np.load(file, allow_pickle=False) as arrays:
        content = dict(arrays)
    np.savez(file, **content | {"way_id": content["way_id"].astype(object)})
    assert start() == (240, True)


def test_a_folder_that_cannot_be_written_costs_only_a_warning(start, tmp_path, caplog):
    (tmp_path / "file").touch()
    assert start(roads_cache=tmp_path / "file" / "cache") == (240, True)
    assert "set roads_cache to a writable folder" in caplog.text


def test_a_user_with_no_home_can_start(start, monkeypatch):
    def no_home():
        raise RuntimeError("Could not determine home directory.")

    monkeypatch.delenv("XDG_CACHE_HOME")
    monkeypatch.setattr(Path, "home", no_home)
    assert start() == (240, True)
