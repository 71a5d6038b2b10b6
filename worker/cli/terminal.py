"""Standard input, and text on its way to a terminal."""

import json
import sys
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any, BinaryIO


def opened(path: Path) -> AbstractContextManager[BinaryIO]:
    """A dash stands for standard input."""
    return nullcontext(sys.stdin.buffer) if str(path) == "-" else path.open("rb")


def json_line(document: Any) -> str:
    """Letters stay readable in any script, and whatever a terminal might act on is escaped."""
    text = json.dumps(document, ensure_ascii=False, separators=(",", ":"))
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else json.dumps(char)[1:-1] for char in text)
