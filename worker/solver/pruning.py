"""Forbid pairs that the optimum does not need. Each step keeps at least one optimal matching."""

import numpy as np

from worker.arrays import Indices, Mask
from worker.solver.problem import Costs, Problem, Side


def prune(problem: Problem) -> Problem:
    problem = problem.only(_among_cheapest(problem) & _among_cheapest(problem.transposed()).T)
    if len(problem.columns.members) == problem.pair_count:
        return problem.only(_within_gap(problem))
    if len(problem.rows.members) == problem.pair_count:
        return problem.only(_within_gap(problem.transposed()).T)
    return problem


def _among_cheapest(problem: Problem) -> Mask:
    """For each column, its q cheapest rows in each class, where q is the class's quota.

    A column that held any other row of the class would find one of these free, at no greater cost. Ties go
    to the lower index, on both sides, so that such swaps come to an end.
    """
    cost, rows, _ = problem
    classes, sizes = np.sort(rows.classes), rows.sizes
    place_in_class = np.arange(len(classes)) - (sizes.cumsum() - sizes)[classes]
    wanted = place_in_class < rows.quotas[classes]
    if wanted.all():
        return np.ones(cost.shape, dtype=np.bool_)
    order = np.lexsort((cost, np.broadcast_to(rows.classes[:, None], cost.shape)), axis=0)
    kept = np.zeros(cost.shape, dtype=np.bool_)
    kept[order[wanted], np.arange(cost.shape[1])] = True
    return kept


def _within_gap(problem: Problem) -> Mask:
    """A greedy matching, and the pairs that could be part of a cheaper one. Every column must be matched.

    With any prices on the rows, a matching costs a fixed lower bound, plus its pairs' reduced costs, plus the
    prices of the rows it leaves out. A pair whose reduced cost alone reaches the greedy matching's excess
    over that bound cannot improve on it.
    """
    cost, rows, _ = problem
    prices = _prices(cost)
    priced = cost + prices[:, None]
    reduced = priced - priced.min(axis=0)
    greedy = _greedy(cost, rows)
    if greedy is None:
        return np.ones(cost.shape, dtype=np.bool_)
    columns = np.arange(cost.shape[1])
    gap = reduced[greedy, columns].sum() + np.delete(prices, greedy).sum()
    kept: Mask = reduced < gap
    kept[greedy, columns] = True
    return kept


def _regrets(cost: Costs) -> Costs:
    """What each column loses by taking its second row instead of its first."""
    if len(cost) == 1:
        return np.full(cost.shape[1], np.inf)
    cheapest = np.partition(cost, 1, axis=0)
    return np.asarray(cheapest[1] - cheapest[0])


def _prices(cost: Costs) -> Costs:
    """A row that is the first choice of several columns costs the second highest of their regrets."""
    highest, second = [0.0] * len(cost), [0.0] * len(cost)
    for row, regret in zip(cost.argmin(axis=0).tolist(), _regrets(cost).tolist(), strict=True):
        second[row], highest[row] = sorted((second[row], highest[row], regret))[1:]
    return np.array(second)


def _greedy(cost: Costs, rows: Side) -> Indices | None:
    """A row for each column, the column with most to lose choosing first; None if one is left with none."""
    chosen = np.empty(cost.shape[1], dtype=np.intp)
    barred, room = np.zeros(len(cost)), rows.quotas.copy()
    for column in np.argsort(-_regrets(cost), kind="stable"):
        offers = cost[:, column] + barred
        chosen[column] = row = offers.argmin()
        if offers[row] == np.inf:
            return None
        barred[row] = np.inf
        room[rows.classes[row]] -= 1
        if room[rows.classes[row]] == 0:
            barred[rows.classes == rows.classes[row]] = np.inf
    return chosen
