"""A region's loop: own the region while the group says so, and start again after any fault."""

import threading
from collections.abc import Callable

from worker.runtime.checkpoint import UnknownFormatError
from worker.runtime.crowding import Load
from worker.runtime.log import Log, LogError, TopicInfo
from worker.runtime.post import Post
from worker.runtime.store import FencedError, LostStateError, Store, StoreError
from worker.runtime.tenure import StalledError, Tenure

_FIRST_BACKOFF_S = 0.1
_LONGEST_BACKOFF_S = 1.0

_CAUSES: dict[type[Exception], str] = {
    FencedError: "fenced",
    LostStateError: "state_lost",
    StoreError: "redis",
    LogError: "kafka",
    StalledError: "stall",
}


class RegionLoop:
    """`turn` belongs to one thread. Others may set `assigned` and call `doubt`."""

    def __init__(self, post: Post, open_log: Callable[[], Log], open_store: Callable[[], Store]) -> None:
        self.post = post
        self._assigned = threading.Event()
        self._open_log, self._open_store = open_log, open_store
        self._log: Log | None = None
        self._tenure: Tenure | None = None
        self._doubt: tuple[Tenure, str] | None = None
        self._backoff_s = 0.0
        self._last_fault = ""

    @property
    def assigned(self) -> bool:
        return self._assigned.is_set()

    @assigned.setter
    def assigned(self, assigned: bool) -> None:
        if assigned != self.assigned:
            (self._assigned.set if assigned else self._assigned.clear)()

    def wait_for_region(self, timeout_s: float) -> None:
        self._assigned.wait(timeout_s)

    @property
    def dispatching(self) -> bool:
        tenure = self._tenure
        return tenure is not None and tenure.caught_up

    @property
    def idle(self) -> bool:
        return not self.assigned and self._log is None

    def doubt(self, topics: dict[str, TopicInfo] | None) -> None:
        """Start again if Kafka gave no answer, or its topics are not those that the loop began with."""
        tenure = self._tenure
        if tenure is None:
            return
        if topics is None:
            self._doubt = tenure, "Kafka did not answer"
        elif any(topics.get(name) != tenure.topics.get(name) for name in self.post.topics):
            self._doubt = tenure, "a topic was made anew or given more partitions"

    def turn(self) -> Load:
        """Take the region, work one batch, or let the region go."""
        self.post.beat()
        try:
            if self._tenure is None:
                if self.assigned:
                    self._log = self._open_log()
                    self._tenure = Tenure(self.post, self._log, self._open_store())
            elif not self.assigned:
                self._tenure.end()
                self.post.logger.info("gave up the region")
                self._close()
            elif self._doubt and self._doubt[0] is self._tenure:
                raise LogError(self._doubt[1])
            else:
                load = self._tenure.step()
                self._backoff_s, self._last_fault = 0.0, ""
                return load
        except UnknownFormatError:
            self._close()
            raise
        except Exception as error:
            self._close()
            self._report(error)
            self.post.clock.sleep(self._backoff_s)
            self._backoff_s = min(max(2 * self._backoff_s, _FIRST_BACKOFF_S), _LONGEST_BACKOFF_S)
        return None

    def _report(self, error: Exception) -> None:
        cause = next((name for kind, name in _CAUSES.items() if isinstance(error, kind)), "internal")
        self.post.metrics.count(self.post.metrics.all.interruptions, cause)
        if str(error) != self._last_fault:
            self._last_fault = str(error)
            trace = error if cause == "internal" else None
            self.post.logger.warning("not dispatching: %s", error, exc_info=trace, extra={"cause": cause})

    def _close(self) -> None:
        log, self._log, self._tenure, self._doubt = self._log, None, None, None
        self.post.metrics.release()
        if log is not None:
            log.close()
