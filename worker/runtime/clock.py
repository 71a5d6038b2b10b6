"""Time, as an argument."""

import time


class Clock:
    """The machine's clocks. The demo speeds up event time; the fault simulation replaces all of it."""

    def wall(self) -> float:
        return time.time()

    def monotonic(self) -> float:
        return time.monotonic()

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)

    def event_time(self, wall: float) -> float:
        """The time that the core is told at this wall time."""
        return wall

    def wall_time(self, event_time: float) -> float:
        return event_time
