"""What a unit's fixes and statuses say about whether it is with the patient."""

from worker.core.dispatch import assignments
from worker.core.dispatch.hospitals import Hospitals
from worker.core.model import progress
from worker.core.model.records import Assignment, Incident, Report, Unit, Visit
from worker.core.model.state import State
from worker.core.model.visits import apart, lapse_of
from worker.geo import Point, distance_m

_BRISK_M_S = 20.0
"""How far a unit may have got in each second that no fix covers."""
_AT_THE_DOOR_M = 300.0


def note_fix(state: State, unit: Unit, held: Assignment, gap_s: float, *, same_status: bool = True) -> None:
    """A unit on a call has a new fix, `gap_s` after its last."""
    incident = state.incidents[held.incident_id]
    progress.note_fix(unit, held, incident, gap_s, state.thresholds.stopped_s)
    if held.stage != "arrived":
        if same_status and unit.status == "en_route":
            # It follows a quicker pace within a few fixes, and a slower one at once.
            unit.ping_gap_s = round(min(max(gap_s, (unit.ping_gap_s or 0) / 2), state.settings.stale_fix_s))
        return
    if unit.status != "on_scene" or unit.fix is None:
        return
    here, scene, limit_m = unit.fix.point, held.pickup or incident.point, state.thresholds.same_place_m
    if incident.voided and _is_void(incident, unit) and not apart(here, scene, limit_m):
        _count_again(state, incident, unit)
    visit = incident.visits.get(unit.id)
    if visit is None or scene is None or (visit.confirmed and visit.scene == scene and visit.seen is None):
        return
    before = lapse_of(incident, visit, limit_m)
    if not apart(here, scene, limit_m + incident.vague_m):
        _confirm(visit, scene, here)
        assignments.stand_down_backup(state, incident, unit.seen_at)
    elif same_status and not visit.confirmed and unit.fix.at >= visit.at:
        visit.seen = here
    state.changed["incidents"].add(incident.id)
    if lapse_of(incident, visit, limit_m) != before:
        state.save_incident(incident)


def arrive(state: State, unit: Unit, held: Assignment, report: Report, *, late: bool = False) -> None:
    """The unit says that it has reached the patient. The fix of a `late` report's unit says nothing of it."""
    incident, limit_m = state.incidents[held.incident_id], state.thresholds.same_place_m
    held.stage, held.watched = "arrived", False
    scene, fix = held.pickup or incident.point, unit.fix
    visit = Visit(report.received_at, held.pickup or held.scene or scene, pickup=held.pickup)
    if not late and fix and scene and (age_s := max(0.0, report.at - fix.at)) <= state.settings.stale_fix_s:
        away_m, unseen_s = distance_m(fix.point, scene), age_s
        if report.status != "on_scene":
            # It may have been there and left between two fixes, or before the CAD said that it was sent.
            seen = held.progress if held.origin != "cad" or held.departed_at else None
            away_m = min(away_m, seen.nearest_m) if seen else away_m
            unseen_s = max(age_s, seen.blind_s / 2) if seen else float("inf")
        if away_m <= limit_m + incident.vague_m:
            _confirm(visit, scene, fix.point if report.status == "on_scene" else scene)
        elif away_m - _BRISK_M_S * unseen_s > limit_m + incident.vague_m:
            visit.seen = fix.point
    spare = state.units_needed(incident) < 0 and not assignments.brings_more(state, incident, unit)
    if spare and lapse_of(incident, visit, limit_m) and not held.pickup:
        # Another unit is on the call already, and makes it good.
        incident.voided.append(unit.id)
        incident.added = max(0, incident.added - 1)
    else:
        incident.visits[unit.id] = visit
    state.save_unit(unit)
    state.save_incident(incident)
    assignments.stand_down_backup(state, incident, report.received_at)


def set_off_again(state: State, unit: Unit, held: Assignment, report: Report) -> None:
    """A unit that was not with the patient after all says that it is on its way."""
    incident = state.incidents[held.incident_id]
    visit, void = incident.visits.get(unit.id), _is_void(incident, unit)
    if void:
        _count_again(state, incident, unit)
    if void or (visit and not visit.failure and lapse_of(incident, visit, state.thresholds.same_place_m)):
        del incident.visits[unit.id]
        held.stage, held.scene, held.departed_at = "acknowledged", incident.point, report.at
        progress.begin(unit, held, incident, report.received_at)
        state.save_incident(incident)


def strand(state: State, unit: Unit, held: Assignment, hospitals: Hospitals, at: float) -> None:
    """The unit is going out of service or on a break, and may still have its patient."""
    incident, aboard = state.incidents[held.incident_id], unit.status == "transporting"
    if (unit.id in incident.voided and unit.id not in incident.visits) or not unit.can_transport:
        return
    others = (other for other in state.crews(incident) if other is not unit)
    if not aboard and sum(one.can_transport and one.status == "on_scene" for one in others) >= incident.units:
        return
    visit = incident.visits.get(unit.id) or Visit(at, incident.point)
    here = unit.fix.point if unit.fix and unit.fix.at >= (held.status_at or 0) - 60 else None
    if aboard:
        doors = (hospital.point for hospital in hospitals.located())
        if here and any(not apart(here, door, _AT_THE_DOOR_M) for door in doors):
            return
        visit.pickup = here or visit.pickup
        if incident.status != "open":
            incident.status, incident.stamps["status"] = "open", max(at, incident.stamps.get("status", at))
            incident.units = max(1, incident.units - state.units_needed(incident))
    elif unit.status != "on_scene" or lapse_of(incident, visit, state.thresholds.same_place_m):
        return
    visit.failure, visit.at = "transport_failed", at
    incident.visits[unit.id] = visit


def _confirm(visit: Visit, scene: Point, unit_at: Point) -> None:
    """A unit that is near, but not at the door, is judged by its own place if the scene moves again."""
    visit.scene, visit.confirmed = scene, True
    visit.seen = unit_at if apart(unit_at, scene, _AT_THE_DOOR_M) else None


def _is_void(incident: Incident, unit: Unit) -> bool:
    """Whether another unit has been sent because this one, which is still on the call, went astray."""
    pending = incident.voided.count(unit.id) > incident.served_by.count(unit.id)
    return pending and incident.status == "open" and not incident.reopened and incident.point is not None


def _count_again(state: State, incident: Incident, unit: Unit) -> None:
    """The unit that was sent in its place becomes backup."""
    incident.voided.remove(unit.id)
    incident.visits[unit.id] = Visit(unit.seen_at, incident.point)
    incident.added = max(0, -state.units_needed(incident))
    state.save_incident(incident)
