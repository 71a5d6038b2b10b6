"""How each policy pairs a round's units with its incidents."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from worker.core.records import Incident
from worker.core.round import Round
from worker.solver.assignment import solve


class Plan(NamedTuple):
    pairs: list[tuple[int, int]]
    """The unit's row and the incident's column."""
    fallback: str | None = None


def closest(round_: Round) -> Plan:
    """The most urgent incident, then the oldest, gets the nearest unit."""
    pairs: list[tuple[int, int]] = []
    free = np.ones(len(round_.units), dtype=bool)
    for column, needed in enumerate(round_.needed):
        if len(pairs) == len(free):
            break
        order = np.lexsort((round_.matrix.time_s[:, column], round_.dropped[:, column], round_.stale))
        rows = order[(free & round_.suitable[:, column])[order]][:needed]
        free[rows] = False
        pairs += [(row, column) for row in rows.tolist()]
    return Plan(pairs)


def triage(round_: Round) -> Plan:
    """Serve the highest ranks, then take the least total of weight times time to scene."""
    ranks = [_rank(round_, incident) for incident in round_.incidents]
    places = {rank: place for place, rank in enumerate(sorted(set(ranks)))}
    return _optimise(round_, round_.matrix.time_s * _weights(round_), [places[rank] for rank in ranks])


def weighted_distance(round_: Round) -> Plan:
    """The least total of kilometres to the scene and on to hospital, each over its incident's weight."""
    onward_m = np.array([destination.distance_m for destination in round_.destinations])
    cost = (round_.matrix.distance_m + onward_m) / 1000 / _weights(round_)
    return _optimise(round_, cost, [0] * len(round_.incidents))


POLICIES: dict[str, Callable[[Round], Plan]] = {
    "closest": closest,
    "triage": triage,
    "weighted-distance": weighted_distance,
}


def levels_gained(round_: Round, incident: Incident) -> int:
    return int(round_.waited_s(incident) // round_.rules.ageing_s)


def _rank(round_: Round, incident: Incident) -> tuple[bool, int, int, float]:
    """Lower goes first. Waiting raises a call without end, but only within its side of priority 1."""
    level = incident.priority - levels_gained(round_, incident)
    return incident.priority != 1, level, incident.priority, -incident.weight


def _weights(round_: Round) -> NDArray[np.float64]:
    return np.array([incident.weight for incident in round_.incidents])


def _optimise(round_: Round, cost: NDArray[np.float64], ranks: list[int]) -> Plan:
    cost = np.where(round_.suitable, cost, np.inf)
    if round_.dropped.any():
        dearer_than_any_plan = (np.max(cost, where=round_.suitable, initial=0) + 1) * sum(round_.needed)
        cost[round_.dropped] += dearer_than_any_plan
    # An incident has one column for each unit that it still needs.
    slots = np.repeat(np.arange(len(round_.incidents)), round_.needed)
    solution = solve(
        cost[:, slots],
        round_.stale.astype(np.int64),
        np.array(ranks)[slots],
        round_.rules.solver_time_limit_s,
    )
    return Plan([(row, int(slots[slot])) for row, slot in solution.pairs], solution.fallback)
