"""Checking an output file before the work starts, so that its result is not lost."""

import os
from collections.abc import Iterable
from pathlib import Path

from worker.errors import UserError


def check_writable(flag: str, path: Path, settings: Iterable[tuple[str, object]]) -> None:
    for name, value in settings:
        if isinstance(value, Path) and value.exists() and path.exists() and path.samefile(value):
            raise UserError(f"{flag}: {path} is the {name} file, which it would overwrite")
    if path.is_dir() or not path.parent.is_dir():
        raise UserError(f"{flag}: give a file in a folder that exists, not {path}")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise UserError(f"{flag}: there is no permission to write {path}")
