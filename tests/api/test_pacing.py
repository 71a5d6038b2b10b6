"""On made-up clocks, so that no verdict depends on the machine."""

import asyncio
from types import SimpleNamespace

import pytest

from worker.api import cache, pacing


@pytest.fixture
def machine(monkeypatch):
    clocks = SimpleNamespace(wall_s=1000.0, cpu_s=1.0)

    def work(seconds):
        clocks.wall_s += seconds
        clocks.cpu_s += seconds
        return clocks.wall_s

    async def sleep(seconds):
        clocks.wall_s += max(0, seconds)

    clocks.work = work
    time = SimpleNamespace(monotonic=lambda: clocks.wall_s, thread_time=lambda: clocks.cpu_s)
    for module in (cache, pacing):
        monkeypatch.setattr(module, "time", time)
    monkeypatch.setattr(asyncio, "sleep", sleep)
    return clocks


@pytest.mark.parametrize(("between_s", "took_s"), [(0, 5 / 0.15 - 2), (0.02, 105)])
def test_readers_wait_only_when_they_would_take_more_than_their_share(machine, between_s, took_s):
    async def serve():
        turn = pacing.Pacing()
        for _ in range(5000):
            await turn.wait()
            machine.work(0.001)
            machine.wall_s += between_s

    asyncio.run(serve())
    assert machine.wall_s - 1000 == pytest.approx(took_s, abs=0.1)


def test_demands_for_a_fresh_read_get_one_and_take_a_tenth_of_the_time(machine):
    async def demand():
        shared = cache.Cached(lambda: machine.work(0.05), max_age_s=60)
        for _ in range(100):
            asked_at = machine.wall_s
            shared.invalidate()
            assert await shared.get() > asked_at

    asyncio.run(demand())
    assert (machine.cpu_s - 1) / (machine.wall_s - 1000) == pytest.approx(0.1, abs=0.01)
