"""Which calls are due for another look."""

import heapq
import math
import zlib

from worker.core.dispatch import holds
from worker.core.model.needs import needs_of
from worker.core.model.records import Incident, OpenNotice, Unit
from worker.core.model.state import State
from worker.core.move_up.planner import REST_S
from worker.core.notices import on_the_way, rules, with_patient
from worker.core.notices.call import Call
from worker.events.fields import URGENT
from worker.geo import distance_m

_MOST_COMPARED = 20
LOOK_EVERY_S = 15
"""For a call that positions can matter to. Each keeps to fixed times, which a restart does not move."""


class Schedule:
    """A timer for each call, and the calls that a change in the fleet bears on."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._due_at: dict[str, float] = {}
        self._timers: list[tuple[float, str]] = []

    @property
    def next_at(self) -> float:
        timers = self._timers
        while timers and self._due_at.get(timers[0][1]) != timers[0][0]:
            heapq.heappop(timers)
        return timers[0][0] if timers else math.inf

    def take_due(self, now: float) -> set[str | None]:
        """None stands for the notices that are about no incident."""
        state = self._state
        due, state.unreviewed = state.unreviewed, set()
        while self.next_at <= now:
            key = heapq.heappop(self._timers)[1]
            del self._due_at[key]
            due.add(key or None)
        stirred, state.stirred = state.stirred, set()
        if stirred:
            due |= self._affected_by(stirred)
        return due

    def set_timer(self, incident_id: str | None, at: float) -> None:
        key = incident_id or ""
        if at == math.inf:
            self._due_at.pop(key, None)
        elif self._due_at.get(key) != at:
            self._due_at[key] = at
            heapq.heappush(self._timers, (at, key))

    def _affected_by(self, stirred: set[str]) -> set[str | None]:
        state = self._state
        helpers = [
            unit
            for key in sorted(stirred)
            if (unit := state.free.get(key) or state.standby.get(key) or state.responding.get(key))
            and unit.fix
        ]
        due = {
            one.notice.incident_id
            for one in state.notices.values()
            if _may_change(state, one, helpers, stirred)
        }
        free = [unit for unit in helpers if unit.assignment is None]
        for unit in state.responding.values() if free else ():
            incident = state.incidents[unit.assignment.incident_id] if unit.assignment else None
            if incident and incident.priority <= URGENT and _is_nearer(free, unit, incident):
                due.add(incident.id)
        return due


def reminder_at(state: State, opened: OpenNotice, incident: Incident | None) -> float:
    if opened.notice.cause in ("booked", "better_station"):
        return math.inf
    limits = state.thresholds
    every_s = limits.remind_urgent_s if incident and incident.priority <= URGENT else limits.remind_other_s
    return opened.latest.timestamp.timestamp() + every_s


def lapses_at(opened: OpenNotice) -> float:
    """When a notice that is only shown for a while is cleared."""
    shown_s = {"upgraded": rules.SHOWN_S, "round_failed": rules.SHOWN_S, "better_station": REST_S}.get(
        opened.notice.cause, math.inf
    )
    return opened.notice.timestamp.timestamp() + shown_s


def next_look_at(call: Call) -> float:
    incident, now = call.incident, call.now
    notices = call.state.notices_of.get(incident.id, {}).values()
    times = [min(reminder_at(call.state, one, incident), lapses_at(one)) for one in notices]
    times += [rules.wears_off_at(call, dismissal) for dismissal in incident.dismissals]
    for crew in call.crews:
        times.append(with_patient.long_from(call, crew))
        if crew.held.stage != "arrived":
            times.append(on_the_way.answer_due_at(call, crew) or math.inf)
    times.append(holds.held_until(call.state, incident))
    if incident.due_at and incident.point and call.state.is_booked(incident):
        times.append(max(incident.due_at.timestamp() - holds.LONGEST_LEAD_S, (now // 60 + 1) * 60))
    movable = any(
        one.latest.remedy or (incident.priority <= URGENT and one.notice.cause != "booked") for one in notices
    )
    dismissed = incident.dismissals and not (
        call.state.is_finished(incident) or call.state.is_booked(incident)
    )
    standing = any(one.notice.cause == "long_status" for one in notices) and any(
        crew.unit.status == "transporting" for crew in call.crews
    )
    if (call.responding and call.is_open) or movable or dismissed or standing:
        phase = zlib.crc32(incident.id.encode(errors="replace")) % LOOK_EVERY_S
        times.append(((now - phase) // LOOK_EVERY_S + 1) * LOOK_EVERY_S + phase)
    return min((at for at in times if at > now), default=math.inf)


def _may_change(state: State, opened: OpenNotice, helpers: list[Unit], stirred: set[str]) -> bool:
    """Whether these units may bear on the notice's remedy."""
    steps, incident = opened.latest.remedy or (), state.incidents.get(opened.notice.incident_id or "")
    if opened.notice.cause in ("booked", "possible_duplicate"):
        return False
    if opened.notice.cause == "low_cover" or any(step.vehicle_id in stirred for step in steps):
        return True
    able = [unit for unit in helpers if incident and incident.priority < _rank(state, unit)]
    offered = next((state.units.get(step.vehicle_id) for step in steps if step.type == "dispatch"), None)
    if not able or incident is None:
        return False
    return (
        offered is None
        or bool(incident.requires or needs_of(incident))
        or not offered.can_transport
        or _is_nearer(able, offered, incident)
    )


def _rank(state: State, unit: Unit) -> int:
    """Calls of a lower priority number than this could have the unit."""
    if unit.assignment is None:
        return 6
    call = state.incidents[unit.assignment.incident_id]
    return min(max(call.priority, 2 if call.units > 1 else 1), URGENT + 1)


def _is_nearer(units: list[Unit], sent: Unit, incident: Incident) -> bool:
    """As the crow flies. The call's timer catches a unit that is further and yet quicker."""
    if incident.point is None or sent.fix is None:
        return False
    if len(units) > _MOST_COMPARED:
        return True
    away_m = distance_m(sent.fix.point, incident.point)
    return any(unit.fix and distance_m(unit.fix.point, incident.point) < away_m for unit in units)
