"""Making readers wait their turn, since they share an interpreter with the dispatch loop."""

import asyncio
import time

_CPU_SHARE = 0.15
_BURST_S = 2.0


class Pacing:
    """Holds the thread that serves HTTP to a share of one core. A few readers never wait."""

    def __init__(self) -> None:
        self._queue = asyncio.Lock()
        self._cpu_s: float | None = None
        self._paid_at = 0.0

    async def wait(self) -> None:
        async with self._queue:
            now, cpu_s = time.monotonic(), time.thread_time()
            used_s, self._cpu_s = cpu_s - (self._cpu_s or cpu_s), cpu_s
            self._paid_at = max(self._paid_at + used_s / _CPU_SHARE, now - _BURST_S)
            await asyncio.sleep(self._paid_at - now)
