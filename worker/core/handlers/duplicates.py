"""Calls that may be one, and calls that somebody says are one."""

from dataclasses import replace

from worker.core.dispatch import assignments
from worker.core.handlers.crossed_reports import answers_old_dispatch
from worker.core.model import needs, timeline
from worker.core.model.records import Assignment, Entry, Incident, Report, Unit
from worker.core.model.state import State
from worker.core.model.visits import apart
from worker.events.inbound import IncidentEvent
from worker.events.text import in_need_order
from worker.geo import Point

_FURTHEST_M = 5000.0
"""A call further than this from its original is more likely marked by mistake."""
_CLEARLY_NEARER_M = 400.0
"""A duplicate's unit takes the place of the call's own only if it is this much nearer."""


def note_resemblance(state: State, incident: Incident) -> None:
    """Call it when the call has a new place. Bookings often share an address, and are left out."""
    limits, called_at = state.thresholds, incident.called_at or 0.0
    incident.resembles = None
    if incident.point is None or incident.due_at or not limits.duplicate_s:
        return
    earlier = []
    for other in list(state.open_calls.near(incident.point, limits.duplicate_m)):
        if (
            other is incident
            or other.due_at
            or abs(called_at - (other.called_at or 0.0)) > limits.duplicate_s
        ):
            continue
        if other.called_at == called_at and other.id > incident.id:
            # Calls of one instant give the same notice in whichever order they are read.
            if other.resembles is None or other.resembles > incident.id:
                other.resembles = incident.id
                state.save_incident(other)
        elif other.resembles != incident.id:
            earlier.append((other.called_at, other.id))
    incident.resembles = min(earlier)[1] if earlier else None


def original_of(state: State, incident_id: str | None) -> Incident | None:
    """The call that stands for this one now, which is itself unless it was merged."""
    incident = state.incidents.get(incident_id or "")
    for _ in range(len(state.incidents)):
        if incident is None or not incident.merged:
            break
        incident = state.incidents.get(incident.duplicate_of or "")
    return incident


def redirect(state: State, unit: Unit, report: Report) -> None:
    """A crew's tablet may go on showing the duplicate that it was first sent to."""
    original = original_of(state, report.incident_id)
    if original is None or original.id == report.incident_id:
        return
    held = unit.assignment
    if held.incident_id == original.id if held else not answers_old_dispatch(state, unit, report):
        report.incident_id = original.id


def is_about_the_original(state: State, incident: Incident, event: IncidentEvent) -> bool:
    """Whether an event under a merged id is more of the same, and not a claim that it is a call again."""
    original = original_of(state, incident.id)
    if original is None or original is incident or state.is_finished(original):
        return False
    point = None if event.lat is None or event.lon is None else Point(event.lat, event.lon)
    said_open = "status" in event.model_fields_set and event.status == "open"
    moved = apart(incident.point, point, state.thresholds.same_place_m)
    return event.duplicate_of is not None or not (said_open or moved)


def merge(state: State, duplicate: Incident, at: float) -> Incident | None:
    """End the duplicate, and give the original.

    None if that is unknown or was cancelled, or is hard to believe: the call then goes on by itself.
    """
    original = original_of(state, duplicate.duplicate_of)
    if (
        original is None
        or original is duplicate
        or original.called_at is None
        or original.status == "cancelled"
    ):
        return None
    over, worse = (
        state.is_finished(original),
        duplicate.priority < original.priority and "priority" in duplicate.stamps,
    )
    later = over and (duplicate.called_at or at) > original.seen_at
    if apart(original.point, duplicate.point, _FURTHEST_M) or later or (over and worse):
        if later and not worse and duplicate.resembles != original.id and state.is_untended(duplicate):
            duplicate.reopened = True
        duplicate.resembles = original.id
        return None
    more = set(needs.needs_of(duplicate)) - set(needs.needs_of(original))
    if more and not over:
        original.needs = in_need_order([*(needs.needs_of(original) or [needs.TRANSPORT]), *more])
    original.units = original.units if over else max(original.units, duplicate.units)
    original.point = original.point or duplicate.point
    original.requires = tuple(sorted({*original.requires, *duplicate.requires}))
    timeline.note(state, original.id, Entry(at, "incident", f"{duplicate.id} is a duplicate of this call"))
    if "priority" in duplicate.stamps:
        lift(state, original, duplicate, at)
    if original.needs and worse:
        original.needs = in_need_order([*original.needs, *original.plan.get(original.priority, ())])
    ours, theirs = state.crews(original), state.crews(duplicate)
    reason = f"{duplicate.id} is a duplicate of {original.id}"
    kept = set() if over else _best_of_both(state, original, ours, theirs)
    for unit in sorted(theirs, key=lambda unit: unit.id):
        if unit.id in kept:
            _carry_over(state, unit, duplicate, original, at, reason)
        elif unit.id in state.responding:
            assignments.recall(state, unit, at, "not_needed", reason)
    for unit in sorted(ours, key=lambda unit: unit.id) if theirs else ():
        if unit.id not in kept and unit.assignment and not _stays(unit.assignment):
            assignments.recall(state, unit, at, "not_needed", f"{reason}, and its unit is nearer")
    original.added = max(0, -state.units_needed(original))
    duplicate.status, duplicate.merged, duplicate.reopened = "cancelled", True, False
    state.save_incident(duplicate)
    state.save_incident(original)
    return original


def lift(state: State, original: Incident, duplicate: Incident, at: float) -> None:
    """A second caller may know worse than the first."""
    if duplicate.priority < original.priority:
        original.priority, original.weight, original.untold = duplicate.priority, duplicate.weight, "priority"
        timeline.note(
            state, original.id, Entry(at, "incident", f"priority: {original.priority}, from {duplicate.id}")
        )
        original.dismissals, original.expired, state.round_due = [], False, True
        state.save_incident(original)


def _best_of_both(state: State, original: Incident, ours: list[Unit], theirs: list[Unit]) -> set[str]:
    """The call's own unit is not dropped for not answering. Its notice stays open, and offers the other."""

    def order(unit: Unit) -> tuple[bool, float, str]:
        coming, _, away_m, key = assignments.remoteness(state, unit, original)
        return coming, away_m + _CLEARLY_NEARER_M * (unit in theirs), key

    sound = (unit for unit in theirs if unit.id not in state.suggested and not state.is_unresponsive(unit))
    candidates = [*ours, *sound]
    return assignments.best_team(state, original, sorted(candidates, key=order))


def _stays(held: Assignment) -> bool:
    return held.stage == "arrived" or held.origin == "override" or held.pickup is not None


def _carry_over(
    state: State, unit: Unit, duplicate: Incident, original: Incident, at: float, reason: str
) -> None:
    """A unit that is on its way is recalled and dispatched, so that the CAD follows. It need not answer."""
    held, visit = unit.assignment, duplicate.visits.get(unit.id)
    assert held is not None
    coming = held.stage != "arrived"
    if coming:
        assignments.owe_recall(unit, "reassigned", reason)
    assignments.release(state, unit, at, reason)
    moved = replace(held, incident_id=original.id, decision_ids=[], owed=coming, duplicate_id=duplicate.id)
    if visit:
        original.visits[unit.id] = visit
    assignments.hold(state, unit, moved, afresh=False)
