"""A region's whole state on a compacted topic, for when Redis is lost.

A snapshot is zlib-compressed JSON in one or more parts. The key `<slot>/<part>` lets compaction keep only the
latest, and two slots take turns, so a snapshot that is cut short never replaces the last whole one.

Between snapshots come pages of the journal, for steps that no decision has carried.
"""

import zlib
from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from pydantic import BaseModel, Field, TypeAdapter
from pydantic_core import to_json

from worker.core.model.state import Kind, Records
from worker.runtime.kafka.broker import Broker, Outgoing, Record, read
from worker.runtime.recovery.checkpoint import (
    FORMAT,
    READABLE_FORMATS,
    Checkpoint,
    CommitRecord,
    Position,
    UnknownFormatError,
)

_HEADER = "ems-dispatch-snapshot"
_PAGE_KEY = b"journal/"
_PART_BYTES = 512 * 1024
_FIRST_WINDOW = 8
_HEAD_BYTES = 64 * 1024
_RECORDS_AT_ONCE = 500


class _Head(BaseModel):
    commit_record: CommitRecord = Field(alias="ledger")
    follows: int | None = None
    """Where the topic ended, as far as its writer knew. A write that lands late must hide no later one."""

    def age_order(self) -> tuple[int, ...]:
        ledger = self.commit_record
        applied = sum(Position.decode(ledger.inputs).offsets.values())
        return self.follows or 0, ledger.sequence, ledger.lineage, applied


class _Body(_Head):
    records: Records


class _PackedRecords(Mapping[Kind, Mapping[str, bytes]]):
    """A snapshot's records, which are unpacked only if Redis will not do."""

    def __init__(self, packed: bytes) -> None:
        self._packed = packed

    @cached_property
    def _records(self) -> Records:
        return _Body.model_validate_json(zlib.decompress(self._packed)).records

    def __getitem__(self, kind: Kind) -> Mapping[str, bytes]:
        return self._records[kind]

    def __iter__(self) -> Iterator[Kind]:
        return iter(self._records)

    def __len__(self) -> int:
        return len(self._records)


class _Label(NamedTuple):
    format: int
    checksum: int
    part: int
    parts: int


_LABEL = TypeAdapter(_Label)


class Archive(NamedTuple):
    """What a region's snapshots topic holds."""

    snapshot: Checkpoint | None
    """The last whole one."""
    slot: int
    """Where the next must go."""
    pages: list[CommitRecord]
    """Those that follow the snapshot, in their order."""
    end: int
    """The offset after the topic's last record."""
    page_numbers: frozenset[int] = frozenset()
    """Those of `pages`. Another page of such a number would let compaction remove one."""

    def pages_after(self, base: CommitRecord) -> list[CommitRecord]:
        """Less those that a former owner wrote late. This topic has no deadline to keep them out."""
        pages, lineage = [], base.lineage
        for page in self.pages:
            if page.lineage >= lineage:
                pages.append(page)
                lineage = page.lineage
        return pages


def encode_page(commit_record: CommitRecord, topic: str, number: int) -> Outgoing:
    """A snapshot frees the numbers of the pages before it, so that compaction keeps few pages."""
    page = commit_record.model_dump_json(include={"sequence", "inputs", "journal", "lineage", "decided_at"})
    return Outgoing(topic, b"%s%d" % (_PAGE_KEY, number), page.encode())


def encode(checkpoint: Checkpoint, topic: str, slot: int, follows: int | None = None) -> list[Outgoing]:
    head = _Head.model_construct(commit_record=checkpoint.commit_record, follows=follows)
    packer = zlib.compressobj(level=1)
    packed = b"".join([*map(packer.compress, _json_pieces(head, checkpoint.records)), packer.flush()])
    parts = [packed[start : start + _PART_BYTES] for start in range(0, len(packed), _PART_BYTES)]
    checksum = zlib.crc32(packed)
    return [
        Outgoing(
            topic,
            f"{slot}/{n}".encode(),
            part,
            [(_HEADER, _LABEL.dump_json(_Label(FORMAT, checksum, n, len(parts))))],
        )
        for n, part in enumerate(parts)
    ]


def latest(broker: Broker, topic: str) -> Archive:
    """It reads back from the end, as far as the place that the latest snapshot was meant for."""
    partition = (topic, 0)
    start, end = broker.bounds([partition])[partition]
    parts: dict[int, dict[int, bytes]] = {}
    pages: list[Record] = []
    best, snapshot, slot, unread, window = None, None, 0, end, _FIRST_WINDOW
    while unread > start:
        first = max(start, unread - window)
        records = [one for batch in read(broker, {partition: first}, {partition: unread}) for one in batch]
        for record in reversed(records):
            if record.offset < start:
                break
            if record.value and (record.key or b"").startswith(_PAGE_KEY):
                pages.append(record)
            elif packed := _completed(record, parts):
                head = _head_of(packed)
                head.follows = record.offset if head.follows is None else min(head.follows, record.offset)
                if best is None or head.age_order() > best.age_order():
                    best, slot = head, int((record.key or b"").startswith(b"0/"))
                    snapshot = Checkpoint(head.commit_record, _PackedRecords(packed))
                    start = max(start, head.follows)
        unread, window = first, window * 2
    pages = [page for page in reversed(pages) if page.offset >= start]
    return Archive(
        snapshot,
        slot,
        [CommitRecord.model_validate_json(page.value or b"") for page in pages],
        end,
        frozenset(int((page.key or b"").removeprefix(_PAGE_KEY)) for page in pages),
    )


def _json_pieces(head: _Head, records: Records) -> Iterator[bytes]:
    """Written in one go, a day's calls would keep the interpreter's lock from every other region."""
    yield head.model_dump_json(by_alias=True).encode()[:-1] + b',"records":{'
    for place, (kind, table) in enumerate(records.items()):
        yield b'%s"%s":{' % (b"," if place else b"", kind.encode())
        rows, comma = iter(table.items()), b""
        while piece := dict(islice(rows, _RECORDS_AT_ONCE)):
            yield comma + to_json(piece)[1:-1]
            comma = b","
        yield b"}"
    yield b"}}"


def _head_of(packed: bytes) -> _Head:
    """It is written first, but any order is read."""
    head, found, _ = zlib.decompressobj().decompress(packed, _HEAD_BYTES).partition(b',"records":')
    is_whole = found and head.startswith(b'{"ledger":') and b',"follows":' in head
    return _Head.model_validate_json(head + b"}" if is_whole else zlib.decompress(packed))


def _completed(record: Record, found: dict[int, dict[int, bytes]]) -> bytes | None:
    header = dict(record.headers).get(_HEADER)
    if header is None or record.value is None:
        return None
    if not header.startswith(tuple(b"[%d," % known for known in READABLE_FORMATS)):
        raise UnknownFormatError(
            f"{record.topic} holds a snapshot in a later format; this release reads {FORMAT}"
        )
    label = _LABEL.validate_json(header)
    parts = found.setdefault(label.checksum, {})
    parts[label.part] = record.value
    if len(parts) < label.parts:
        return None
    packed = b"".join(parts[n] for n in sorted(parts))
    return packed if zlib.crc32(packed) == label.checksum else None
