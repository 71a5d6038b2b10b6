"""The API of real workers on Kafka, through a failover."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import httpx
import pytest

from tests.support.events import accept, incident, update, vehicle
from tests.support.live import Cad, workers
from tests.support.servers.process import wait_until


@pytest.mark.servers
def test_standby_answers_and_sessions_survive_the_owners_death(kafka, redis_url, region, tmp_path):
    common = ["--kafka", kafka, "--redis", redis_url, "--region", region, "--kafka-group", region]
    common += ["--mode", "suggest", "--suggestion-ttl-s", 900, "--acknowledge-within-s", 900]
    with (
        workers(tmp_path, *common, "--http-command-timeout-s", 60) as start,
        closing(Cad(kafka, region)) as cad,
    ):
        pair = [start().wait_ready(), start().wait_ready()]
        wait_until(lambda: all(w.is_ready() for w in pair) and any(w.regions() for w in pair), "an owner", 60)
        standby, owner = sorted(pair, key=lambda worker: worker.regions())

        def ask(worker, method, path):
            return httpx.request(method, f"http://127.0.0.1:{worker.port}{path}", timeout=70, trust_env=False)

        cad.send(*(vehicle(f"a{n}", 10 * n) for n in range(4)))
        wait_until(lambda: len(standby.get("/vehicles").json().get("vehicles", ())) == 4, "the fleet", 30)
        cad.send(*(incident(f"i{n}", 10 * n) for n in range(3)))
        cad.decisions(3)
        with ThreadPoolExecutor(3) as pool:
            asked = pool.map(lambda n: ask(pair[n % 2], "GET", f"/assignments/s{n}").json(), range(3))
            kept, stale, by_kafka = held = list(asked)
        assert sorted(one["suggested_vehicle_id"] for one in held) == ["a0", "a1", "a2"]
        cad.send(update(stale["incident_id"], status="cancelled"))
        cad.decisions(4)

        owner.kill()
        assert ask(standby, "GET", "/assignments/s0").json() == kept
        assert [ask(standby, "POST", "/assignments/s0/accept").status_code for _ in range(2)] == [200, 200]
        refusal = ask(standby, "POST", "/assignments/s1/accept")
        assert (refusal.status_code, "cancelled" in refusal.text) == (409, True)
        cad.send(accept(by_kafka["decision_id"]))

        assert cad.briefs(6)[4:] == [
            f"dispatch {one['suggested_vehicle_id']} {one['incident_id']}" for one in (kept, by_kafka)
        ]
        wait_until(lambda: standby.get("/decisions").json()["decisions"] == cad.decisions(), "the feed", 30)
        assert ask(standby, "GET", "/assignments/s2").json()["status"] == "accepted"
        assert cad.dead_letters() == []
