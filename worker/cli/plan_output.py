"""How `plan` and `solve` show their work: progress on stderr, the result on stdout, and files."""

import json
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

import typer

from worker.cli.outputs import check_writable
from worker.errors import UserError
from worker.events.text import printable
from worker.runtime.logs import configure_logs

AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Out = Annotated[
    list[Path] | None,
    typer.Option(
        "--out",
        metavar="FILE",
        help="Also write this file: .csv, .geojson or .png, and for solve .gif. Repeat it for several.",
        show_default=False,
    ),
]

_Writer = Callable[[dict[str, Any], Path], None]
_PICTURES = (".png", ".gif")


class Output:
    """Checks the files before the work starts, so that its result is not lost."""

    def __init__(
        self,
        settings: Iterable[tuple[str, object]],
        as_json: bool,
        paths: Sequence[Path] | None,
        endings: Sequence[str] = (".csv", ".geojson", ".png"),
    ) -> None:
        configure_logs("warning")
        self._as_json, self.paths, given = as_json, paths or [], dict(settings)
        self._settings = given.items()
        self._started_at = self._shown_at = time.monotonic()
        for path in self.paths:
            if path.suffix.lower() not in endings:
                raise UserError(f"--out: {path} must end in one of {', '.join(endings)}")
            self.check(path)
        if self.draws:
            require("matplotlib", "a picture")
        if given.get("osrm_url") or given.get("google_key"):
            self.note("warning: planning asks no routing server; it uses --roads, or else straight lines")

    @property
    def draws(self) -> bool:
        return any(path.suffix.lower() in _PICTURES for path in self.paths)

    def check(self, path: Path) -> None:
        check_writable("--out", path, self._settings)

    def note(self, text: str) -> None:
        print(("\x1b[K" if sys.stderr.isatty() else "") + printable(text), file=sys.stderr)

    def progress(self, text: str) -> None:
        """One line that is written over on a terminal, and a line now and then anywhere else."""
        every_s, end = (0.2, "\x1b[K\r") if sys.stderr.isatty() else (2.0, "\n")
        if (now := time.monotonic()) - self._shown_at >= every_s:
            self._shown_at = now
            print(f"{now - self._started_at:.0f} s: {text}", end=end, file=sys.stderr, flush=True)

    def finish(
        self,
        report: dict[str, Any],
        text: Callable[[dict[str, Any]], Iterable[str]],
        writers: Mapping[str, _Writer],
    ) -> None:
        self.note(f"Done in {time.monotonic() - self._started_at:.1f} s.")
        try:
            for path in self.paths:
                self.note(f"Writing {path}")
                writers[path.suffix.lower()](report, path)
        finally:
            # Last, since a reader such as `head` may close the pipe; but even if a file could not be written.
            if self._as_json:
                print(json.dumps(report, indent=2, allow_nan=False))
            else:
                print("\n".join(map(printable, text(report))).rstrip())


def require(package: str, purpose: str) -> None:
    if find_spec(package) is None:
        raise UserError(
            f"{purpose} needs {package}, from the planning extra. "
            "In a clone of ems-dispatch, run: pip install '.[planning]'"
        )
