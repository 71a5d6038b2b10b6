import shlex
import sys
import tomllib
from importlib.metadata import PathDistribution
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from worker.extras import missing_extra

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]


@pytest.mark.parametrize("extra", ["demo", "planning", "roads"])
@pytest.mark.parametrize(
    ("installer", "start"),
    [
        ("pip", [sys.executable, "-m", "pip", "install"]),
        ("uv", ["uv", "pip", "install", "--python", sys.executable]),
    ],
)
def test_the_line_installs_the_extras_packages_where_this_program_runs(monkeypatch, extra, installer, start):
    def read_text(self, name, real=PathDistribution.read_text):
        return installer if name == "INSTALLER" else real(self, name)

    monkeypatch.setattr(PathDistribution, "read_text", read_text)
    words = shlex.split(str(missing_extra(extra, "this", "that")).partition("Run: ")[2])
    assert words[: len(start)] == start
    wanted = PROJECT["optional-dependencies"][extra]
    assert set(map(Requirement, words[len(start) :])) == set(map(Requirement, wanted))
