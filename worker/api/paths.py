"""Ids in paths. An id may hold a slash, so a route is matched first and its id is decoded afterwards."""

from urllib.parse import quote, unquote

from starlette.convertors import Convertor, register_url_convertor
from starlette.types import Scope


class _Encoded(Convertor[str]):
    regex = "[^/]+"

    def convert(self, value: str) -> str:
        return unquote(value, errors="backslashreplace")

    def to_string(self, value: str) -> str:
        return quote(value, safe="")


register_url_convertor("encoded", _Encoded())


def segment(parameter: str) -> str:
    """For a route's path."""
    return f"{{{parameter}:encoded}}"


def keep_encoded(scope: Scope) -> None:
    scope["path"] = scope["raw_path"].decode("latin-1")
