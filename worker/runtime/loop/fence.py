"""The checks that come between deciding and publishing, which Kafka alone can answer."""

from worker.runtime.kafka.broker import Broker, Offsets
from worker.runtime.loop.context import RegionContext, UnconfirmedError
from worker.runtime.redis.store import FencedError

STALL_S = 3.0
"""Half the least session timeout that a broker allows by default, so the group has not moved on yet."""

_SLOW_BATCH_S = 1.0
_ASK_AGAIN_S = 0.05


class Fence:
    """The source of a spell's stamps. Each is taken before the checks that vouch for it.

    The broker refuses a record whose stamp is old, so whatever is published was checked a moment before.
    """

    def __init__(self, context: RegionContext, broker: Broker, outputs: Offsets, since: float | None) -> None:
        """`since` is when the lease began under which the region was taken."""
        self._context, self._broker, self._clock = context, broker, context.clock
        self.outputs = outputs
        """Where the output topics end, if nobody else has written to them."""
        self._held_since = since
        self.stamp, self.awake_at = self._clock.wall(), self._clock.monotonic()

    def begin_batch(self) -> float:
        """Gives how long the loop has stood still, if that puts its ownership in doubt; otherwise 0."""
        self.stamp = self._clock.wall()
        previous, self.awake_at = self.awake_at, self._clock.monotonic()
        self._check_lease()
        return self.awake_at - previous if self.awake_at - previous > STALL_S else 0.0

    def renew_if_slow(self) -> None:
        if self._clock.monotonic() - self.awake_at > _SLOW_BATCH_S:
            self.renew()

    def renew(self) -> None:
        """A stamp that is safe without Redis, which may be away or have forgotten who came and went."""
        while not self._stamp_and_confirm():
            self._clock.sleep(_ASK_AGAIN_S)
        if {key: bounds.end for key, bounds in self._broker.bounds(self.outputs).items()} != self.outputs:
            raise FencedError("another worker has published since")

    def _stamp_and_confirm(self) -> bool:
        """A rebalance is waited out while the lease lasts. Starting again without Redis means a rebuild."""
        self.stamp, self.awake_at = self._clock.wall(), self._clock.monotonic()
        try:
            self._context.confirm()
        except UnconfirmedError:
            confirmed = False
        else:
            confirmed = True
        self._check_lease()
        return confirmed

    def _check_lease(self) -> None:
        if self._held_since is None or self._context.lease.held_since() != self._held_since:
            raise FencedError("the consumer group has been silent for a whole session")
