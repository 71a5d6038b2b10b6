import json
import logging
import os
import sys
from typing import NamedTuple

import pytest

from worker.cli.main import main


class Result(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def lines(self):
        return [json.loads(line) for line in self.out.splitlines()]


@pytest.fixture
def cli(monkeypatch, capfd, tmp_path):
    """Runs the command line in this process, in an empty folder. A traceback fails the test."""
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.upper().startswith("EMS_DISPATCH_")]:
        monkeypatch.delenv(name)

    def run(*arguments, **variables):
        with monkeypatch.context() as patch:
            patch.setattr(sys, "argv", ["ems-dispatch", *map(str, arguments)])
            patch.setattr(logging.root, "handlers", [])
            for name, value in variables.items():
                patch.setenv(f"EMS_DISPATCH_{name}", value)
            with pytest.raises(SystemExit) as ending:
                main()
        return Result(ending.value.code, *capfd.readouterr())

    return run
