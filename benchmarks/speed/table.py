"""A figure beside its baseline, and whether it meets its target."""

from typing import NamedTuple

HEADING = "| Work | Baseline | Its figure | ems-dispatch | Ratio | Target |\n|---|---|---|---|---|---|"


class Row(NamedTuple):
    work: str
    baseline: str
    theirs: float
    ours: float
    unit: str
    most: float | None = None
    least: float | None = None
    """Both bound our figure over theirs."""
    under: float | None = None
    """It bounds our figure itself."""

    @property
    def missed(self):
        ratio = self.ours / self.theirs
        return bool(
            (self.most and ratio > self.most)
            or (self.least and ratio < self.least)
            or (self.under and self.ours >= self.under)
        )

    def __str__(self):
        ratio = self.ours / self.theirs
        targets = [
            self.most and f"at most {_times(self.most)}",
            self.least and f"at least {_times(self.least)}",
            self.under and f"under {self.under:,g} {self.unit}",
        ]
        target = ", ".join(filter(None, targets)) + (" **missed**" if self.missed else "")
        figures = (f"{_figure(value)} {self.unit}" for value in (self.theirs, self.ours))
        return f"| {' | '.join([self.work, self.baseline, *figures, _times(ratio, '.2f'), target])} |"


def _figure(value):
    return f"{value:,.0f}" if value >= 100 else f"{value:.1f}"


def _times(ratio, style="g"):
    return f"1/{1 / ratio:,.0f}" if ratio < 0.1 else f"{ratio:{style}}x"
