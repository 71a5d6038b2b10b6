"""No patient waits for move-up."""

import json

from tests.runtime.region import Region
from tests.support.events import incident, place, vehicle


def test_a_move_that_follows_a_dispatch_has_a_commit_of_its_own(tmp_path):
    homes = tmp_path / "homes.csv"
    homes.write_text(f"station_id,units,lat,lon\ns1,2,{place(1)['lat']},-80\n")
    region = Region(homes=homes)
    region.write(vehicle("a2", 9))
    region.send(incident("arrest", 0, priority=1))
    assert [json.loads(text)["type"] for text in region.kafka.history["r.decisions"]] == [
        "dispatch",
        "move_up",
    ]
    assert [json.loads(text)["type"] for text in region.stored().commit_record.decisions] == ["move_up"]
    before = region.briefs()
    region.redis.become({})
    region.take()
    assert region.briefs() == before
