"""One region's dispatcher. The live worker, `replay` and the demo all drive this class."""

import hashlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, NamedTuple

from worker.core import commands, facts, forgetting, notices, offers, review, sendings
from worker.core.diverting import divertible
from worker.core.hospitals import Hospitals
from worker.core.incidents import apply_incident
from worker.core.policies import POLICIES
from worker.core.posting import Posting
from worker.core.round import Round
from worker.core.routine import track
from worker.core.rules import Rules
from worker.core.state import Arrival, Changes, Outcome, Records, State
from worker.core.territory import Territory
from worker.core.traffic import apply_traffic, refresh_traffic
from worker.core.units import apply_vehicle
from worker.events.inbound import Event, HospitalEvent, IncidentEvent, VehicleEvent
from worker.events.outbound import Decision, Dispatch, HospitalChange, MoveUp, Notice, Recall, Suggestion
from worker.events.traffic import TrafficEvent
from worker.travel.source import Travel


@dataclass
class Decided:
    decisions: list[Decision] = field(default_factory=list)
    ran_round: bool = False
    fallback: str | None = None
    """Why the round was not solved by PuLP, if it was not."""


class Census(NamedTuple):
    units_by_status: Counter[str]
    stale_units: int
    waiting_by_priority: Counter[int]
    oldest_wait_s_by_priority: dict[int, float]


