"""What to tell someone who lacks an optional package."""

import shlex
import sys
from importlib.metadata import distribution
from typing import Literal

from worker.errors import UserError


def missing_extra(extra: Literal["demo", "planning", "roads"], purpose: str, module: str | None) -> UserError:
    """The line names the extra's own packages, so it works whatever ems-dispatch was installed from."""
    own = distribution("ems-dispatch")
    marked = (requirement.partition(";") for requirement in own.requires or ())
    packages = [name.strip() for name, _, marker in marked if f"extra == '{extra}'" in marker]
    install = [sys.executable, "-m", "pip", "install"]
    # An environment that uv made has no pip.
    if (own.read_text("INSTALLER") or "").strip() == "uv":
        install = ["uv", "pip", "install", "--python", sys.executable]
    return UserError(
        f"{purpose} needs {module}, from the {extra} extra. Run: {shlex.join(install + packages)}"
    )
