"""ems-dispatch solve"""

from worker.cli.options import with_settings
from worker.cli.plan_output import AsJson, Out, Output, require
from worker.planning.settings import SolveSettings
from worker.tables.columns import listed


@with_settings
def solve(settings: SolveSettings, as_json: AsJson = False, out: Out = None) -> None:
    """Plan a whole backlog or a mass-casualty event, round after round."""
    # Imported here, so that other commands start sooner.
    from worker.planning import files, text
    from worker.planning.backlog import load_backlog
    from worker.planning.itinerary import gain, itinerary

    output = Output(settings, as_json, out, (".csv", ".geojson", ".png", ".gif"))
    if settings.method == "genetic":
        require("pymoo", "the genetic search")
    backlog = load_backlog(settings)
    output.note(f"Available units: {len(backlog.units):,}. Trips: {len(backlog.trips):,}.")
    grid = backlog.rounds(output.progress)
    report = {"method": settings.method, **itinerary(backlog, grid)}
    if settings.method == "genetic":
        from worker.planning.genetic import evolve

        evolved = evolve(backlog, grid, output.progress)
        report |= itinerary(backlog, evolved.grid) | gain(backlog, grid, evolved.grid)
        report |= {
            "generations": evolved.generations,
            "status": "time_limit" if evolved.timed_out else "done",
        }
    if report["unserved"]:
        output.note(f"warning: no unit has what these incidents require: {listed(report['unserved'])}")

    writers = {".csv": files.trips_csv, ".geojson": files.trips_geojson}
    if output.draws:
        from worker.planning import animation

        writers |= {".png": animation.picture, ".gif": animation.film}
    output.finish(report, text.backlog, writers)
