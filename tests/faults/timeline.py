"""Simulated time. One task runs at a time, until it sleeps, so a run is the same every time."""

import heapq
from itertools import count

from greenlet import getcurrent, greenlet

from tests.support.events import START
from worker.runtime.clock import Clock


class Timeline(Clock):
    def __init__(self):
        self.now = 0.0
        self._agenda, self._order, self._tasks = [], count(), []
        self._main = getcurrent()

    def wall(self):
        return START + self.now

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.after(seconds, getcurrent().switch)
        self.halt()

    def halt(self):
        """Called from a task. Unless it has arranged to be woken, it never runs again."""
        self._main.switch()

    def after(self, seconds, action):
        """The action may not sleep."""
        heapq.heappush(self._agenda, (self.now + seconds, next(self._order), action))

    def spawn(self, work):
        self._tasks.append(greenlet(work, self._main))
        self.after(0, self._tasks[-1].switch)

    def run(self, until):
        try:
            while not until():
                self.now, _, action = heapq.heappop(self._agenda)
                action()
        finally:
            # The garbage collector does not free a suspended greenlet.
            for task in self._tasks:
                task.throw()
