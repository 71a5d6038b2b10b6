import numpy as np
import pytest

from worker.travel import polyline


def test_it_matches_the_example_in_the_formats_description():
    places, text = (
        np.array([(38.5, -120.2), (40.7, -120.95), (43.252, -126.453)]),
        "_p~iF~ps|U_ulLnnqC_mqNvxq`@",
    )
    assert polyline.encode(places) == text
    assert polyline.decode(text) == pytest.approx(places)


def test_any_line_survives_the_round_trip():
    places = np.random.default_rng(0).uniform((-90, -180), (90, 180), (200, 2))
    assert polyline.decode(polyline.encode(places)) == pytest.approx(places, abs=5.1e-6)


@pytest.mark.parametrize(("places", "kept"), [([(1, 1), (1, 1), (2, 2), (2, 2)], 2), ([(0, 0)] * 3, 2)])
def test_repeated_points_go_but_a_line_keeps_two_ends(places, kept):
    assert len(polyline.decode(polyline.encode(np.array(places, dtype=float)))) == kept
