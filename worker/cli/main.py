"""The entry point."""

import sys
from importlib.metadata import version
from typing import Annotated

import typer

from worker.cli.demo import demo
from worker.cli.feed import feed
from worker.cli.replay import replay
from worker.cli.route import route
from worker.cli.run import run
from worker.cli.simulate import simulate
from worker.errors import UserError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.command()(run)
app.command()(demo)
app.command()(feed)
app.command()(replay)
app.command()(simulate)
app.command()(route)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(version("ems-dispatch"))
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """An ambulance dispatch worker. Every setting is also an EMS_DISPATCH_* variable and a TOML key."""


def main() -> None:
    try:
        app(prog_name="ems-dispatch")
    except UserError as error:
        _fail(str(error))
    except OSError as error:
        if error.filename is None:
            raise
        _fail(f"{error.filename}: {error.strerror}")


def _fail(message: str) -> None:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(2)
