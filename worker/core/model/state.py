"""A region's records, the indexes over them, and which of them changed."""

from collections import Counter, deque
from collections.abc import Iterable, Mapping
from typing import Any, Literal, NamedTuple, TypeAlias, TypeVar

from pydantic import TypeAdapter

from worker.core.model import needs
from worker.core.model.free_units import FreeUnits
from worker.core.model.lazy_table import LazyTable
from worker.core.model.open_calls import OpenCalls
from worker.core.model.records import (
    Ending,
    Hospital,
    Incident,
    Offer,
    OpenNotice,
    Reply,
    Session,
    Timeline,
    Traffic,
    Unit,
    Zone,
)
from worker.core.model.visits import lapses
from worker.events.outbound import DECISION, Decision
from worker.settings.sections.dispatch import DispatchSettings
from worker.settings.sections.fleet import ResponsePlans
from worker.settings.sections.notices import Thresholds

Kind: TypeAlias = Literal[
    "units",
    "incidents",
    "hospitals",
    "traffic",
    "zones",
    "offers",
    "endings",
    "sessions",
    "replies",
    "recent",
    "unfinished",
    "notices",
    "timelines",
]
Records: TypeAlias = Mapping[Kind, Mapping[str, bytes]]
Changes: TypeAlias = Mapping[Kind, Mapping[str, bytes | None]]
"""None deletes a record."""
Gathered: TypeAlias = dict[Kind, dict[str, bytes | None]]

_Listed = TypeVar("_Listed", Unit, Incident)

Outcome: TypeAlias = Literal["applied", "ignored", "refused"]
"""`refused` is for a command whose sender is told. Any other refusal is a RefusedError."""

CODECS: dict[Kind, TypeAdapter[Any]] = {
    "units": TypeAdapter(Unit),
    "incidents": TypeAdapter(Incident),
    "hospitals": TypeAdapter(Hospital),
    "traffic": TypeAdapter(Traffic),
    "zones": TypeAdapter(Zone),
    "offers": TypeAdapter(Offer),
    "endings": TypeAdapter(Ending),
    "sessions": TypeAdapter(Session),
    "replies": TypeAdapter(Reply),
    "recent": DECISION,
    "unfinished": TypeAdapter(bool),
    "notices": TypeAdapter(OpenNotice),
    "timelines": TypeAdapter(Timeline),
}
KINDS = tuple(CODECS)
_WITH_NULLS = ("offers", "sessions", "recent", "notices")
"""They hold decisions, in which a null may not be left out."""
_SELDOM_READ: tuple[Kind, ...] = ("endings", "timelines")
"""They are kept as JSON from one commit to the next time that they are needed."""


def gather(gathered: Gathered, later: Changes) -> None:
    for kind, changed in later.items():
        gathered.setdefault(kind, {}).update(changed)


class RefusedError(Exception):
    """An event that was refused, and changed nothing. The message is the reason for its dead letter."""


class Arrival(NamedTuple):
    """A drive to a scene, as predicted and as reported."""

    travel_source: str
    predicted_s: float
    actual_s: float


