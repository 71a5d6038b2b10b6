"""One region's dispatcher. The live worker, `replay` and the demo all drive this class."""

import hashlib
import math
from collections.abc import Sequence
from datetime import UTC, datetime
from functools import partial
from typing import Any, NamedTuple

from worker.core import apply_decision, retention
from worker.core.dispatch import offers, rounds
from worker.core.dispatch.hospitals import Hospitals
from worker.core.faults import BrokenStateError, Fault, contained
from worker.core.handlers import commands
from worker.core.handlers.incidents import apply_incident
from worker.core.handlers.ping_fast_path import track
from worker.core.handlers.traffic import apply_traffic, refresh_traffic
from worker.core.handlers.units import apply_vehicle
from worker.core.model import census
from worker.core.model.state import KINDS, Arrival, Changes, Kind, Outcome, Records, State
from worker.core.move_up.planner import MoveUpPlanner
from worker.core.move_up.territory import Territory
from worker.core.notices.publishing import Publisher
from worker.core.notices.watch import Watch
from worker.core.policies.catalogue import POLICIES
from worker.core.steps import Steps
from worker.events.inbound import Event, HospitalEvent, IncidentEvent, VehicleEvent
from worker.events.outbound import Decision, Dispatch, Notice, Suggestion
from worker.events.traffic import TrafficEvent
from worker.settings.sections.dispatch import DispatchSettings
from worker.settings.sections.fleet import ResponsePlans
from worker.travel.source import Travel


class Decided(NamedTuple):
    """The result of one call of `decide`."""

    decisions: list[Decision]
    ran_round: bool
    fallback: str | None
    """Why the round was not solved by PuLP, if it was not."""


