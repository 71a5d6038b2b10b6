"""Letting go of what no longer matters, so that memory stays flat."""

from worker.core.dispatch import assignments
from worker.core.model.records import Assignment, Incident, Unit
from worker.core.model.state import State

SWEEP_EVERY_S = 600.0
_ANSWERABLE_S = 3600.0


def sweep(state: State, now: float) -> float:
    """Says when the next sweep is due. Sweeps keep to fixed times, so that a restart does not move them."""
    now -= now % SWEEP_EVERY_S
    horizon = now - state.settings.forget_after_s
    for unit in [unit for unit in state.units.values() if unit.seen_at < horizon]:
        if unit.assignment and unit.assignment.since < horizon:
            _give_up_on(state, unit, unit.assignment)
        if unit.seen_at < horizon and unit.assignment is None and not unit.owed_recalls:
            state.forget("units", unit.id)
    for key in state.incidents.before(horizon, lambda incident: incident.seen_at):
        incident = state.incidents[key]
        if (
            incident.id not in state.waiting
            and incident.id not in state.holders
            and (
                incident.due_at is None
                or state.is_finished(incident)
                or incident.due_at.timestamp() < horizon
            )
            and _is_told(state, incident, now)
        ):
            state.forget("incidents", incident.id)
    # An expired report stays a while, so that a late copy of the one it replaced does not come into force.
    for key in [key for key, report in state.traffic.items() if report.expires_at < now - SWEEP_EVERY_S]:
        state.forget("traffic", key)
    _forget_answers(state, now)
    return now + SWEEP_EVERY_S


def _is_told(state: State, incident: Incident, now: float) -> bool:
    """A call that nobody has helped, as in an old backlog, stays until it has had a notice for an hour."""
    if state.is_finished(incident) or incident.called_at is None:
        return True
    notices = state.notices_of.get(incident.id, {}).values()
    told = incident.untold is None and bool(notices or incident.dismissals)
    return told and all(one.notice.timestamp.timestamp() < now - _ANSWERABLE_S for one in notices)


def _forget_answers(state: State, now: float) -> None:
    """An acceptance is remembered as long as its incident, so that repeating it still succeeds."""
    kept_s = {True: state.settings.forget_after_s, False: _ANSWERABLE_S}
    for key in state.endings.before(now, lambda ending: ending.at + kept_s[ending.accepted]):
        state.forget("endings", key)
    for key, session in list(state.sessions.items()):
        decision_id = session.suggestion.decision_id
        if decision_id not in state.offers and decision_id not in state.endings:
            state.forget("sessions", key)
    for key in [key for key, reply in state.replies.items() if reply.at < now - _ANSWERABLE_S]:
        state.forget("replies", key)
    for key, decision in list(state.recent.items()):
        if decision.timestamp.timestamp() < now - state.settings.forget_after_s:
            state.forget("recent", key)


def _give_up_on(state: State, unit: Unit, assignment: Assignment) -> None:
    # Dated when it fell due, since a rebuild may come to it later than the live worker did.
    at = max(unit.seen_at, assignment.since) + state.settings.forget_after_s
    if assignment.stage == "arrived":
        assignments.finish(state, unit, at)
    else:
        assignments.recall(state, unit, at, "unit_silent", f"{unit.id} has gone silent")
    # Its last word is too old to send it anywhere on.
    unit.status, unit.fix = None, None
    state.save_unit(unit)