class State:
    """A region's records, the indexes over them, and which of them changed."""

    def __init__(
        self, settings: DispatchSettings, records: Records, plans: ResponsePlans | None = None
    ) -> None:
        self.plans = plans or ResponsePlans()
        self.settings, self.thresholds = settings, Thresholds.model_validate(settings.thresholds)
        self.changed: dict[Kind, set[str]] = {kind: set() for kind in KINDS}
        self._tables = {kind: self._load(kind, records) for kind in KINDS}
        self.units: dict[str, Unit] = self._tables["units"]
        self.incidents: LazyTable[Incident] = self._tables["incidents"]
        self.hospitals: dict[str, Hospital] = self._tables["hospitals"]
        self.traffic: dict[str, Traffic] = self._tables["traffic"]
        self.zones: dict[str, Zone] = self._tables["zones"]
        self.offers: dict[str, Offer] = self._tables["offers"]
        self.endings: LazyTable[Ending] = self._tables["endings"]
        self.sessions: dict[str, Session] = self._tables["sessions"]
        self.replies: dict[str, Reply] = self._tables["replies"]
        self.recent: dict[str, Decision] = self._tables["recent"]
        """The last few decisions, by sequence."""
        self._unfinished: dict[str, bool] = self._tables["unfinished"]
        """An index of incidents that is stored, so that a reader need not go through a whole day's."""
        self.notices: dict[str, OpenNotice] = self._tables["notices"]
        """By the notice's id."""
        self.timelines: LazyTable[Timeline] = self._tables["timelines"]
        """By incident. They are kept apart, so that a reader of the queue need not go through them."""
        self.keeps_accounts = True
        """Whether to write what only a person reads: timelines, and the units that were passed over."""
        self.arrivals: deque[Arrival] = deque(maxlen=1000)

        self.free: dict[str, Unit] = {}
        self.standby: dict[str, Unit] = {}
        """Units that would be free, but are on a break or are another service's."""
        self.responding: dict[str, Unit] = {}
        """Units that are suggested or on their way."""
        self.suggested: dict[str, Unit] = {}
        self.owing: dict[str, Unit] = {}
        self.waiting: dict[str, Incident] = {}
        self.planned: dict[str, Incident] = {}
        """Calls that have needs, are not over, and that a round may serve."""
        self.open_calls = OpenCalls()
        self.duplicates: dict[str, Incident] = {}
        """Calls that name another as the one that they are, and go on by themselves until it is known."""
        self.held_back: set[str] = set()
        """Calls that need a unit, and that no round will serve."""
        self.housed: Counter[str] = Counter()
        """By station, the units in service that belong to it."""
        self._homes: dict[str, str] = {}
        self.holders: dict[str, dict[str, Unit]] = {}
        self.notices_of: dict[str | None, dict[str, OpenNotice]] = {}
        """By incident, and then by id."""
        self.unreviewed: set[str | None] = set()
        """Incidents that need another look. None stands for the notices that are about no incident."""
        self.stirred: set[str] = set()
        """Units of which more than the position has changed since the last look."""
        self._looks: dict[str, object] = {}
        self._deciding = False
        self._saved_since: set[str] | None = None
        self.round_due = True
        self.traffic_due = True
        self.hospitals_due = True

        for unit in self.units.values():
            self._index_unit(unit)
            if unit.assignment:
                self.holders.setdefault(unit.assignment.incident_id, {})[unit.id] = unit
        for incident in self.incidents.parsed.values():
            self._index_incident(incident)
        for notice in list(self.notices.values()):
            self._index_notice(notice)
        self._free_units = FreeUnits(self.free)
        self._free_units.refresh(sorted(self.free))

    def free_units(self) -> FreeUnits:
        self._free_units.refresh(self.changed["units"] if self._saved_since is None else self._saved_since)
        self._saved_since = set() if self._deciding else None
        return self._free_units

    def set_deciding(self, deciding: bool) -> None:
        """No ping comes meanwhile, so the free units' index need follow only the units that are saved."""
        self._deciding, self._saved_since = deciding, None

    def unit(self, unit_id: str, seen_at: float) -> Unit:
        """The unit, made if this is its first mention."""
        if unit_id not in self.units:
            self.units[unit_id] = Unit(unit_id, seen_at)
        return self.units[unit_id]

    def incident(self, incident_id: str, seen_at: float) -> Incident:
        """The incident, made if this is its first mention."""
        if incident_id not in self.incidents:
            self.incidents[incident_id] = Incident(incident_id, seen_at)
        return self.incidents[incident_id]

    def units_needed(self, incident: Incident) -> int:
        """Negative when it has more than it asked for."""
        has = len(incident.served_by) + len(self.holders.get(incident.id, ())) - len(incident.voided)
        return incident.units - has

    def is_finished(self, incident: Incident) -> bool:
        if incident.status != "open":
            return True
        served = incident.id not in self.holders and self.units_needed(incident) <= 0
        return served and not lapses(incident, self.thresholds.same_place_m) and not self.unmet(incident)

    def crews(self, incident: Incident) -> list[Unit]:
        return needs.crews_of(incident, self.holders.get(incident.id, {}).values())

    def is_untended(self, incident: Incident) -> bool:
        """Whether no unit is on the call, or has been."""
        return self.units_needed(incident) >= incident.units

    def unmet(self, incident: Incident) -> set[str]:
        """What a further unit should go to the scene for. Only a call with needs gets one from a round."""
        if not (needs.needs_of(incident) or incident.first_responders) or incident.status != "open":
            return set()
        crews = self.crews(incident)
        stranded = any(unit.assignment and unit.assignment.pickup for unit in crews)
        return (
            set()
            if stranded or needs.patients_have_left(incident, crews)
            else needs.lacked_by_all(crews, incident)
        )

    def is_booked(self, incident: Incident) -> bool:
        """Whether it waits for its time. A priority 1 never does."""
        ahead = incident.due_at is not None and incident.released_at is None and incident.priority > 1
        return ahead and incident.status == "open" and self.is_untended(incident)

    def is_unresponsive(self, unit: Unit) -> bool:
        """Whether a notice says that the unit is not answering its dispatch, or not getting there."""
        held = unit.assignment
        if held is None or held.incident_id not in self.notices_of or held.stage == "suggested":
            return False
        notices = (one.notice for one in self.notices_of.get(held.incident_id, {}).values())
        return any(
            one.vehicle_id == unit.id and one.cause in ("unacknowledged", "overdue") for one in notices
        )

    def save_notice(self, notice: OpenNotice) -> None:
        self.put("notices", notice.notice.decision_id, notice)
        self._index_notice(notice)

    def save_unit(self, unit: Unit) -> None:
        self.changed["units"].add(unit.id)
        if self._saved_since is not None:
            self._saved_since.add(unit.id)
        self._index_unit(unit)

    def save_incident(self, incident: Incident) -> None:
        self.changed["incidents"].add(incident.id)
        self._index_incident(incident)

    def put(self, kind: Kind, key: str, record: object) -> None:
        """For the kinds that have no index."""
        self._tables[kind][key] = record
        self.changed[kind].add(key)

    def forget(self, kind: Kind, key: str) -> None:
        table = self._tables[kind]
        about = table[key].notice.incident_id if kind == "notices" else None
        del table[key]
        self.changed[kind].add(key)
        if kind == "units":
            self.free.pop(key, None)
            self.standby.pop(key, None)
            self._saved_since = None
            self._note_cover()
            self._looks.pop(key, None)
            self._house(key, None)
            self.stirred.add(key)
        elif kind == "incidents":
            self.unreviewed.add(key)
            self.held_back.discard(key)
            self.planned.pop(key, None)
            self.duplicates.pop(key, None)
            self.open_calls.discard(key)
            if key in self.timelines:
                self.forget("timelines", key)
            self._list_unfinished(key, belongs=False)
        elif kind == "notices":
            del self.notices_of[about][key]
            if not self.notices_of[about]:
                del self.notices_of[about]

    def dump(self, kinds: Iterable[Kind] = KINDS) -> Records:
        """Calls that are over stay encoded, so the next dump costs little more than what has changed."""
        return {kind: self._encode(kind) for kind in kinds}

    def take_changes(self) -> Changes:
        self._free_units.refresh(self.changed["units"])
        changes: Gathered = {}
        for kind, keys in self.changed.items():
            if keys:
                changes[kind] = {**dict.fromkeys(keys), **self._encode(kind, keys)}
                keys.clear()
        return changes

    def drop_changes(self) -> None:
        self._free_units.refresh(self.changed["units"])
        for keys in self.changed.values():
            keys.clear()

    def _load(self, kind: Kind, records: Records) -> Any:
        """A call that is over is in no index, so it need not be parsed."""
        stored, codec = records.get(kind, {}), CODECS[kind]
        if kind not in ("incidents", *_SELDOM_READ):
            return {key: codec.validate_json(value) for key, value in stored.items()}
        table = LazyTable(codec, stored, self.changed[kind])
        if kind == "incidents":
            unfinished = records.get("unfinished", stored)
            table.update((key, codec.validate_json(stored[key])) for key in unfinished if key in stored)
        return table

    def _encode(self, kind: Kind, keys: set[str] | None = None) -> dict[str, bytes]:
        """Those of these records that exist, or else all."""
        to_json, table = CODECS[kind].serializer.to_json, self._tables[kind]
        parsed, unparsed = (table.parsed, table.unparsed) if type(table) is LazyTable else (table, {})
        encoded = {
            key: to_json(parsed[key], exclude_none=kind not in _WITH_NULLS)
            for key in (parsed if keys is None else parsed.keys() & keys)
        }
        if kind in _SELDOM_READ:
            table.put_away(encoded)
        elif kind == "incidents" and keys is None:
            table.put_away({key: value for key, value in encoded.items() if key not in self._unfinished})
        if keys is None:
            return unparsed | encoded
        return {key: unparsed[key] for key in keys if key in unparsed} | encoded

    def _index_unit(self, unit: Unit) -> None:
        available = unit.status == "available" or (unit.status is None and self.settings.assume_available)
        idle = unit.assignment is None and unit.fix is not None
        free = available and idle and not unit.mutual_aid
        standby = idle and (available if unit.mutual_aid else unit.status == "on_break")
        if free != (unit.id in self.free) or standby != (unit.id in self.standby):
            self.round_due = True
        _list(self.standby, unit, standby)
        unit.posted &= free
        _list(self.free, unit, free)
        self._house(
            unit.id,
            None
            if unit.status == "out_of_service" or unit.mutual_aid
            else unit.offered_station_id or unit.station_id,
        )
        held = unit.assignment
        _list(self.responding, unit, bool(held and held.stage != "arrived"))
        _list(self.suggested, unit, bool(held and held.stage == "suggested"))
        _list(self.owing, unit, bool(unit.owed_recalls or (held and held.owed)))
        # A feed may repeat a busy status with every ping, which must not cost a look at its call.
        job = held and (held.incident_id, held.stage, held.watched)
        look = free, unit.status, unit.capabilities, unit.can_transport, job
        if self._looks.get(unit.id) != look:
            self._looks[unit.id] = look
            self.stirred.add(unit.id)
            self._note_cover()
            if held:
                self.unreviewed.add(held.incident_id)

    def _note_cover(self) -> None:
        if self.settings.reserve_units:
            self.unreviewed.add(None)

    def _house(self, unit_id: str, station_id: str | None) -> None:
        if (old := self._homes.pop(unit_id, None)) is not None:
            self.housed[old] -= 1
        if station_id is not None:
            self._homes[unit_id] = station_id
            self.housed[station_id] += 1

    def _index_notice(self, notice: OpenNotice) -> None:
        self.notices_of.setdefault(notice.notice.incident_id, {})[notice.notice.decision_id] = notice
        self.unreviewed.add(notice.notice.incident_id)

    def _index_incident(self, incident: Incident) -> None:
        self.unreviewed.add(incident.id)
        unfinished = not self.is_finished(incident)
        self._list_unfinished(incident.id, belongs=unfinished)
        if unfinished:
            self.open_calls.add(incident)
        else:
            self.open_calls.discard(incident.id)
        usable = unfinished and incident.point is not None
        usable = usable and not (incident.expired or incident.reopened or self.is_booked(incident))
        _list(self.waiting, incident, usable and self.units_needed(incident) > 0)
        _list(self.planned, incident, usable and bool(needs.needs_of(incident)))
        _list(self.duplicates, incident, unfinished and incident.duplicate_of is not None)
        if incident.id in self.waiting or (incident.id in self.planned and self.unmet(incident)):
            self.round_due = True
        called = incident.status == "open" and incident.called_at is not None
        held_back = called and incident.id not in self.waiting and self.units_needed(incident) > 0
        (self.held_back.add if held_back else self.held_back.discard)(incident.id)

    def _list_unfinished(self, incident_id: str, *, belongs: bool) -> None:
        if belongs and incident_id not in self._unfinished:
            self.put("unfinished", incident_id, True)
        elif not belongs and incident_id in self._unfinished:
            self.forget("unfinished", incident_id)


def _list(index: dict[str, _Listed], record: _Listed, belongs: bool) -> None:
    if belongs:
        index[record.id] = record
    else:
        index.pop(record.id, None)
