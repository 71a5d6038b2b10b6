"""Looking at calls again and again. A notice is the difference between what is amiss and what was said."""

import math

from worker.core.dispatch import holds
from worker.core.dispatch.hospitals import Hospitals
from worker.core.faults import Fault, contained
from worker.core.model.records import Incident
from worker.core.model.state import State
from worker.core.notices import rules, schedule
from worker.core.notices.automatic_remedies import is_a_diversion, needs_nobody
from worker.core.notices.call import Call, Shortfall
from worker.core.notices.publishing import Publisher
from worker.core.notices.rules import in_order
from worker.core.policies.catalogue import POLICIES
from worker.core.steps import Steps
from worker.travel.fallback import without_servers
from worker.travel.source import Travel
from worker.travel.straight import StraightLine

_SEEN_AT_TIMERS = (
    "overdue",
    "better_unit",
    "long_response",
    "unsuitable_hospital",
    "round_failed",
    "possible_duplicate",
)
"""Positions alone can begin or end these, and set off no look."""
_MOST_PASSES = 20
"""A remedy that is carried out calls for another look. What is left after these is seen to at the next."""


class Watch:
    """The watch over a region's calls."""

    def __init__(self, state: State, hospitals: Hospitals, travel: Travel) -> None:
        self._state, self._hospitals, self._travel = state, hospitals, travel
        self._estimates = without_servers(travel)
        self._schedule = schedule.Schedule(state)
        self.only_waiting = False
        settings = state.settings
        self._diverts = POLICIES[settings.policy].diverts and settings.divert and settings.mode == "auto"
        self._automatic = {*settings.auto_remedy, *(POLICIES[settings.policy].mends if self._diverts else ())}

    @property
    def due_at(self) -> float:
        return self._schedule.next_at

    def is_due(self, now: float) -> bool:
        return bool(self._state.unreviewed or self._state.stirred) or now >= self._schedule.next_at

    def look(self, steps: Steps, now: float) -> None:
        """Call it after the round, so that only what the policy has left is announced."""
        state = self._state
        if self.only_waiting and not (state.waiting or state.notices or None in state.unreviewed):
            state.stirred, state.unreviewed = set(), set()
            if now < self._schedule.next_at:
                return
        publisher = Publisher(state, steps.issue, now)
        for _ in range(_MOST_PASSES):
            due = self._schedule.take_due(now)
            if self.only_waiting:
                due = {key for key in due if key is None or key in state.waiting or key in state.notices_of}
            if not due:
                return
            if None in due:
                self._look_at_fleet(steps, publisher, now)
            for key in sorted(key for key in due if key is not None and key not in state.incidents):
                for opened in in_order(state, key):
                    publisher.clear(opened, "the call has been forgotten, after forget_after_s with no word")
                self._schedule.set_timer(key, math.inf)
            known = [state.incidents[key] for key in due if key is not None and key in state.incidents]
            for incident in sorted(known, key=lambda call: (call.priority, call.called_at or now, call.id)):
                self._look_at(incident, steps, publisher, now)

    def resume(self, now: float) -> bool:
        """Set every timer as a look at `now` would have, unless something is unsaid. Says whether it did."""
        state = self._state
        keys = {key for key in (*state.unreviewed, *state.holders, *state.notices_of) if key is not None}
        if any(key in state.notices_of for key in keys if key not in state.incidents):
            return False
        calls = [
            self._call(state.incidents[key], self._estimates, now) for key in keys if key in state.incidents
        ]
        if not all(map(_is_all_said, calls)):
            return False
        for call in calls:
            self._schedule.set_timer(call.incident.id, schedule.next_look_at(call))
        of_the_fleet = None in state.notices_of or state.settings.reserve_units
        state.unreviewed, state.stirred = {None} if of_the_fleet else set(), set()
        return True

    def _look_at(self, incident: Incident, steps: Steps, publisher: Publisher, now: float) -> None:
        state = self._state
        if self._has_had_its_wait(incident, steps, now):
            steps.run_round()
        found = self._assess(incident, now, steps.faults)
        if (
            not steps.ran_round
            and (self._diverts or state.suggested)
            and _has_new_better_unit(state, incident, found)
        ):
            # Positions alone set off no round, so the policy has not had its say.
            steps.run_round()
            found = self._assess(incident, now, steps.faults)
        if found is not None:
            publisher.say_difference(incident, found)
        state.unreviewed.discard(incident.id)
        self._schedule.set_timer(incident.id, schedule.next_look_at(self._call(incident, None, now)))
        for opened in in_order(state, incident.id) if found else ():
            diversion = self._diverts and is_a_diversion(state, incident, opened, now)
            if (diversion or opened.notice.cause in self._automatic) and needs_nobody(state, opened):
                steps.carry_out(opened, "the worker")
                state.unreviewed.add(incident.id)
                if state.round_due:
                    steps.run_round()
                break

    def _has_had_its_wait(self, incident: Incident, steps: Steps, now: float) -> bool:
        """Whether a booking or a hold ends now. Only the clock says so, and no round has been set off."""
        state = self._state
        if not state.is_booked(incident):
            return not steps.ran_round and bool(state.free) and 0 < holds.held_until(state, incident) <= now
        if incident.point is None or incident.expired or incident.reopened:
            return False
        with contained(steps.faults, incident.id, "this booking could not be timed, so it is sent now"):
            if now < holds.leave_by(state, incident, self._estimates, now):
                return False
        incident.released_at = now
        state.save_incident(incident)
        return True

    def _assess(self, incident: Incident, now: float, faults: list[Fault]) -> list[Shortfall] | None:
        """None if it cannot be told. A server is asked only to bear out what the worker's estimates found."""
        with contained(faults, incident.id, "the look at this call failed, and was taken on straight lines"):
            call = self._call(incident, self._estimates, now)
            found = rules.shortfalls(call)
            far = any((crew.held.eta_s or 0) > call.limits.long_response_s for crew in call.responding)
            doubtful = self._estimates is not self._travel and (found or far)
            return rules.shortfalls(self._call(incident, self._travel, now)) if doubtful else found
        with contained(faults, incident.id, "this call cannot be watched"):
            return rules.shortfalls(self._call(incident, StraightLine(), now))
        return None

    def _call(self, incident: Incident, travel: Travel | None, now: float) -> Call:
        return Call(self._state, self._hospitals, incident, travel, now)

    def _look_at_fleet(self, steps: Steps, publisher: Publisher, now: float) -> None:
        """The notices that are about no call."""
        state = self._state
        for opened in in_order(state, None):
            if opened.notice.cause == "low_cover":
                continue
            unit = state.free.get(opened.notice.vehicle_id or "")
            if unit and opened.answer is None and "better_station" in self._automatic:
                steps.carry_out(opened, "the worker")
            if opened.answer or (unit and unit.station_id == unit.offered_station_id):
                publisher.clear(opened, "the move-up was made")
            elif opened.notice.cause == "better_station" and unit is None:
                publisher.clear(opened, "the unit is no longer free")
            elif now >= schedule.lapses_at(opened):
                publisher.clear(opened, "it has lapsed")
        cover_due_at = publisher.say_cover()
        state.unreviewed.discard(None)
        self._schedule.set_timer(None, min([cover_due_at, *map(schedule.lapses_at, in_order(state, None))]))


def _has_new_better_unit(state: State, incident: Incident, found: list[Shortfall] | None) -> bool:
    said = {(one.notice.cause, one.notice.vehicle_id) for one in in_order(state, incident.id)}
    return any(one.cause == "better_unit" and one[:2] not in said for one in found or ())


def _is_all_said(call: Call) -> bool:
    state, incident = call.state, call.incident
    opened = in_order(state, incident.id)
    said = {(one.notice.cause, one.notice.vehicle_id) for one in opened}
    differing = said ^ {one[:2] for one in rules.shortfalls(call)}
    due_at = (min(schedule.lapses_at(one), schedule.reminder_at(state, one, incident)) for one in opened)
    return not (
        any(cause not in _SEEN_AT_TIMERS for cause, _ in differing)
        or any(one.answer or incident.untold for one in opened)
        or min(due_at, default=math.inf) <= call.now
    )
