"""A file of events through the core, on the file's own clock."""

import io
import json
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import BinaryIO

from worker.core.engine import Engine
from worker.events.decode import Decoded, decode
from worker.events.dialect import Dialect
from worker.events.outbound import DeadLetter, Decision
from worker.runtime import intake
from worker.runtime.log import Record


def replay(engine: Engine, source: BinaryIO, name: str, dialect: Dialect) -> Iterator[Decision | DeadLetter]:
    """A dead letter gives `name` as its topic and the line's number as its offset."""
    records = (
        Record(name, 0, number, line, 0.0) for number, line in _lines(source, dialect.max_record_bytes)
    )
    tally: intake.Tally = Counter()
    for now, batch in _batches((record, decode(record.value, None, dialect)) for record in records):
        # What a live worker would have done in the silence before this batch.
        while engine.notice_due_at < now:
            yield from engine.decide(engine.notice_due_at).decisions
        for record, decoded in batch:
            record.received_at = now
            if letter := intake.take(engine, record, decoded, now, tally):
                yield letter
        yield from engine.decide(now).decisions
        engine.take_changes()


def _batches(lines: Iterable[tuple[Record, Decoded]]) -> Iterator[tuple[float, list[tuple[Record, Decoded]]]]:
    """Lines before the first that has a time share its batch."""
    clock: float | None = None
    batch: list[tuple[Record, Decoded]] = []
    for record, decoded in lines:
        moment = decoded.received_at or max(
            (e.timestamp for e in decoded.events if e.timestamp), default=None
        )
        if moment is not None and (clock is None or moment.timestamp() > clock):
            if clock is not None:
                yield clock, batch
                batch = []
            clock = moment.timestamp()
        batch.append((record, decoded))
    if batch:
        yield clock or 0.0, batch


def _lines(source: BinaryIO, max_bytes: int) -> Iterator[tuple[int, bytes]]:
    """Each line that is not blank, in UTF-8 if the file is UTF-16 or UTF-32 and otherwise as it stands."""
    buffered = io.BufferedReader(source)  # type: ignore[type-var]
    encoding = json.detect_encoding(buffered.peek(4)[:4])
    errors = "surrogateescape" if encoding.startswith("utf-8") else "replace"
    text = io.TextIOWrapper(buffered, encoding, errors)
    for number, line in enumerate(iter(lambda: text.readline(max_bytes + 1), ""), start=1):
        rest = line
        while rest and not rest.endswith("\n"):
            rest = text.readline(max_bytes)
        if line.strip(" \t\n\x1a\ufeff"):
            yield number, line.removesuffix("\n").encode(errors="surrogateescape")
