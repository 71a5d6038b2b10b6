import numpy as np
import pytest

from tests.support.planning import random_study, study_of
from worker.planning.greedy import grow, plan_of, regress
from worker.planning.reports import greedy_report
from worker.planning.response import objectives_of


def test_the_regression_line_matches_the_reference():
    units = [3, 2, 5, 1, 6, 6, 7, 5, 4, 3, 2, 7]
    line = regress(units, [25, 27, 22.5, 31, 19, 19.5, 18, 21, 23, 25.5, 26.5, 17])
    assert line[:2] == pytest.approx((-2.02703, 31.53153), abs=1e-5)


def test_one_size_of_fleet_has_no_line():
    assert regress([3], [25]) is None


@pytest.mark.parametrize("seed", range(3))
def test_the_last_unit_goes_where_the_mean_falls_most(seed):
    study = random_study(seed)
    steps = grow(study, 5)
    before = plan_of(study, steps[:-1])
    options_s = [
        objectives_of(study, before + added)[0] for added in np.eye(6, dtype=int)[study.has_room(before)]
    ]
    assert steps[-1].mean_s == pytest.approx(min(options_s))


def test_it_stops_when_the_sites_are_full():
    study = random_study(0)
    units = plan_of(study, grow(study, 100))
    assert units[:4].tolist() == study.capacity[:4].tolist()
    assert np.count_nonzero(units[4:]) == 1


def _report(target_s):
    study = study_of([[100, 700], [700, 100]], [3, 1], calls_per_hour=2)
    return greedy_report(study, grow(study, 3, target_s), 3, target_s, None)


def test_it_grows_past_the_fleet_to_reach_a_target():
    report = _report(200)
    *_, short, enough = report["steps"]
    assert short["mean_response_s"] > 200 >= enough["mean_response_s"]
    assert enough["benefit_s"] == pytest.approx(short["mean_response_s"] - enough["mean_response_s"])
    assert report["target"]["units"] == enough["units"] > report["units"] == 3


def test_a_target_below_the_drive_itself_is_out_of_reach():
    report = _report(150)
    assert report["target"] == {"mean_response_s": 150, "units": None, "floor_s": 160}
    assert len(report["steps"]) == 3


def test_a_fleet_too_small_for_the_work_has_no_mean():
    assert [step["mean_response_s"] is None for step in _report(None)["steps"]] == [True, False, False]
