"""What dispatchers' commands do."""

from worker.core import assignments
from worker.core.records import Assignment, Incident, Unit
from worker.core.stamps import is_outdated, stamp_of
from worker.core.state import Outcome, RefusedError, State
from worker.events.inbound import Accept, Assign, Reject


def apply_accept(state: State, command: Accept) -> Outcome:
    unit, assignment = _live_assignment(state, command.decision_id)
    if assignment.stage == "suggested":
        assignment.stage, assignment.owed = "sent", True
    elif assignment.watched and command.decision_id == assignment.decision_ids[-1] and not assignment.owed:
        assignment.watched = False
    else:
        return "ignored"
    state.save_unit(unit)
    return "applied"


def apply_reject(state: State, command: Reject, received_at: float) -> Outcome:
    unit, assignment = _live_assignment(state, command.decision_id)
    if assignment.stage == "arrived":
        raise RefusedError(f"decision_id: {unit.id!r} has already reached the scene")
    state.incidents[assignment.incident_id].rejected.append(unit.id)
    if assignment.stage == "suggested":
        assignments.release(state, unit, received_at)
    else:
        assignments.recall(state, unit, received_at, "a dispatcher rejected it")
    return "applied"


def apply_assign(state: State, command: Assign, received_at: float) -> Outcome:
    incident, unit = state.incidents.get(command.incident_id), state.units.get(command.vehicle_id)
    if incident is None:
        raise RefusedError(f"incident_id: {command.incident_id!r} is not known")
    if unit is None:
        raise RefusedError(f"vehicle_id: {command.vehicle_id!r} is not known")
    stamp, field = stamp_of(command.timestamp, received_at), f"assign {unit.id}"
    known = incident.stamps.get(field)
    if command.timestamp and known and (stamp == known or is_outdated(stamp, known, received_at)):
        return "ignored"
    if state.is_finished(incident):
        raise RefusedError(f"incident_id: {incident.id!r} has ended")
    if command.timestamp and _is_overtaken(state, incident, unit, stamp, received_at):
        raise RefusedError("timestamp: it would undo an override that was given later")
    incident.stamps[field], incident.expired = stamp, False

    held = unit.assignment
    if held is not None and held.incident_id == incident.id:
        held.origin = "override"
        if held.stage == "suggested":
            held.stage, held.owed = "sent", True
        state.save_unit(unit)
        state.save_incident(incident)
        return "applied"
    if held is not None and held.stage == "arrived" and unit.status != "on_scene":
        assignments.finish(state, unit, received_at)
    elif held is not None:
        assignments.recall(state, unit, received_at, f"a dispatcher sent it to {incident.id}")
    # Room is made first, so that the new unit is not the one found surplus.
    reason = f"a dispatcher sent {unit.id} instead"
    assignments.recall_surplus(state, incident, ["policy", "cad", "override"], received_at, reason, room=1)
    assignments.hold(state, unit, Assignment(incident.id, "override", "sent", received_at, owed=True))
    return "applied"


def _is_overtaken(state: State, incident: Incident, unit: Unit, stamp: float, received_at: float) -> bool:
    """Whether later overrides hold the unit, or every place on the incident."""

    def assigned_later(holder: Unit) -> bool:
        held = holder.assignment
        if held is None or held.origin != "override":
            return False
        given = state.incidents[held.incident_id].stamps.get(f"assign {holder.id}", stamp)
        return is_outdated(stamp, given, received_at)

    holders = state.holders.get(incident.id, {}).values()
    return assigned_later(unit) or sum(map(assigned_later, holders)) >= incident.units


def _live_assignment(state: State, decision_id: str) -> tuple[Unit, Assignment]:
    for holders in state.holders.values():
        for unit in holders.values():
            if unit.assignment and decision_id in unit.assignment.decision_ids:
                return unit, unit.assignment
    raise RefusedError(f"decision_id: {decision_id!r} is not a suggestion or dispatch in force")
