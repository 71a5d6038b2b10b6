"""Writing a region's snapshots topic."""

from collections.abc import Sequence
from concurrent.futures import Future
from itertools import count
from typing import NamedTuple

from worker.runtime.kafka.broker import Broker, BrokerError, Outgoing
from worker.runtime.loop.context import RegionContext
from worker.runtime.loop.fence import Fence
from worker.runtime.recovery import snapshots
from worker.runtime.recovery.checkpoint import Checkpoint, CommitRecord


class _Pending(NamedTuple):
    parts: Future[list[Outgoing]]
    commit_record: CommitRecord
    earlier_pages: frozenset[int]


class Archiver:
    """The writer of snapshots and journal pages. Dispatch goes on if Kafka does not take them."""

    def __init__(
        self, context: RegionContext, broker: Broker, fence: Fence, found: snapshots.Archive
    ) -> None:
        self._context, self._broker, self._fence, self._topic = (
            context,
            broker,
            fence,
            context.topics.snapshots,
        )
        self._slot, self._pages, self._end = found.slot, set(found.page_numbers), found.end
        self._pending: _Pending | None = None
        self.retry_at = fence.awake_at
        """After a failure, when a page that nobody waits for is next worth trying."""

    @property
    def is_packing(self) -> bool:
        return self._pending is not None

    def write_page(self, commit_record: CommitRecord) -> bool:
        number = next(n for n in count() if n not in self._pages)
        if written := self._write([snapshots.encode_page(commit_record, self._topic, number)], "the journal"):
            self._pages.add(number)
        return written

    def pack(self, checkpoint: Checkpoint, *, wait: bool) -> None:
        """Compress a snapshot, beside the loop unless told to wait. Pages written meanwhile follow it."""
        parts: Future[list[Outgoing]] = Future()
        self._pending = _Pending(parts, checkpoint.commit_record, frozenset(self._pages))
        slot, follows = self._slot, self._end

        def encode() -> None:
            try:
                parts.set_result(snapshots.encode(checkpoint, self._topic, slot, follows))
            except Exception as error:
                parts.set_exception(error)

        if wait:
            encode()
        else:
            self._context.spawn(encode)

    def write_packed(self) -> CommitRecord | None:
        """Gives the commit record of the snapshot, if one was ready and is now on the topic."""
        pending = self._pending
        if pending is None or not pending.parts.done():
            return None
        self._pending = None
        if not self._write(pending.parts.result(), "a snapshot"):
            return None
        self._slot, self._pages = 1 - self._slot, self._pages - pending.earlier_pages
        return pending.commit_record

    def _write(self, records: Sequence[Outgoing], what: str) -> bool:
        context = self._context
        try:
            [self._end] = self._broker.publish(records, self._fence.stamp).values()
        except BrokerError as error:
            context.logger.warning("could not write %s: %s", what, error)
            context.metrics.count(context.metrics.all.snapshot_failures)
            self.retry_at = self._fence.awake_at + context.settings.snapshot_every_s
            return False
        return True
