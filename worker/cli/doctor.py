"""ems-dispatch doctor"""

from collections import Counter
from typing import Annotated

import typer

from worker.cli.options import with_settings
from worker.cli.terminal import json_line
from worker.events.text import printable
from worker.runtime.logs import configure_logs
from worker.runtime.settings import Settings


@with_settings
def doctor(
    settings: Settings,
    as_json: Annotated[bool, typer.Option("--json", help="Print the findings as one JSON object.")] = False,
) -> None:
    """Check the settings, Kafka, Redis, travel and the solver, and say how to mend each fault."""
    # Imported here, so that commands which need no server start sooner.
    from worker.runtime.doctor.checkup import examine

    configure_logs(settings.log_level)
    findings = examine(settings)
    counts = Counter(finding.level for finding in findings)
    if as_json:
        listed = [finding._asdict() for finding in findings]
        print(json_line({"errors": counts["error"], "warnings": counts["warning"], "findings": listed}))
    else:
        width = max(len(finding.check) for finding in findings)
        for level, check, detail, remedy in findings:
            print(f"{level:<9} {check:<{width}}  {printable(detail)}")
            if remedy:
                print(f"{'':<9} {'':<{width}}  -> {printable(remedy)}")
        print(f"\nerrors: {counts['error']}, warnings: {counts['warning']}, unchecked: {counts['unchecked']}")
    raise typer.Exit(1 if counts["error"] else 0)
