"""The PuLP model. Its constraints are those of a network flow, so the simplex method ends on whole pairs."""

import time
from collections import defaultdict

import highspy
import numpy as np
import pulp

from worker.arrays import Indices
from worker.solver.problem import Pairs, Problem, Side

_INTEGRAL_WITHIN = 1e-6

# PuLP 4 moved this constructor. Unlike lpSum, it builds no expression for each term.
_total = getattr(pulp.LpAffineExpression, "from_list", pulp.LpAffineExpression)


def optimise(problem: Problem, deadline: float) -> Pairs:
    """Raises TimeoutError at `deadline` on the monotonic clock, and another exception on any failure."""
    rows, columns = np.nonzero(np.isfinite(problem.cost))
    # PuLP cannot be interrupted while it hands the model to HiGHS, which takes about as long as building it.
    build_by = (time.monotonic() + deadline) / 2

    model = pulp.LpProblem("round", pulp.LpMinimize)
    chosen = []
    for index in range(len(rows)):
        _time_left_s(build_by)
        chosen.append(model.add_variable(f"x{index}", 0, 1))
    model += _total(list(zip(chosen, problem.cost[rows, columns].tolist(), strict=True)))
    for side, ends in ((problem.rows, rows), (problem.columns, columns)):
        for constraint in _constraints(side, ends, chosen):
            _time_left_s(build_by)
            model += constraint

    _run(model, _time_left_s(deadline))
    values = np.array([variable.value() for variable in chosen], dtype=np.float64)
    taken = values > 0.5
    pairs = rows[taken], columns[taken]
    if not (np.abs(values - taken).max() <= _INTEGRAL_WITHIN and problem.is_met_by(pairs)):
        raise ArithmeticError("the solver's answer is not a matching")
    return pairs


def _constraints(side: Side, ends: Indices, chosen: list[pulp.LpVariable]) -> list[pulp.LpConstraint]:
    """Each member is used at most once, and each class exactly as often as its quota."""
    is_whole = (side.quotas == side.sizes).tolist()
    classes = side.classes.tolist()
    of_member, of_class = defaultdict(list), defaultdict(list)
    for member, variable in zip(ends.tolist(), chosen, strict=True):
        of_member[member].append((variable, 1.0))
        if not is_whole[classes[member]]:
            of_class[classes[member]].append((variable, 1.0))

    constraints = [_total(terms) == int(side.quotas[group]) for group, terms in of_class.items()]
    for member, terms in of_member.items():
        if is_whole[classes[member]]:
            constraints.append(_total(terms) == 1)
        elif len(terms) > 1:
            constraints.append(_total(terms) <= 1)
    return constraints


def _run(model: pulp.LpProblem, time_limit_s: float) -> None:
    # HiGHS keeps a pool for each calling thread, and refuses to run if an earlier model gave it another size.
    highspy.Highs.resetGlobalScheduler(True)
    model.solve(
        pulp.HiGHS(mip=False, msg=False, threads=1, timeLimit=time_limit_s, solver="simplex", presolve="off")
    )
    # PuLP reports a run that was cut short as optimal, so ask HiGHS itself.
    status = model.solverModel.getModelStatus()
    if status == highspy.HighsModelStatus.kTimeLimit:
        raise TimeoutError
    if status != highspy.HighsModelStatus.kOptimal:
        raise ArithmeticError(f"the solver ended with {status}")


def _time_left_s(deadline: float) -> float:
    left_s = deadline - time.monotonic()
    if left_s <= 0:
        raise TimeoutError
    return left_s
