"""How busy a fleet of a given size is, and how long calls queue for it."""

import math
from dataclasses import dataclass
from statistics import fmean

from scipy.special import pdtr

from worker.core.territory import BUSY_FRACTION
from worker.planning.settings import StudySettings
from worker.planning.zones import Zones

STRAINED = 0.7
"""Above this busy fraction queues grow steeply, so no fleet is cut that far to save cost."""

_DRIVE_S = 420.0
_USUAL_JOB_S = 3000.0
_MOST_BUSY = 0.95


@dataclass(frozen=True)
class Workload:
    """Either a rate of calls, or a busy fraction that holds for any fleet and leaves queues out."""

    calls_per_hour: float | None = None
    job_s: float = _USUAL_JOB_S
    fixed_fraction: float = BUSY_FRACTION

    def __str__(self) -> str:
        if self.calls_per_hour:
            return f"{self.calls_per_hour:.3g} calls an hour of {self.job_s / 60:.0f} min each"
        return f"units are taken to be {self.fixed_fraction:.0%} busy, with no queue"

    @property
    def busy_units(self) -> float:
        return (self.calls_per_hour or 0) * self.job_s / 3600

    @property
    def fewest_units(self) -> int:
        """With fewer, the queue grows without end."""
        return math.floor(self.busy_units) + 1

    @property
    def unstrained_units(self) -> int:
        return max(math.ceil(self.busy_units / STRAINED), 1)

    def busy_fraction(self, units: int) -> float:
        return min(self.busy_units / units, _MOST_BUSY) if self.calls_per_hour else self.fixed_fraction

    def idle_hours(self, units: int) -> float:
        """A day, over the whole fleet."""
        return 24 * (units - (self.busy_units or units * self.fixed_fraction))

    def queue(self, units: int) -> tuple[float, float]:
        """The share of calls that find every unit busy, and the mean wait over all calls (Erlang C)."""
        load = self.busy_units
        if not load:
            return 0.0, 0.0
        if units <= load:
            return 1.0, math.inf
        blocked = 1 - float(pdtr(units - 1, load) / pdtr(units, load))
        share = blocked / (1 - load / units * (1 - blocked))
        return share, share * self.job_s / (units - load)


def workload_of(zones: Zones, settings: StudySettings) -> Workload:
    if settings.busy_fraction is not None:
        return Workload(fixed_fraction=settings.busy_fraction)
    learnt = float(zones.model.calls_per_hour().mean()) if zones.model else None
    # A call that reached no hospital holds its unit for one drive, and any other for two.
    jobs_s = [
        call.units * (_DRIVE_S + call.scene_s) + (_DRIVE_S + call.handover_s if call.handover_s else 0)
        for call in zones.history
        if call.scene_s is not None
    ]
    knows_handovers = any(call.handover_s for call in zones.history)
    job_s = fmean(jobs_s) if jobs_s and knows_handovers else _USUAL_JOB_S
    return Workload(settings.calls_per_hour or learnt, settings.job_s or job_s)
