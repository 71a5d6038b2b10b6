"""One round: the pruned model in HiGHS, beside the whole integer program in PuLP with CBC.

Of several random cities, the least favourable is shown. It fails if the optima differ or the fallback ran.
"""

import math
import statistics
import sys
import time

import numpy as np
import pulp

from benchmarks.speed.table import Row
from worker.events.fields import PRIORITY_WEIGHTS
from worker.geo import distances_m
from worker.solver.assignment import solve
from worker.solver.problem import Costs

TARGET_SPEEDUPS = {(150, 10): 20, (150, 50): 20, (500, 100): 100}
SOUTH_WEST, NORTH_EAST = (43.38, -80.62), (43.53, -80.40)
CITIES, REPEATS = 3, 5


def city_round(units: int, incidents: int, seed: int) -> Costs:
    rng = np.random.default_rng(seed)
    origins, scenes = (rng.uniform(SOUTH_WEST, NORTH_EAST, (count, 2)) for count in (units, incidents))
    return distances_m(origins, scenes) * rng.choice(list(PRIORITY_WEIGHTS.values()), incidents)


def whole_program(cost: Costs) -> tuple[float, float]:
    """The optimum and the seconds taken, with a binary variable for every pair."""
    started = time.perf_counter()
    units, incidents = map(range, cost.shape)
    model = pulp.LpProblem("whole", pulp.LpMinimize)
    x = {(a, i): model.add_variable(f"x_{a}_{i}", 0, 1, pulp.LpInteger) for a in units for i in incidents}
    model += pulp.LpAffineExpression([(variable, float(cost[pair])) for pair, variable in x.items()])
    for a in units:
        model += pulp.lpSum(x[a, i] for i in incidents) <= 1
    for i in incidents:
        model += pulp.lpSum(x[a, i] for a in units) <= 1
    model += pulp.lpSum(x.values()) == min(cost.shape)
    model.solve(pulp.PULP_CBC_CMD(msg=False))
    optimum = sum(cost[pair] for pair, variable in x.items() if variable.value() > 0.5)
    return optimum, time.perf_counter() - started


def pruned_model(cost: Costs) -> tuple[float, float]:
    """The optimum and the median seconds taken."""
    row_rank, column_rank = (np.zeros(count, dtype=np.int64) for count in cost.shape)
    times_s = []
    for _ in range(REPEATS):
        started = time.perf_counter()
        solution = solve(cost, row_rank, column_rank, time_limit_s=60)
        times_s.append(time.perf_counter() - started)
        if solution.fallback:
            sys.exit(f"{cost.shape}: the fallback ran ({solution.fallback})")
    return sum(cost[pair] for pair in solution.pairs), statistics.median(times_s)


def compare(cost: Costs) -> tuple[float, float]:
    (expected, whole_s), (optimum, pruned_s) = whole_program(cost), pruned_model(cost)
    if not math.isclose(optimum, expected, rel_tol=1e-9):
        sys.exit(f"{cost.shape}: the optimum is {optimum}, but CBC found {expected}")
    return whole_s, pruned_s


def measure(rig):
    if not hasattr(pulp, "PULP_CBC_CMD"):
        sys.exit("The rounds' baseline is the CBC that ships with PuLP 3. Run `make bench` on Python 3.11.")
    for (units, incidents), speedup in TARGET_SPEEDUPS.items():
        times_s = [compare(city_round(units, incidents, seed)) for seed in range(CITIES)]
        whole_s, pruned_s = min(times_s, key=lambda pair: pair[0] / pair[1])
        work = f"A round of {units} x {incidents}"
        yield Row(work, "the whole ILP in CBC", 1000 * whole_s, 1000 * pruned_s, "ms", most=1 / speedup)
