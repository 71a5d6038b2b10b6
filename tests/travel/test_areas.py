import numpy as np
import pytest

from tests.support.maps import circle, points, polygon
from worker.events.traffic import TrafficEvent
from worker.travel.areas import Segments

U_SHAPE = [(0, 0), (300, 0), (300, 300), (200, 300), (200, 100), (100, 100), (100, 300), (0, 300)]
SQUARE, HOLE = [(0, 0), (300, 0), (300, 300), (0, 300)], [(100, 100), (200, 100), (200, 200), (100, 200)]


def between(values, low, high):
    return (low < values) & (values < high)


def in_square(x, y):
    return between(x, 0, 300) & between(y, 0, 300)


@pytest.mark.parametrize(
    ("place", "holds"),
    [
        (circle(150, 150, 120), lambda x, y: np.hypot(x - 150, y - 150) < 120),
        ({"geometry": polygon(U_SHAPE)}, lambda x, y: in_square(x, y) & ~(between(x, 100, 200) & (y > 100))),
        ({"geometry": polygon(SQUARE[::-1])}, in_square),
        (
            {"geometry": polygon(SQUARE, HOLE)},
            lambda x, y: in_square(x, y) & ~(between(x, 100, 200) & between(y, 100, 200)),
        ),
    ],
)
def test_the_covered_share_matches_a_count_of_points_along_the_segment(place, holds):
    starts, ends = np.random.default_rng(0).uniform(-200, 500, (2, 300, 2))
    touched, shares = Segments(points(*starts), points(*ends)).covered(TrafficEvent(**place, closed=True))
    share = np.zeros(300)
    share[touched] = shares
    along = starts + np.linspace(0, 1, 2000)[:, None, None] * (ends - starts)
    assert share == pytest.approx(holds(along[..., 0], along[..., 1]).mean(axis=0), abs=0.003)
