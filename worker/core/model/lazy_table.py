"""A table whose records stay as stored JSON until they are asked for."""

import logging
from collections.abc import Callable, Iterator, Mapping, MutableMapping
from typing import TypeVar

from pydantic import TypeAdapter, ValidationError

_logger = logging.getLogger(__name__)

_Record = TypeVar("_Record")


class LazyTable(MutableMapping[str, _Record]):
    """Records by id. Most of a day's are never read again, and must not slow a takeover or a snapshot."""

    def __init__(self, codec: TypeAdapter[_Record], stored: Mapping[str, bytes], changed: set[str]) -> None:
        """A record that proves to be damaged is dropped, and its id is put in `changed`."""
        self._codec, self._changed = codec, changed
        self.parsed: dict[str, _Record] = {}
        self.unparsed = dict(stored)
        self._times: dict[str, float] = {}

    def get(self, key: str) -> _Record | None:  # type: ignore[override]
        return self._parse(key) if key in self.unparsed else self.parsed.get(key)

    def before(self, horizon: float, time_of: Callable[[_Record], float]) -> list[str]:
        """The ids of the records with an earlier time. Always give the same `time_of`, since it is cached."""
        for key in self.unparsed.keys() - self._times.keys():
            stored = self.unparsed[key]
            if (record := self._parse(key)) is not None:
                self.put_away({key: stored})
                self._times[key] = time_of(record)
        found = [key for key, record in self.parsed.items() if time_of(record) < horizon]
        return found + [key for key, at in self._times.items() if at < horizon]

    def put_away(self, encoded: Mapping[str, bytes]) -> None:
        """Keep these records as JSON again. Nobody may still hold one of them."""
        for key in encoded:
            del self.parsed[key]
        self.unparsed.update(encoded)

    def __getitem__(self, key: str) -> _Record:
        if key in self.unparsed:
            self._parse(key)
        return self.parsed[key]

    def __contains__(self, key: object) -> bool:
        return key in self.parsed or (key in self.unparsed and self._parse(str(key)) is not None)

    def __setitem__(self, key: str, record: _Record) -> None:
        self._take(key)
        self.parsed[key] = record

    def __delitem__(self, key: str) -> None:
        if self._take(key) is None:
            del self.parsed[key]

    def __iter__(self) -> Iterator[str]:
        return iter([*self.parsed, *self.unparsed])

    def __len__(self) -> int:
        return len(self.parsed) + len(self.unparsed)

    def _take(self, key: str) -> bytes | None:
        self._times.pop(key, None)
        return self.unparsed.pop(key, None)

    def _parse(self, key: str) -> _Record | None:
        try:
            self.parsed[key] = self._codec.validate_json(self._take(key) or b"")
        except ValidationError:
            # Raising would make a dead letter of whichever event came upon it.
            _logger.error("a stored record about %r is damaged and has been dropped", key)
            self._changed.add(key)
        return self.parsed.get(key)
