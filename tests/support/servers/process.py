"""A server process that can be killed, stopped, paused and started again."""

import signal
import time


def wait_until(condition, what, timeout_s=30, every_s=0.02):
    """Return the first true value of `condition()`."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {timeout_s} s for {what}")
        time.sleep(every_s)
    return value


class Server:
    """Subclasses say what to run and how to tell that it is ready."""

    def __init__(self, tied, name):
        self.name = name
        self.directory = tied.directory / name
        self.directory.mkdir()
        self.log = tied.directory / f"{name}.log"
        self._tied = tied
        self._process = None
        self._log_start = 0

    def command(self):
        raise NotImplementedError

    def is_ready(self):
        raise NotImplementedError

    @property
    def pid(self):
        return self._process.pid

    @property
    def running(self):
        return self._process is not None and self._process.poll() is None

    def output(self):
        """What the server has logged since its last start."""
        return self.log.read_bytes()[self._log_start :].decode(errors="replace")

    def start(self, *, wait=True):
        if self.running:
            raise RuntimeError(f"{self.name} is already running")
        self._log_start = self.log.stat().st_size if self.log.exists() else 0
        self._process = self._tied.spawn(self.command(), self.log)
        if wait:
            self.wait_ready()

    def wait_ready(self, timeout_s=180):
        try:
            wait_until(lambda: not self.running or self.is_ready(), f"{self.name} to start", timeout_s)
        except TimeoutError as error:
            error.add_note(self.output()[-4000:])
            raise
        if not self.running:
            raise RuntimeError(f"{self.name} exited:\n{self.output()[-4000:]}")

    def kill(self):
        self._process.kill()
        self._process.wait()

    def stop(self, timeout_s=60):
        """Shut down cleanly."""
        self._process.terminate()
        self.resume()
        self._process.wait(timeout_s)

    def pause(self):
        self._process.send_signal(signal.SIGSTOP)

    def resume(self):
        self._process.send_signal(signal.SIGCONT)
