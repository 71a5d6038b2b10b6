"""Reading settings from flags, the environment and a TOML file, and naming what is wrong with them."""

import difflib
import json
import os
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeVar, get_args, get_origin

from pydantic import BaseModel, TypeAdapter, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import to_json

from worker.errors import UserError
from worker.settings.commands.engine import EngineSettings
from worker.settings.commands.run import RegionSettings

PREFIX = "EMS_DISPATCH_"
REGION_TABLES = "regions"

_MAX_FILE_BYTES = 1 << 20
_MISPLACED = "{} is a setting of its own: move it above the file's first [table]"
_TAKE_ANY_ENTRY = ("kafka_oauth_extensions", "priority_names")
"""Tables in which a misplaced setting could pass for an entry."""
# Kubernetes sets these in every pod beside a Service named ems-dispatch.
_SERVICE_LINK = re.compile(PREFIX + r"(SERVICE_(HOST|PORT\w*)|PORT(_\d+_\w+)?)")

_M = TypeVar("_M", bound=BaseModel)


class _Given(NamedTuple):
    value: Any
    where: str


def settings_of(model: type[BaseModel]) -> dict[str, FieldInfo]:
    """A model's `left_out` names the inherited fields that its command has no use for."""
    left_out = {REGION_TABLES, *getattr(model, "left_out", ())}
    return {name: field for name, field in model.model_fields.items() if name not in left_out}


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def choices_of(field: FieldInfo) -> list[str]:
    kinds = () if get_origin(field.annotation) is dict else (field.annotation, *get_args(field.annotation))
    return [str(choice) for kind in kinds if get_origin(kind) is Literal for choice in get_args(kind)]


def is_path(field: FieldInfo) -> bool:
    kinds = (field.annotation, *get_args(field.annotation))
    return any(kind is Path or Path in get_args(kind) for kind in kinds)


class Sources:
    """The flags, variables and TOML file that a command's settings come from."""

    def __init__(self, flags: Mapping[str, Any], config: Path | None, known: Mapping[str, FieldInfo]) -> None:
        self._known = known
        self._above_file = {**self._environment(), **{k: _Given(v, flag_of(k)) for k, v in flags.items()}}
        self._file: dict[str, _Given] = {}
        self._tables: dict[str, dict[str, _Given]] = {}
        named = config or os.environ.get(PREFIX + "CONFIG")
        self.path = Path(named) if named else None
        if self.path:
            self._read_file(self.path)

    def load(self, model: type[_M]) -> _M:
        """A command for one region reads that region's table as well."""
        settings = self._validate(model, {})
        regions = [name for name in getattr(settings, "region", ()) if name in self._tables]
        if REGION_TABLES in model.model_fields:
            if self._tables and not regions and "region" not in settings.model_fields_set:
                raise UserError(
                    f"region: say which to use; the file has tables for {', '.join(self._tables)}"
                )
            tables = {name: self._validate(RegionSettings, table) for name, table in self._tables.items()}
            return self._validate(model, {REGION_TABLES: _Given(tables, REGION_TABLES)})
        if isinstance(settings, EngineSettings) and settings.only_region in regions:
            return self._validate(model, self._tables[settings.only_region])
        return settings

    def _validate(self, model: type[_M], table: Mapping[str, _Given]) -> _M:
        layers = {**self._file, **table, **self._above_file}
        wanted = model.model_fields.keys() - getattr(model, "left_out", ())
        given = {name: entry for name, entry in layers.items() if name in wanted}
        try:
            return model.model_validate({name: _parsed(name, given[name], model) for name in given})
        except ValidationError as error:
            lines = [_described(fault["loc"], fault["msg"], given) for fault in error.errors()]
            faulty = (given.get(str(fault["loc"][0])) for fault in error.errors() if fault["loc"])
            lines += [
                _MISPLACED.format(key)
                for entry in faulty
                for key in _keys_within(entry and entry.value)
                if key in self._known and any(key in line for line in lines)
            ]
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
                require_known(name, variable, self._known)
                if value:
                    given[name] = _Given(value, variable)
        return given

    def _read_file(self, path: Path) -> None:
        document = read_toml(path)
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
            require_known(name, f"{key} ({where})", self._known)
            if name in entries:
                raise UserError(f"{name} ({where}) is set twice")
            if isinstance(value, str) and is_path(self._known[name]):
                value = path.parent / os.path.expanduser(value)  # noqa: PTH111 (Path's raises for ~nobody)
            if name in _TAKE_ANY_ENTRY and isinstance(value, dict):
                self._refuse_settings_in(value, f"{name} ({where})")
            entries[name] = _Given(value, where)
        return entries

    def _refuse_settings_in(self, table: Mapping[str, Any], where: str) -> None:
        for key in sorted(table.keys() & self._known.keys()):
            kind: Any = self._known[key].annotation
            with suppress(ValidationError):
                TypeAdapter(kind).validate_json(to_json(table[key]), strict=True)
                raise UserError(f"invalid setting: {where}: {_MISPLACED.format(key)}")


def require_known(name: str, spelled: str, known: Iterable[str]) -> None:
    """`spelled` is the name as the user gave it, and where."""
    if name not in known:
        guess = "".join(f"; did you mean {close}?" for close in difflib.get_close_matches(name, known, n=1))
        raise UserError(f"unknown setting {spelled}{guess}")


def _parsed(name: str, given: _Given, model: type[BaseModel]) -> Any:
    """A table comes from a flag or a variable as JSON, and a choice may be in any case."""
    field, value, fault = model.model_fields[name], given.value, f"invalid setting: {name} ({given.where})"
    if isinstance(value, bool) and bool not in (field.annotation, *get_args(field.annotation)):
        raise UserError(f"{fault}: it cannot be true or false")
    if get_origin(field.annotation) is tuple and choices_of(field):
        parts = value if isinstance(value, list | tuple) else [value]
        return list(dict.fromkeys(_choice(word, field) for part in parts for word in str(part).split(",")))
    if not isinstance(value, str):
        return value
    if field.annotation is bool:
        return value.strip()
    if get_origin(field.annotation) is not dict:
        return _choice(value, field)
    try:
        return json.loads(value)
    except (ValueError, RecursionError) as error:
        raise UserError(f"{fault}: give a JSON object; {error}") from None


def _keys_within(value: object) -> Iterator[str]:
    """In TOML, a setting that is added at the end of a file lands in its last table."""
    for key, inner in value.items() if isinstance(value, dict) else ():
        yield key
        yield from _keys_within(inner)


def _choice(text: str, field: FieldInfo) -> str:
    return {choice.lower(): choice for choice in choices_of(field)}.get(text.strip().lower(), text)


def _described(location: tuple[int | str, ...], message: str, given: Mapping[str, _Given]) -> str:
    """The value stays out of it, since some are secrets."""
    message = message.removeprefix("Value error, ")
    if not location:
        return message
    name = str(location[0])
    if name not in given:
        return f"{name} ({flag_of(name)}): {message}"
    entry = (
        f", entry {location[1]!r}" if len(location) > 1 and isinstance(given[name].value, dict | str) else ""
    )
    return f"{name} ({given[name].where}){entry}: {message}"


def read_toml(path: Path) -> dict[str, Any]:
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
