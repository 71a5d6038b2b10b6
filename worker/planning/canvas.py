"""What all pictures share. Like the modules that draw them, it needs the planning extra."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

INK, GREY, BLUE, RED = "#1f2933", "#9aa5b1", "#1d5fa8", "#c62828"

_MAX_LABEL = 18
_STYLE: Any = {
    # A name with dollar signs is a name, not a formula.
    "text.parse_math": False,
    "font.size": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
}


@contextmanager
def canvas(width: float, height: float) -> Iterator[Figure]:
    """In inches. Save the figure inside the block."""
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield Figure(figsize=(width, height), dpi=110, layout="constrained")


def as_map(axes: Axes, lats: Sequence[float]) -> None:
    """A kilometre is as long east as north."""
    axes.set_aspect(1 / max(math.cos(math.radians((min(lats) + max(lats)) / 2)), 0.05), adjustable="datalim")
    axes.set(xlabel="longitude", ylabel="latitude")
    axes.locator_params(nbins=5)


def legend_below(axes: Axes, columns: int) -> None:
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.08), ncols=columns, columnspacing=1.2)


def label(text: str) -> str:
    shown = "".join(char if char.isprintable() else " " for char in text)
    return shown if len(shown) <= _MAX_LABEL else shown[: _MAX_LABEL - 1] + "…"


def column(rows: Sequence[dict[str, Any]], key: str) -> list[Any]:
    return [row[key] for row in rows]
