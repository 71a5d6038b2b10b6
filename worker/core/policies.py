"""How each policy pairs a round's units with its incidents."""

from collections.abc import Callable

import numpy as np

from worker.core.diverting import dynamic
from worker.core.matching import match, screened, triage_ranks, waiting_slots
from worker.core.round import Plan, Round

_CITY_SPEED_M_S = 30 / 3.6


def closest(round_: Round) -> Plan:
    """The most urgent incident, then the oldest, gets the nearest unit."""
    pairs: list[tuple[int, int]] = []
    free = np.ones(len(round_.units), dtype=bool)
    for column, needed in enumerate(round_.needed):
        if len(pairs) == len(free):
            break
        keys = (
            round_.matrix.time_s[:, column],
            round_.dropped[:, column],
            round_.waived[:, column],
            round_.stale,
        )
        order = np.lexsort(keys)
        rows = order[(free & round_.suitable[:, column])[order]][:needed]
        free[rows] = False
        pairs += [(row, column) for row in rows.tolist()]
    return Plan(pairs)


def triage(round_: Round) -> Plan:
    """Serve the highest ranks, then take the least total of weight times time to scene."""
    cost = screened(round_, (round_.matrix.time_s + round_.sparing_s) * round_.weights)
    slots = waiting_slots(round_)
    return match(round_, cost[:, slots], slots, triage_ranks(round_, slots))


def weighted_distance(round_: Round) -> Plan:
    """The least total of kilometres to the scene and on to hospital, each over its incident's weight."""
    length_m = round_.matrix.distance_m + round_.onward_m() + round_.sparing_s * _CITY_SPEED_M_S
    cost = screened(round_, length_m / 1000 / round_.weights)
    slots = waiting_slots(round_)
    return match(round_, cost[:, slots], slots, [0] * len(slots))


POLICIES: dict[str, Callable[[Round], Plan]] = {
    "closest": closest,
    "dynamic": dynamic,
    "triage": triage,
    "weighted-distance": weighted_distance,
}
