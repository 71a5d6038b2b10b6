"""Letting go of what no longer matters, so that memory stays flat."""

from worker.core import assignments
from worker.core.state import State

SWEEP_EVERY_S = 600.0


def sweep(state: State, now: float) -> float:
    """Says when the next sweep is due. Sweeps keep to fixed times, so that a restart does not move them."""
    now -= now % SWEEP_EVERY_S
    horizon = now - state.rules.forget_after_s
    for unit in [unit for unit in state.units.values() if unit.seen_at < horizon]:
        if unit.assignment is None:
            if not unit.owed_recalls:
                state.forget("units", unit.id)
        elif unit.assignment.since < horizon:
            if unit.assignment.stage == "arrived":
                assignments.finish(state, unit, now)
            else:
                assignments.recall(state, unit, now, f"{unit.id} has gone silent")
            # Its last word is too old to send it anywhere on.
            unit.status, unit.fix = None, None
            state.save_unit(unit)
    for incident in [incident for incident in state.incidents.values() if incident.seen_at < horizon]:
        if incident.id not in state.waiting and incident.id not in state.holders:
            state.forget("incidents", incident.id)
    # An expired report stays a while, so that a late copy of the one it replaced does not come into force.
    for key in [key for key, report in state.traffic.items() if report.expires_at < now - SWEEP_EVERY_S]:
        state.forget("traffic", key)
    return now + SWEEP_EVERY_S
