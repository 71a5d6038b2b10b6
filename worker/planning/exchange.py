"""Good plans quickly, by adding and moving one unit at a time. The model proves how good they are."""

import time

import numpy as np

from worker.arrays import Floats
from worker.planning.goal import TOLERANCE, Goal
from worker.planning.response import Response
from worker.planning.study import Study, Units

_BREACH = 1e4
"""The price of breaking a limit, beside scores of about 1."""


def rounded(study: Study, fractions: Floats) -> Units:
    """Rounded down, and at no more new sites than are allowed."""
    units = np.floor(fractions + TOLERANCE).astype(np.int64)
    new = np.flatnonzero(study.is_new)
    units[new[np.argsort(-fractions[new], kind="stable")[study.new_sites :]]] = 0
    return units


def filled(response: Response, goal: Goal, units: Units) -> Units:
    """With units added up to the fleet's size, or until the sites that it has opened are full."""
    units = units.copy()
    while units.sum() < response.size and response.study.has_room(units).any():
        units[_prices(response, goal, units).argmin()] += 1
    return units


def improved(response: Response, goal: Goal, units: Units, deadline: float) -> Units:
    """Until no single move helps. Meeting the limits comes before the score."""
    units, settled = units.copy(), False
    while not settled:
        settled = True
        for source in np.flatnonzero(units):
            if time.monotonic() >= deadline:
                return units
            units[source] -= 1
            prices = _prices(response, goal, units)
            better = prices.min() < prices[source] - TOLERANCE / 100
            units[prices.argmin() if better else source] += 1
            settled &= not better
    return units


def _prices(response: Response, goal: Goal, units: Units) -> Floats:
    """By the site that gets one more unit."""
    objectives = response.with_one_more(units)
    uncovered = (~goal.covers[goal.covers @ units == 0]).sum(axis=0)
    prices = goal.score(objectives) + _BREACH * (goal.excess(objectives) + uncovered)
    return np.where(response.study.has_room(units), prices, np.inf)