class Engine:
    """One region's dispatcher. Apply a batch of events, then decide. Times are seconds since the epoch."""

    def __init__(
        self,
        region: str,
        settings: DispatchSettings,
        travel: Travel,
        hospitals: Sequence[HospitalEvent] = (),
        records: Records | None = None,
        sequence: int = 0,
        territory: Territory | None = None,
        plans: ResponsePlans | None = None,
    ) -> None:
        self.region = region
        self.sequence = sequence
        """That of the last decision."""
        self._state = State(settings, records or {}, plans)
        self._travel = travel
        self._hospitals = Hospitals(
            self._state, hospitals, count_waits=POLICIES[settings.policy].counts_hospital_waits
        )
        self._move_up = MoveUpPlanner(self._state, territory) if territory else None
        self._move_up_due = False
        self.sweep_at = 0.0
        """When old records are next forgotten. Store it with them, or a restart sweeps once more."""
        self._traffic_expires_at = 0.0
        self._watch = Watch(self._state, self._hospitals, travel)
        self._expiry_at = self._next_expiry()

    def apply(self, event: Event, received_at: float, now: float) -> Outcome:
        """`received_at` is when the event reached its topic. Raises RefusedError if it cannot be taken."""
        state = self._state
        self._sweep(received_at)
        if isinstance(event, VehicleEvent):
            outcome = apply_vehicle(state, event, received_at, self._hospitals)
            if self._move_up:
                self._move_up.settle(state.units[event.vehicle_id])
            return outcome
        if isinstance(event, IncidentEvent):
            state.hospitals_due |= event.hospital_requires is not None
            return apply_incident(state, event, received_at, now)
        if isinstance(event, HospitalEvent):
            return self._hospitals.apply(event, received_at)
        if isinstance(event, TrafficEvent):
            return apply_traffic(state, event, received_at)
        return commands.apply_command(state, event, received_at, self._hospitals)

    def track(self, ping: VehicleEvent, received_at: float) -> bool:
        """Apply the ping if it is routine, and say whether it was."""
        return received_at < self.sweep_at and track(self._state, ping, received_at)

    def decide(self, now: float, *, orders_first: bool = False) -> Decided:
        """Whatever is due. It costs almost nothing when only positions have changed.

        With `orders_first`, it stops short of move-up if it has sent a unit. `move_up` then does the rest.
        """
        self._state.set_deciding(True)
        try:
            return self._decide(now, orders_first=orders_first)
        finally:
            self._state.set_deciding(False)

    def move_up(self, now: float) -> list[Decision]:
        """What `decide` has left for after its orders are out. No event may come in between."""
        decisions: list[Decision] = []
        if self._move_up_due:
            self._state.set_deciding(True)
            try:
                self._finish(self._steps(decisions, now), now, moves=True)
            finally:
                self._state.set_deciding(False)
        return decisions

    def _steps(self, decisions: list[Decision], now: float) -> Steps:
        return Steps(self._state, self._hospitals, self._travel, now, partial(self._issue, decisions, now))

    def _decide(self, now: float, *, orders_first: bool) -> Decided:
        state = self._state
        decisions: list[Decision] = []
        steps = self._steps(decisions, now)
        self._sweep(now)
        if state.traffic_due or now >= self._traffic_expires_at:
            self._refresh_traffic(now, steps.faults)
            state.round_due = True
        if state.owing:
            steps.settle()
        if state.notices and state.unreviewed:
            steps.settle_remedies()
        if state.hospitals_due:
            with contained(steps.faults, None, "hospitals could not be chosen afresh"):
                steps.redirect()
        if state.suggested and (state.round_due or state.unreviewed or now >= self._expiry_at):
            steps.withdraw()
        if state.round_due:
            steps.run_round()
        if self._watch.is_due(now):
            self._watch.look(steps, now)
        later = (
            orders_first
            and not steps.faults
            and any(isinstance(one, Dispatch | Suggestion) for one in decisions)
        )
        self._finish(steps, now, moves=steps.fleet_changed and not later)
        self._move_up_due = steps.fleet_changed and later and self._move_up is not None
        if decisions or steps.fleet_changed or now >= self._expiry_at:
            self._expiry_at = self._next_expiry()
        return Decided(decisions, steps.ran_round, steps.fallback)

    def _finish(self, steps: Steps, now: float, *, moves: bool) -> None:
        state, self._move_up_due = self._state, False
        if self._move_up and moves:
            with contained(steps.faults, None, "move-up failed, and was left out"):
                steps.move_up(self._move_up)
            self._watch.look(steps, now)
        if steps.faults:
            Publisher(state, steps.issue, now).say_faults(steps.faults)
        state.round_due = self._move_up is not None and self._move_up.unfinished and not steps.faults

    def resume(self, decided_at: float) -> None:
        """Go on as an engine that had decided at that time would, if the state is what it could have left.

        A new engine otherwise plans afresh and looks at every call, on positions that alone set off neither.
        Whatever is plainly outstanding makes it do that all the same, so no call can be missed by this.
        """
        state, faults = self._state, list[Fault]()
        self._sweep(decided_at)
        self._refresh_traffic(decided_at, faults)
        with contained(faults, None, ""):
            if not self._has_work(decided_at) and self._watch.resume(decided_at):
                if self._move_up:
                    self._move_up.keep_all()
                state.round_due, self._expiry_at = False, self._next_expiry()

    @property
    def is_settled(self) -> bool:
        """Whether nothing but positions has come since the last `decide`."""
        state = self._state
        return not (state.round_due or state.traffic_due or state.owing or state.unreviewed or state.stirred)

    @property
    def round_is_due(self) -> bool:
        """Whether `decide` may send, recall or move a unit, with no timer to prompt it."""
        return self._state.round_due or bool(self._state.owing)

    @property
    def notice_due_at(self) -> float:
        """When `decide` may next have something to say, even if no event comes."""
        return min(self._watch.due_at, self._expiry_at)

    def adopt(self, decision: Decision) -> None:
        """Take a published decision as a fact, after the events that led to it."""
        at = decision.timestamp.timestamp()
        self._sweep(at)
        apply_decision.record(self._state, decision)
        if self._move_up and isinstance(decision, Dispatch | Suggestion):
            self._move_up.learn(self._state.incidents[decision.incident_id], at)
        self.sequence = decision.sequence

    def take_changes(self) -> Changes:
        """The records that changed since the last call."""
        return self._state.take_changes()

    def drop_changes(self) -> None:
        """In place of `take_changes`, for a caller that stores nothing."""
        self._state.drop_changes()

    def watch_only_waiting_calls(self) -> None:
        """For a simulation in which nobody acts on notices. A call that has its units is then left alone."""
        self._watch.only_waiting = True

    def keep_no_accounts(self) -> None:
        """For a simulation, in which nobody reads a timeline or why a unit was chosen."""
        self._state.keeps_accounts = False

    def take_arrivals(self) -> list[Arrival]:
        arrivals = list(self._state.arrivals)
        self._state.arrivals.clear()
        return arrivals

    def dump(self, kinds: Sequence[Kind] = KINDS) -> Records:
        return self._state.dump(kinds)

    def census(self, now: float) -> census.Census:
        return census.count(self._state, now)

    def _has_work(self, now: float) -> bool:
        state = self._state
        return bool(
            state.owing
            or any(offers.why_stale(state, unit, offer, now) for unit, offer in offers.unanswered(state))
            or rounds.has_work(state, now)
            or (self._move_up and self._move_up.has_work(now))
        )

    def _refresh_traffic(self, now: float, faults: list[Fault]) -> None:
        self._traffic_expires_at, self._state.traffic_due = math.inf, False
        with contained(faults, None, "the traffic reports could not be used"):
            self._traffic_expires_at = refresh_traffic(self._state, self._travel, now)

    def _sweep(self, now: float) -> None:
        if now >= self.sweep_at:
            self.sweep_at = retention.sweep(self._state, now)

    def _next_expiry(self) -> float:
        unanswered = offers.unanswered(self._state)
        return min(
            (offers.expires_at(offer, self._state.settings) for _, offer in unanswered), default=math.inf
        )

    def _issue(
        self, decisions: list[Decision], now: float, kind: type[Decision], fields: dict[str, Any]
    ) -> None:
        sequence = self.sequence + 1
        # The digest keeps ids apart even if a region is wiped and counts from 1 again.
        content = repr((kind.__name__, float(now), fields.get("incident_id"), fields["vehicle_id"]))
        digest = hashlib.blake2s(content.encode(), digest_size=4).hexdigest()
        incident = self._state.incidents.get(fields.get("incident_id") or "")
        if incident and incident.declined_by and kind in (Suggestion, Notice) and not fields.get("operator"):
            fields = fields | {"operator": incident.declined_by}
        decision = kind(
            decision_id=f"{self.region}-{sequence}-{digest}",
            region=self.region,
            sequence=sequence,
            timestamp=datetime.fromtimestamp(now, UTC),
            **fields,
        )
        try:
            self.adopt(decision)
        except Exception as error:
            raise BrokenStateError(f"a {decision.type} could not be recorded") from error
        decisions.append(decision)
