"""Raising, repeating and clearing notices."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

from worker.core.dispatch import holds
from worker.core.faults import Fault
from worker.core.model.records import Incident, OpenNotice
from worker.core.model.state import State
from worker.core.notices import no_unit, not_yet, records, schedule
from worker.core.notices.call import Shortfall
from worker.core.notices.rules import in_order
from worker.core.wording import duration, sentence
from worker.events.outbound import Decision, Notice, NoticeUpdate, Remedy, RemedyStep

_STEPS_IN_WORDS = 6


class Publisher:
    """The issuer of one moment's notices and updates."""

    def __init__(
        self, state: State, issue: Callable[[type[Decision], dict[str, Any]], None], now: float
    ) -> None:
        self._state, self._issue, self._now = state, issue, now
        self._remarks = cache(lambda: no_unit.unserved_remarks(state))

    def say_difference(self, incident: Incident, found: list[Shortfall]) -> None:
        """Between what is amiss with the call and what its open notices say."""
        opened = {
            (one.notice.cause, one.notice.vehicle_id): one for one in in_order(self._state, incident.id)
        }
        news, amiss = incident.untold is not None, {one[:2] for one in found}
        for key, one in list(opened.items()):
            if key[0] == "round_failed" and not one.answer and self._now < schedule.lapses_at(one):
                continue
            if key not in amiss or one.answer or news or (one.notice.priority or 6) > incident.priority:
                self.clear(opened.pop(key), _why_cleared(incident, again=key in amiss))
        for shortfall in found:
            if (known := opened.get(shortfall[:2])) is None:
                self._issue(Notice, self._fields(incident, shortfall))
            elif self._needs_reminder(incident, known, shortfall):
                about = {"notice_id": known.notice.decision_id, "state": "reminder"}
                self._issue(NoticeUpdate, self._fields(incident, shortfall) | about)

    def clear(self, opened: OpenNotice, reason: str) -> None:
        """A dispatcher's answer takes the place of the reason."""
        notice, incident = opened.notice, self._state.incidents.get(opened.notice.incident_id or "")
        if opened.answer:
            reason = (
                "its remedy was carried out" if opened.answer == "accepted" else "a dispatcher dismissed it"
            )
        fields = {
            **notice.model_dump(include={"cause", "incident_id", "vehicle_id"}),
            "notice_id": notice.decision_id,
            "state": "cleared",
            "operator": opened.operator,
            "priority": incident.priority if incident else notice.priority,
            "reason": f"{notice.cause}: {reason}",
        }
        self._issue(NoticeUpdate, fields)

    def say_cover(self) -> float:
        """Whether the region's cover is low. Says when that must be looked at again."""
        state = self._state
        opened = next((one for one in in_order(state, None) if one.notice.cause == "low_cover"), None)
        low = bool(state.units) and holds.is_cover_low(state)
        dismissed = state.endings.get(records.LOW_COVER_DISMISSED)
        if opened and (opened.answer or not low):
            self.clear(opened, "more ambulances are free" if state.units else "no unit is known any more")
            opened = None
        quiet_until = dismissed.at + state.thresholds.remind_other_s if dismissed else 0.0
        if not low or self._now < quiet_until:
            return quiet_until if low else math.inf
        fields = self._fields(None, Shortfall("low_cover", None, not_yet.cover_in_words(state)))
        if opened is None:
            self._issue(Notice, fields)
        elif self._now < (due_at := schedule.reminder_at(state, opened, None)):
            return due_at
        else:
            self._issue(NoticeUpdate, fields | {"notice_id": opened.notice.decision_id, "state": "reminder"})
        return self._now + state.thresholds.remind_other_s

    def say_faults(self, faults: list[Fault]) -> None:
        """The last for each call, unless a notice is open already."""
        for fault in {fault.incident_id: fault for fault in faults}.values():
            if all(one.notice.cause != "round_failed" for one in in_order(self._state, fault.incident_id)):
                fault.log()
                incident = self._state.incidents.get(fault.incident_id or "")
                reason = f"{fault.consequence} ({type(fault.error).__name__})"
                self._issue(Notice, self._fields(incident, Shortfall("round_failed", None, reason)))

    def _needs_reminder(self, incident: Incident, opened: OpenNotice, found: Shortfall) -> bool:
        return (
            self._now >= schedule.reminder_at(self._state, opened, incident)
            or not records.is_same(opened.latest.remedy, found.remedy)
            or records.has_new_facts(self._state, opened)
        )

    def _fields(self, incident: Incident | None, found: Shortfall) -> dict[str, Any]:
        remarks = self._remarks() if found.cause == "unserved" else []
        sent = (self._state.standby.get(step.vehicle_id) for step in found.remedy or ())
        standby = [
            f"{unit.id} is {'from another service' if unit.mutual_aid else 'on a break'}"
            for unit in sent
            if unit
        ]
        words = sentence([found.reason, *remarks, *standby, _in_words(found.remedy)])
        return {
            "cause": found.cause,
            "incident_id": incident.id if incident else None,
            "vehicle_id": found.vehicle_id,
            "priority": incident.priority if incident else None,
            "remedy": found.remedy,
            "reason": f"{found.cause}: {words}",
        }


def _why_cleared(incident: Incident, *, again: bool) -> str:
    if incident.merged:
        return f"it is a duplicate of {incident.duplicate_of}"
    if incident.status != "open":
        return f"the incident was {incident.status}"
    return "the call has changed, and a new notice follows" if again else "the condition has ended"


def _in_words(remedy: Remedy | None) -> str | None:
    if not remedy:
        return None
    more = ", and more" if len(remedy) > _STEPS_IN_WORDS else ""
    return f"remedy: {', '.join(map(_step_in_words, remedy[:_STEPS_IN_WORDS]))}{more}"


def _step_in_words(step: RemedyStep) -> str:
    if step.type == "recall":
        return f"recall {step.vehicle_id} from {step.incident_id}"
    if step.type == "dispatch":
        return f"send {step.vehicle_id} to {step.incident_id} ({duration(step.eta_s or 0)} away)"
    return f"send {step.vehicle_id} to {step.hospital_id or step.station_id}"
