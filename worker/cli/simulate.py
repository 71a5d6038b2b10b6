"""ems-dispatch simulate"""

import json
import sys
import time
from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from worker.cli.options import with_settings
from worker.cli.outputs import check_writable
from worker.runtime.logs import configure_logs
from worker.simulation.narration import readings
from worker.simulation.settings import SimulateSettings


@with_settings
def simulate(
    settings: SimulateSettings,
    as_json: Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")] = False,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Also write a report with maps and a replay.")
    ] = None,
) -> None:
    """Compare policies on a call log, with simulated crews and no servers."""
    # Imported here, so that other commands start sooner.
    from worker.simulation.comparison import as_text, assumptions, tables
    from worker.simulation.report import render
    from worker.simulation.scores import score
    from worker.simulation.sources import from_files
    from worker.simulation.trial import run_trial

    configure_logs("warning")
    if report:
        check_writable("--report", report, settings)
    scenario, logs = from_files(settings)
    assert settings.calls is not None
    calls = logs[settings.calls].calls
    for line in readings(logs):
        print(line, file=sys.stderr)
    if settings.history is None and settings.homes is None:
        print("There is no --history, so homes are spread as if calls came evenly.", file=sys.stderr)
    elif settings.history and logs[settings.history].calls[-1].at >= calls[0].at:
        print("warning: --history runs past the first call, which flatters the figures", file=sys.stderr)

    trials = {}
    for policy in settings.policy:
        progress = _Progress(policy, len(calls))
        trials[policy] = run_trial(scenario, settings, policy, progress.show)
        progress.finish()
    scores = score(trials, len(scenario.homes), settings)
    if as_json:
        homes = dict(sorted(Counter(home.id for home in scenario.homes.values()).items()))
        skipped = [{"file": str(path), **row._asdict()} for path, log in logs.items() for row in log.skipped]
        print(json.dumps({**scores, "homes": homes, "skipped_rows": skipped}, indent=2))
    else:
        for table in tables(scores):
            print(*as_text(table), "", sep="\n")
        print(*assumptions(scores, settings), sep="\n")
    if report:
        report.write_text(render(scenario, trials, scores, settings), "utf-8")
        print(f"The report is in {report}", file=sys.stderr)


class _Progress:
    """One line that is written over on a terminal, and a line now and then anywhere else."""

    def __init__(self, policy: str, calls: int) -> None:
        self._policy, self._calls = policy, calls
        self._every_s, self._end = (0.2, "\r") if sys.stderr.isatty() else (5.0, "\n")
        self._started_at = self._shown_at = time.monotonic()

    def show(self, done: int) -> None:
        if time.monotonic() - self._shown_at >= self._every_s:
            self._write(done, self._end)

    def finish(self) -> None:
        self._write(self._calls, "\n")

    def _write(self, done: int, end: str) -> None:
        self._shown_at = time.monotonic()
        taken_s = self._shown_at - self._started_at
        print(
            f"{self._policy}: {done:,} of {self._calls:,} calls in {taken_s:.1f} s", end=end, file=sys.stderr
        )
