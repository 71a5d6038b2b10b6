import numpy as np
import pytest

from worker.events.traffic import TrafficEvent
from worker.travel.speeds import Speeds


def speed_kmh(free_kmh, **report):
    return Speeds().reported_kmh(TrafficEvent(way_id=1, **report), np.array([free_kmh], dtype=float)).item()


@pytest.mark.parametrize(("density", "expected"), [(40, 38.09), (0, 70), (1e-320, 70), (150, 5), (400, 5)])
def test_density_becomes_speed_by_del_castillo_and_benitez(density, expected):
    assert speed_kmh(70, density=density) == pytest.approx(expected, abs=0.005)


def test_more_density_is_never_faster():
    speeds = [speed_kmh(70, density=density) for density in range(200)]
    assert speeds == sorted(speeds, reverse=True)


def test_a_measured_speed_outranks_a_density():
    assert speed_kmh(70, speed_kmh=55, density=140) == 55


def test_a_standstill_is_a_crawl_but_no_faster_than_the_road():
    assert (speed_kmh(70, speed_kmh=0), speed_kmh(3, density=150)) == (5, 3)
