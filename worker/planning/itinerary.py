"""A backlog's plan as plain data."""

from typing import Any

import numpy as np

from worker.planning.backlog import IDLE, Backlog, Grid
from worker.planning.fitness import aim_of


def itinerary(backlog: Backlog, grid: Grid) -> dict[str, Any]:
    legs, places = backlog.legs(grid), backlog.starts.copy()
    settings, rounds = backlog.settings, []
    handover_s = settings.handover_s if backlog.hospitals else 0
    for number, row in enumerate(grid):
        assignments = []
        for unit in np.flatnonzero(row != IDLE).tolist():
            trip = row[unit]
            assignments.append(
                {
                    "vehicle_id": backlog.units[unit].id,
                    "incident_id": backlog.trips[trip].id,
                    "hospital_id": backlog.hospital_ids[trip],
                    "priority": backlog.trips[trip].priority,
                    "weight": backlog.trips[trip].weight,
                    **{name: float(values[number, unit]) for name, values in legs._asdict().items()},
                    "leaves_s": float(legs.arrives_s[number, unit]) + settings.scene_s,
                    "delivers_s": float(legs.ends_s[number, unit]) - handover_s,
                    "path": [
                        places[unit].tolist(),
                        backlog.scenes[trip].tolist(),
                        backlog.ends[trip].tolist(),
                    ],
                }
            )
            places[unit] = backlog.ends[trip]
        rounds.append({"assignments": assignments})
    left = np.setdiff1d(np.arange(len(backlog.trips)), grid)
    return {
        "policy": settings.policy,
        **totals(backlog, grid),
        "unserved": list(dict.fromkeys(backlog.trips[trip].id for trip in left)),
        "rounds": rounds,
    }


def totals(backlog: Backlog, grid: Grid) -> dict[str, float]:
    legs = backlog.legs(grid)
    return {
        "total_weighted_cost": float(backlog.weighted_cost(grid, legs).sum()),
        "total_distance_km": float((legs.to_scene_km + legs.to_hospital_km).sum()),
        "weighted_wait_s": float(backlog.weighted_wait_s(grid, legs).sum()),
        "last_arrival_s": float(legs.arrives_s.max(initial=0)),
    }


def gain(backlog: Backlog, before: Grid, after: Grid) -> dict[str, Any]:
    aim, baseline = aim_of(backlog.settings.policy), totals(backlog, before)
    share = 1 - totals(backlog, after)[aim] / baseline[aim] if baseline[aim] else 0.0
    return {"aim": aim, "gain_fraction": share, "rounds_totals": baseline}


def trips_of(report: dict[str, Any]) -> list[dict[str, Any]]:
    """Every assignment, with the number of its round."""
    rounds = enumerate(report["rounds"], start=1)
    return [{"round": number, **trip} for number, round_ in rounds for trip in round_["assignments"]]
