"""A first plan within the limits, or else the zones and the limit that stand in the way."""

import math
from dataclasses import replace

import numpy as np
import pulp
from numpy.typing import NDArray

from worker.errors import UserError
from worker.events.text import quoted
from worker.planning.goal import Goal
from worker.planning.model import Outcome, Placement, dot
from worker.planning.response import COST
from worker.planning.study import Study, Units

_ZONES_NAMED = 10
_TIME_LIMIT_S = 30.0
"""These models are small. They have a limit of their own, since without a first plan there is no answer."""


def fewest_units(study: Study, goal: Goal) -> int:
    """The smallest fleet that is looked at. It is strained only if a limit leaves no choice."""
    if not goal.may_shrink:
        return goal.units
    workload = study.workload
    size = min(workload.unstrained_units, goal.units)
    return size if _cheapest(study, goal, size, goal.units).units is not None else workload.fewest_units


def first_plan(study: Study, goal: Goal) -> Units:
    """The cheapest. Raises UserError if there is none."""
    nearest_s = study.nearest_s
    if (beyond := nearest_s > (goal.station_within_s or math.inf)).any():
        raise UserError(
            f"station_within_s is {goal.station_within_s:g}, but no site is that near to"
            f" {_named(study, beyond)}. It would have to be at least {math.ceil(nearest_s.max())}"
        )
    bound, units = _cheapest(study, goal, fewest_units(study, goal), goal.units)
    if units is not None:
        return units.astype(np.int64)
    if bound < math.inf:
        raise UserError(f"no plan within the limits was found in {_TIME_LIMIT_S:g} s; loosen one of them")
    raise UserError(_fault(study, goal))


def _cheapest(study: Study, goal: Goal, fewest: int, most: int, *, by_size: bool = False) -> Outcome:
    placement = Placement(study, most)
    cost = placement.cost * float(1000 / goal.scales[COST])
    placement.problem += placement.size if by_size or not study.unit_cost.any() else cost
    placement.problem += placement.size >= fewest
    placement.problem += placement.size <= most
    if math.isfinite(goal.ceilings[COST]) and (study.unit_cost.any() or study.site_cost.any()):
        placement.problem += cost <= float(goal.ceilings[COST] * 1000 / goal.scales[COST])
    for cover in goal.covers:
        placement.problem += dot(placement.units, cover) >= 1
    return placement.solve(_TIME_LIMIT_S)


def _fault(study: Study, goal: Goal) -> str:
    """Limits are lifted one after another until a plan exists."""
    fewest, unbudgeted = study.workload.fewest_units, replace(goal, ceilings=goal.ceilings + math.inf)
    if (units := _cheapest(study, unbudgeted, fewest, goal.units).units) is not None:
        return (
            f"budget is {goal.ceilings[COST]:,.10g}, but the cheapest plan within the other limits"
            f" costs {study.cost(units.astype(np.int64)):,.10g}, with {units.sum():.0f} units"
        )
    reach = f"to have every zone within {goal.station_within_s:g} s"
    missed = f"At best, that leaves out {_named(study, _missed(study, goal))}"
    if (units := _cheapest(study, unbudgeted, 1, len(study.stations), by_size=True).units) is not None:
        return f"units is {goal.units}, but it takes {units.sum():.0f} {reach}. {missed}"
    return f"new_sites is {study.new_sites}, but it takes more {reach}. {missed}"


def _missed(study: Study, goal: Goal) -> NDArray[np.bool_]:
    """The fewest zones that a plan must leave beyond the maximum time."""
    near = study.time_s <= (goal.station_within_s or math.inf)
    placement = Placement(study, goal.units)
    missed = [placement.problem.add_variable(f"missed{zone}", 0, 1) for zone in range(len(near))]
    placement.problem += pulp.lpSum(missed)
    placement.problem += placement.size <= goal.units
    for cover, is_missed in zip(near, missed, strict=True):
        placement.problem += dot(placement.units, cover) + is_missed >= 1
    units = placement.solve(_TIME_LIMIT_S).units
    return np.ones(len(near), dtype=bool) if units is None else np.asarray(near @ units == 0)


def _named(study: Study, mask: NDArray[np.bool_]) -> str:
    zones, numbers = study.zones, np.flatnonzero(mask).tolist()
    names = ["{} ({:.4f}, {:.4f})".format(quoted(zones.ids[j]), *zones.points[j]) for j in numbers]
    more = f" and {len(names) - _ZONES_NAMED} more" if len(names) > _ZONES_NAMED else ""
    return f"zone{'s' * (len(names) > 1)} {', '.join(names[:_ZONES_NAMED])}{more}"
