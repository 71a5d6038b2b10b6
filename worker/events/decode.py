"""Raw bytes to an event."""

from datetime import datetime
from typing import Annotated, Literal, NamedTuple, TypeAlias

from pydantic import Field, TypeAdapter, ValidationError
from pydantic_core import from_json

from worker.events.dialect import Dialect
from worker.events.inbound import Event

Channel: TypeAlias = Literal["conditions", "vehicles", "incidents", "commands"]
_EVENT: TypeAdapter[Event] = TypeAdapter(Annotated[Event, Field(discriminator="type")])


class Decoded(NamedTuple):
    events: tuple[Event, ...]
    """Usually one. None for a tombstone or an unusable record; several for a document such as an EIDO."""
    fault: str | None = None
    """The reason for a dead letter, starting with the field. Any events beside it still apply."""
    received_at: datetime | None = None
    """A recorded line's `received_at`. Read only when there is no channel."""


def decode(value: bytes | None, channel: Channel | None, dialect: Dialect) -> Decoded:
    """Never raises. `channel` is None for a line of a file, which must then carry `type`."""
    if value is None:
        return Decoded(())
    try:
        fields = from_json(value)
        if channel in ("vehicles", "incidents"):
            fields.setdefault("type", channel[:-1])
        return Decoded((_EVENT.validate_python(fields),))
    except (ValueError, AttributeError, ValidationError) as error:
        return Decoded((), str(error))
