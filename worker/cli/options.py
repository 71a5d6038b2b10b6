"""Every setting as a flag, an EMS_DISPATCH_* variable and a TOML key, in that order of rank."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

import typer
from pydantic import BaseModel, SecretStr
from pydantic.fields import FieldInfo

from worker.cli.sources import REGION_TABLES, Sources, flag_of

_KNOWN: dict[str, FieldInfo] = {}
"""The settings of all commands, since they share one environment and one file."""

_CONFIG = Annotated[
    Path | None, typer.Option("--config", metavar="FILE", help="A TOML file of settings.", show_default=False)
]


def with_settings(command: Callable[..., None]) -> Callable[..., None]:
    """Replace each parameter that is a pydantic model with a flag per field, and pass the loaded model."""
    parameters = inspect.signature(command).parameters.values()
    models: dict[str, type[BaseModel]] = {
        p.name: p.annotation
        for p in parameters
        if inspect.isclass(p.annotation) and issubclass(p.annotation, BaseModel)
    }
    flags = {
        name: _flag(name, field, panel_of(model, name))
        for model in models.values()
        for name, field in settings_of(model).items()
    }
    for model in models.values():
        _KNOWN.update(settings_of(model))

    @wraps(command)
    def configured(config: Path | None, **arguments: Any) -> None:
        given = {name: value for name in flags if (value := arguments.pop(name)) not in (None, [], ())}
        sources = Sources(given, config, _KNOWN)
        command(**arguments, **{name: sources.load(model) for name, model in models.items()})

    keyword = inspect.Parameter.KEYWORD_ONLY
    own = [p.replace(kind=keyword) for p in parameters if p.name not in models]
    config = inspect.Parameter("config", keyword, default=None, annotation=_CONFIG)
    signature = inspect.Signature([*own, config, *flags.values()])
    configured.__signature__ = signature  # type: ignore[attr-defined]
    configured.__annotations__ = {name: p.annotation for name, p in signature.parameters.items()}
    return configured


def settings_of(model: type[BaseModel]) -> dict[str, FieldInfo]:
    return {name: field for name, field in model.model_fields.items() if name != REGION_TABLES}


def panel_of(model: type[BaseModel], name: str) -> str:
    """The title of the model that declares the setting."""
    declaring = next(base for base in model.__mro__ if name in inspect.get_annotations(base))
    return _PANELS.get(declaring.__name__, "Options")


def shown_default(field: FieldInfo) -> str | None:
    default = field.get_default(call_default_factory=True)
    if isinstance(default, SecretStr):
        default = default.get_secret_value()
    if isinstance(default, tuple):
        return ",".join(map(str, default)) or None
    if isinstance(default, bool):
        return str(default).lower()
    if isinstance(default, float):
        return f"{default:g}"
    return None if default in (None, {}) else str(default)


def choices_of(field: FieldInfo) -> list[str]:
    kinds = (field.annotation, *get_args(field.annotation))
    return [str(choice) for kind in kinds if get_origin(kind) is Literal for choice in get_args(kind)]


_PANELS = {
    "Rules": "Dispatch",
    "Replanning": "The dynamic policy",
    "Dialect": "Feeds",
    "TravelSettings": "Travel",
    "RegionSettings": "Topics",
    "KafkaAccess": "Kafka",
    "RedisAccess": "Redis",
    "Settings": "Worker",
    "CallLayout": "Call log",
}


def _flag(name: str, field: FieldInfo, panel: str) -> inspect.Parameter:
    """Flags hand over text. The model converts and checks it, as it does for the other sources."""
    flag, description = flag_of(name), field.description or ""
    kind: Any = list[str] if get_origin(field.annotation) is tuple else str
    if field.annotation is bool:
        kind, flag = bool, f"{flag}/--no-{flag[2:]}"
    if choices_of(field) and get_origin(field.annotation) is not dict:
        description += f" One of: {', '.join(choices_of(field))}."
    option = typer.Option(
        flag,
        help=description,
        metavar="VALUE",
        show_default=shown_default(field) or False,
        rich_help_panel=panel,
    )
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind | None, option]
    )
