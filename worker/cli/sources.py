"""Reading settings from flags, the environment and a TOML file, and naming what is wrong with them."""

import difflib
import json
import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from worker.errors import UserError
from worker.runtime.settings import RegionSettings

PREFIX = "EMS_DISPATCH_"
REGION_TABLES = "regions"

_MAX_FILE_BYTES = 1 << 20
# Kubernetes sets these in every pod beside a Service named ems-dispatch.
_SERVICE_LINK = re.compile(PREFIX + r"(SERVICE_(HOST|PORT\w*)|PORT(_\d+_\w+)?)")

_M = TypeVar("_M", bound=BaseModel)


class _Given(NamedTuple):
    value: Any
    where: str


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


class Sources:
    def __init__(self, flags: Mapping[str, Any], config: Path | None, known: Mapping[str, FieldInfo]) -> None:
        self._known = known
        self._above_file = {**self._environment(), **{k: _Given(v, flag_of(k)) for k, v in flags.items()}}
        self._file: dict[str, _Given] = {}
        self._tables: dict[str, dict[str, _Given]] = {}
        if path := config or os.environ.get(PREFIX + "CONFIG"):
            self._read_file(Path(path))

    def load(self, model: type[_M]) -> _M:
        """A command for one region reads that region's table as well."""
        settings = self._validate(model, {})
        regions = [name for name in getattr(settings, "region", ()) if name in self._tables]
        if REGION_TABLES in model.model_fields:
            tables = {name: self._validate(RegionSettings, self._tables[name]) for name in regions}
            return self._validate(model, {REGION_TABLES: _Given(tables, REGION_TABLES)})
        return self._validate(model, self._tables[regions[0]]) if regions else settings

    def _validate(self, model: type[_M], table: Mapping[str, _Given]) -> _M:
        layers = {**self._file, **table, **self._above_file}
        given = {name: entry for name, entry in layers.items() if name in model.model_fields}
        try:
            return model.model_validate({name: _parsed(name, given[name], model) for name in given})
        except ValidationError as error:
            # The values stay out of the message, since some are secrets.
            faults = [
                (str(fault["loc"][0]) if fault["loc"] else "", fault["msg"].removeprefix("Value error, "))
                for fault in error.errors()
            ]
            lines = (
                f"{name} ({given[name].where}): {text}" if name in given else text for name, text in faults
            )
            raise UserError("invalid setting: " + "\n".join(dict.fromkeys(lines))) from None

    def _environment(self) -> dict[str, _Given]:
        given = {}
        for variable, value in os.environ.items():
            name = variable[len(PREFIX) :].lower()
            if (
                variable.upper().startswith(PREFIX)
                and name != "config"
                and not _SERVICE_LINK.fullmatch(variable)
            ):
                _require_known(name, variable, self._known)
                if value:
                    given[name] = _Given(value, variable)
        return given

    def _read_file(self, path: Path) -> None:
        document = _read_toml(path)
        tables = document.pop(REGION_TABLES, {})
        if not isinstance(tables, dict) or not all(isinstance(table, dict) for table in tables.values()):
            raise UserError(f"{path}: regions holds a table for each region, as in [regions.north]")
        self._file = self._entries(document, path, str(path), self._known)
        per_region = RegionSettings.model_fields.keys() - {"region"}
        for region, table in tables.items():
            self._tables[region] = self._entries(table, path, f"[regions.{region}] in {path}", per_region)

    def _entries(
        self, table: dict[str, Any], path: Path, where: str, allowed: Iterable[str]
    ) -> dict[str, _Given]:
        entries = {}
        for key, value in table.items():
            name = key.strip().lower().replace("-", "_")
            if name in self._known and name not in allowed:
                raise UserError(
                    f"{key} ({where}) is the same for all regions: move it to the top of the file"
                )
            _require_known(name, f"{key} ({where})", self._known)
            if isinstance(value, str) and Path in get_args(self._known[name].annotation):
                value = path.parent / value
            entries[name] = _Given(value, where)
        return entries


def _require_known(name: str, spelled: str, known: Iterable[str]) -> None:
    if name not in known:
        guess = "".join(f"; did you mean {close}?" for close in difflib.get_close_matches(name, known, n=1))
        raise UserError(f"unknown setting {spelled}{guess}")


def _parsed(name: str, given: _Given, model: type[BaseModel]) -> Any:
    """A table comes from a flag or a variable as JSON."""
    if get_origin(model.model_fields[name].annotation) is not dict or not isinstance(given.value, str):
        return given.value
    try:
        return json.loads(given.value)
    except ValueError as error:
        raise UserError(f"invalid setting: {name} ({given.where}): give a JSON object; {error}") from None


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(_MAX_FILE_BYTES + 1)
        if len(raw) > _MAX_FILE_BYTES:
            raise UserError(f"{path}: a settings file may hold at most 1 MiB")
        return tomllib.loads("\n".join(re.split(r"\r\n?|\n", raw.decode(json.detect_encoding(raw)))))
    except OSError as error:
        raise UserError(f"cannot read the settings file {path}: {error.strerror}") from None
    except UnicodeDecodeError as error:
        raise UserError(f"{path}: byte {error.start} is not UTF-8; save the file as UTF-8") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise UserError(f"{path} is not valid TOML: {error}") from None
