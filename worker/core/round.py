"""The facts that a round works from: free units in rows, waiting incidents in columns."""

from functools import cached_property

import numpy as np

from worker.core.hospitals import Destination, Hospitals
from worker.core.records import Incident, Unit
from worker.core.state import State
from worker.travel.source import Travel


class Round:
    def __init__(self, state: State, hospitals: Hospitals, travel: Travel, now: float) -> None:
        self.rules, self.now = state.rules, now
        self._hospitals, self._travel = hospitals, travel
        # Sorted, so that ties fall the same way whatever order the events came in.
        self.units: list[Unit] = [state.free[key] for key in sorted(state.free)]
        self.incidents: list[Incident] = sorted(
            state.waiting.values(), key=lambda incident: (incident.priority, incident.called_at, incident.id)
        )
        self.needed = [min(state.units_needed(incident), len(self.units)) for incident in self.incidents]

        fixes = np.array([(fix.lat, fix.lon, fix.at) for unit in self.units if (fix := unit.fix)])
        scenes = np.array([incident.point for incident in self.incidents], dtype=float)
        self.matrix = travel.matrix(np.ascontiguousarray(fixes[:, :2]), scenes, now)
        self.stale = now - fixes[:, 2] > self.rules.stale_fix_s

        self.suitable = np.isfinite(self.matrix.time_s)
        self.dropped = np.zeros_like(self.suitable)
        """The unit has given this incident up before, so any other is tried first."""
        for column, incident in enumerate(self.incidents):
            if incident.requires:
                self.suitable[:, column] &= [not lacks(unit, incident) for unit in self.units]
            if incident.rejected:
                self.suitable[:, column] &= [unit.id not in incident.rejected for unit in self.units]
            if incident.dropped_by:
                self.dropped[:, column] = [unit.id in incident.dropped_by for unit in self.units]

    @cached_property
    def destinations(self) -> list[Destination]:
        return self._hospitals.nearest(self.incidents, self._travel, self.now)

    def waited_s(self, incident: Incident) -> float:
        return 0.0 if incident.called_at is None else max(0.0, self.now - incident.called_at)


def lacks(unit: Unit, incident: Incident) -> list[str]:
    return [need for need in incident.requires if need not in unit.capabilities]
