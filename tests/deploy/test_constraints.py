import tomllib
from itertools import chain
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[2]
LINES = (ROOT / "constraints.txt").read_text().splitlines()
PINS = [Requirement(line) for line in LINES if line and not line.startswith("#")]


def applies(requirement, python):
    environment = {"python_version": python, "python_full_version": f"{python}.5"}
    return not requirement.marker or requirement.marker.evaluate(environment)


def test_every_line_is_an_exact_version():
    assert [pin for pin in PINS if pin.url or [spec.operator for spec in pin.specifier] != ["=="]] == []


@pytest.mark.parametrize("python", ["3.11", "3.12", "3.13"])
def test_every_dependency_has_one_pin_that_it_allows(python):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for needed in map(
        Requirement, chain(project["dependencies"], *project["optional-dependencies"].values())
    ):
        if applies(needed, python):
            versions = [
                spec.version
                for pin in PINS
                if canonicalize_name(pin.name) == canonicalize_name(needed.name) and applies(pin, python)
                for spec in pin.specifier
            ]
            assert [version in needed.specifier for version in versions] == [True], needed