class Engine:
    """Apply a batch of events, then decide. Times are seconds since the epoch."""

    def __init__(
        self,
        region: str,
        rules: Rules,
        travel: Travel,
        hospitals: Sequence[HospitalEvent] = (),
        records: Records | None = None,
        sequence: int = 0,
        territory: Territory | None = None,
    ) -> None:
        self.region = region
        self.sequence = sequence
        """That of the last decision."""
        self._state = State(rules, records or {})
        self._travel = travel
        self._hospitals = Hospitals(self._state, hospitals)
        self._posting = territory and Posting(self._state, territory)
        self._sweep_at = self._traffic_expires_at = 0.0
        self._notice_at = self._next_due()

    def apply(self, event: Event, received_at: float, now: float) -> Outcome:
        """`received_at` is when the event reached its topic. Raises RefusedError if it cannot be taken."""
        state = self._state
        self._sweep(received_at)
        if isinstance(event, VehicleEvent):
            return apply_vehicle(state, event, received_at)
        if isinstance(event, IncidentEvent):
            state.hospitals_due |= event.hospital_requires is not None
            return apply_incident(state, event, received_at, now)
        if isinstance(event, HospitalEvent):
            return self._hospitals.apply(event, received_at)
        if isinstance(event, TrafficEvent):
            return apply_traffic(state, event, received_at)
        return commands.apply_command(state, event, received_at)

    def track(self, ping: VehicleEvent, received_at: float) -> bool:
        """Apply the ping if it is routine, and say whether it was. Nothing falls due because of one."""
        return received_at < self._sweep_at and track(self._state, ping, received_at)

    def decide(self, now: float) -> Decided:
        """Whatever is due. It costs almost nothing when only positions have changed."""
        state, decided = self._state, Decided()
        self._sweep(now)
        if state.traffic_due or now >= self._traffic_expires_at:
            self._traffic_expires_at = refresh_traffic(state, self._travel, now)
            state.round_due = True
        if state.owing:
            self._settle(decided, now)
        if state.hospitals_due:
            self._redirect(decided, now)
        if state.suggested and (state.round_due or state.unreviewed or now >= self._notice_at):
            self._withdraw(decided, now)
        if state.round_due:
            self._run_round(decided, now)
            state.round_due = self._post(decided, now)
        if state.unreviewed or decided.decisions or now >= self._notice_at:
            for concern in list(notices.concerns(state, now)):
                self._notify(decided, concern, now)
            self._notice_at = self._next_due()
        return decided

    @property
    def notice_due_at(self) -> float:
        """When `decide` will next have something to say, even if no event comes."""
        return self._notice_at

    def adopt(self, decision: Decision) -> None:
        """Take a published decision as a fact, after the events that led to it."""
        self._sweep(decision.timestamp.timestamp())
        facts.record(self._state, decision)
        if self._posting and isinstance(decision, Dispatch | Suggestion):
            self._posting.learn(self._state.incidents[decision.incident_id])
        self.sequence = decision.sequence

    def take_changes(self) -> Changes:
        """The records that changed since the last call."""
        return self._state.take_changes()

    def take_arrivals(self) -> list[Arrival]:
        arrivals = list(self._state.arrivals)
        self._state.arrivals.clear()
        return arrivals

    def dump(self) -> Records:
        return self._state.dump()

    def census(self, now: float) -> Census:
        units, fresh_since = self._state.units.values(), now - self._state.rules.stale_fix_s
        waits = sorted((now - (i.called_at or now), i.priority) for i in self._state.waiting.values())
        return Census(
            Counter(unit.shown_status for unit in units),
            sum(u.status != "out_of_service" and (u.fix is None or u.fix.at < fresh_since) for u in units),
            Counter(priority for _, priority in waits),
            {priority: wait_s for wait_s, priority in waits},
        )

    def _sweep(self, now: float) -> None:
        if now >= self._sweep_at:
            self._sweep_at = forgetting.sweep(self._state, now)

    def _next_due(self) -> float:
        expiries = [
            offers.expires_at(offer, self._state.rules) for _, offer in offers.unanswered(self._state)
        ]
        return min([notices.next_due(self._state), *expiries])

    def _settle(self, decided: Decided, now: float) -> None:
        """Issue what is owed: every recall first, then the dispatches that people asked for."""
        units = [self._state.owing[key] for key in sorted(self._state.owing)]
        for unit in units:
            for incident_id, reason in list(unit.owed_recalls.items()):
                fields = {"incident_id": incident_id, "vehicle_id": unit.id, "reason": reason}
                self._issue(decided, Recall, now, fields)
        for unit in units:
            if unit.assignment and unit.assignment.owed:
                request = sendings.requested(self._state, unit, self._hospitals, self._travel, now)
                self._issue(decided, Dispatch, now, request)

    def _redirect(self, decided: Decided, now: float) -> None:
        self._state.hospitals_due = False
        for unit, hospital_id, reason in self._hospitals.redirections(self._travel, now):
            assert unit.assignment is not None
            ids = {
                "incident_id": unit.assignment.incident_id,
                "vehicle_id": unit.id,
                "hospital_id": hospital_id,
            }
            self._issue(decided, HospitalChange, now, {**ids, "reason": reason})

    def _withdraw(self, decided: Decided, now: float) -> None:
        """Recall the suggestions that have gone stale. The round that follows makes them afresh."""
        state = self._state
        for unit, offer in offers.unanswered(state):
            if unit.id in state.watched and now >= offers.expires_at(offer, state.rules):
                self._notify(decided, notices.silence(unit, now), now)
            if reason := offers.why_stale(state, unit, offer, now):
                ids = {"incident_id": offer.decision.incident_id, "vehicle_id": unit.id}
                self._issue(decided, Recall, now, {**ids, "reason": reason})

    def _run_round(self, decided: Decided, now: float) -> None:
        state, rules = self._state, self._state.rules
        suggested = [unit for unit, _ in offers.unanswered(state) if unit.fix and rules.mode == "suggest"]
        underway = suggested or divertible(state, now)
        if not (state.waiting and (state.free or underway)) and not (state.free and underway):
            return
        round_ = Round(state, self._hospitals, self._travel, now, underway)
        if suggested:
            plan, recalls = review.replan(round_, POLICIES[rules.policy])
        else:
            plan = POLICIES[rules.policy](round_)
            recalls = sendings.diversions(round_, plan)
        decided.ran_round, decided.fallback = True, decided.fallback or plan.fallback
        planned = sendings.planned(round_, plan, self._hospitals, self._travel)
        for fields in recalls:
            self._issue(decided, Recall, now, fields)
        for fields in planned:
            self._issue(decided, Suggestion if rules.mode == "suggest" else Dispatch, now, fields)
        if recalls and not suggested and state.free and state.waiting:
            # A unit that was let go may suit a call that no free unit did.
            self._run_round(decided, now)

    def _post(self, decided: Decided, now: float) -> bool:
        """Says whether free units are still waiting to be given a station."""
        if not self._posting:
            return False
        for fields in self._posting.moves(now):
            self._issue(decided, MoveUp, now, fields)
        return self._posting.unfinished

    def _notify(self, decided: Decided, concern: notices.Concern, now: float) -> None:
        fields = concern._replace(reason=f"{concern.cause}: {concern.reason}")._asdict()
        self._issue(decided, Notice, now, fields)

    def _issue(self, decided: Decided, kind: type[Decision], now: float, fields: dict[str, Any]) -> None:
        sequence = self.sequence + 1
        # The digest keeps ids apart even if a region is wiped and counts from 1 again.
        content = repr((kind.__name__, float(now), fields.get("incident_id"), fields["vehicle_id"]))
        digest = hashlib.blake2s(content.encode(), digest_size=4).hexdigest()
        decision = kind(
            decision_id=f"{self.region}-{sequence}-{digest}",
            region=self.region,
            sequence=sequence,
            timestamp=datetime.fromtimestamp(now, UTC),
            **fields,
        )
        self.adopt(decision)
        decided.decisions.append(decision)
