"""What one worker has for one region, whether or not it owns it now."""

import logging
import threading
from collections.abc import Callable, MutableMapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from worker.runtime.clock import Clock
from worker.runtime.engine_setup import EngineFactory
from worker.runtime.kafka.broker import Offsets, RecordKey
from worker.runtime.loop.lease import SAFE_SESSION_S, Lease
from worker.runtime.redis.store import FencedError
from worker.runtime.telemetry.metrics import RegionMetrics
from worker.settings.commands.run import RegionSettings


class Group(Protocol):
    """The consumer group, as a region's loop sees it."""

    def confirm(self, region: str) -> bool | None:
        """Ask the coordinator whether the region is this worker's at this moment. None if it did not say."""

    def mirror(self, region: str, offsets: Offsets) -> None:
        """Show these offsets to lag tools, some time soon."""


class UnconfirmedError(FencedError):
    """The group said neither yes nor no, as during a rebalance."""


def in_a_thread(work: Callable[[], None], name: str | None = None) -> None:
    threading.Thread(target=work, name=name, daemon=True).start()


@dataclass
class RegionContext:
    """What one worker has for one region, whether or not it owns it now."""

    region: str
    settings: RegionSettings
    make_engine: EngineFactory
    group: Group
    metrics: RegionMetrics
    clock: Clock
    poll_s: float = 0.1
    """How long the loop waits for records before it looks at its timers."""
    poisoned: dict[RecordKey, str] = field(default_factory=dict)
    """Records that made the core fail, with the error's name. The next attempt sets them aside."""
    letters_too_large: bool = False
    """The dead-letters topic refused one for its size. The next attempt shortens them."""
    session_s: float = SAFE_SESSION_S
    """The consumer group's session timeout."""
    needs_redis: str | None = "its topics have not been looked at yet"
    """Why Kafka alone could not keep the region's owners apart, if it could not."""
    spawn: Callable[[Callable[[], None]], None] = in_a_thread
    """Starts work that the loop must not wait for."""

    def __post_init__(self) -> None:
        self.topics = self.settings.topics(self.region)
        self.logger = _WithRegion(logging.getLogger("worker.runtime"), {"region": self.region})
        self.lease = Lease(self.clock, self.session_s)
        self.beat()

    def confirm(self) -> None:
        """Raises FencedError unless the group says that the region is this worker's at this moment."""
        asked_at = self.clock.monotonic()
        if not (answer := self.group.confirm(self.region)):
            error = UnconfirmedError if answer is None else FencedError
            raise error("the consumer group has not confirmed that the region is this worker's")
        self.lease.extend(asked_at)

    def beat(self) -> None:
        """Tell `/health` that the loop is getting somewhere."""
        self.beat_at = self.clock.monotonic()


class _WithRegion(logging.LoggerAdapter[logging.Logger]):
    def process(self, msg: Any, kwargs: MutableMapping[str, Any]) -> tuple[Any, MutableMapping[str, Any]]:
        return msg, {**kwargs, "extra": {**(self.extra or {}), **kwargs.get("extra", {})}}
