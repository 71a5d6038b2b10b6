import os
import re
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager

import httpx
import pytest

from tests.support.servers.process import wait_until

pytestmark = pytest.mark.servers


@contextmanager
def demo(tmp_path, *arguments, **variables):
    """In a session of its own, which every process that it starts will share."""
    (tmp_path / "tmp").mkdir()
    command = [sys.executable, "-m", "worker", "demo", *map(str, arguments)]
    env = {**os.environ, "TMPDIR": str(tmp_path / "tmp"), "EMS_DISPATCH_HTTP_PORT": "0", **variables}
    with subprocess.Popen(
        command, env=env, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as process:
        try:
            yield process
        finally:
            process.kill()
    wait_until(lambda: not in_session(process.pid), "the demo's processes to end")
    assert list((tmp_path / "tmp").iterdir()) == []


def in_session(session):
    table = subprocess.run(["ps", "-A", "-o", "sess=,stat="], capture_output=True, text=True, check=True)
    return [
        row
        for row in map(str.split, table.stdout.splitlines())
        if row[0] == str(session) and row[1][0] != "Z"
    ]


def read_until(process, pattern):
    return next(match for line in process.stdout if (match := re.search(pattern, line)))


def test_it_runs_on_its_own_servers_whatever_is_set_or_taken(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        variables = {
            "EMS_DISPATCH_KAFKA": f"127.0.0.1:{port}",
            "EMS_DISPATCH_REDIS": f"redis://127.0.0.1:{port}/0",
            "EMS_DISPATCH_KAFKA_TLS": "true",
        }
        with demo(tmp_path, "--duration", 8, "--http-port", port, **variables) as process:
            out, errors = process.communicate(timeout=90)
        taken.setblocking(False)
        with pytest.raises(BlockingIOError):
            taken.accept()
    assert (process.returncode, errors) == (0, "")
    assert f"port {port} is taken" in out
    assert re.search(r"dispatch +(unit-\d+) -> call-1, .*on scene +\1 at call-1.*Summary", out, re.S)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_it_with_a_summary(tmp_path, number):
    with demo(tmp_path, "--duration", 90, "--policy", "dynamic", "--clock-factor", 600) as process:
        url = read_until(process, r"http://[\d.]+:\d+")[0]
        read_until(process, "move_up")
        assert httpx.get(f"{url}/ready", trust_env=False).json()["regions"] == ["default"]
        assert len(in_session(process.pid)) >= 3
        os.killpg(process.pid, number)
        assert "Summary" in process.stdout.read()
        assert process.wait(30) == 0


def test_it_plays_a_users_files_to_their_end(tmp_path, city_files):
    files = city_files(hours=1)
    calls = len(files["calls"].read_text().splitlines()) - 1
    flags = [word for name, path in files.items() for word in (f"--{name}", path)]
    with demo(tmp_path, *flags, "--clock-factor", 2000, "--duration", 600) as process:
        out, _ = process.communicate(timeout=90)
    assert f"{calls}: {calls} reached, 0 not yet" in out


def test_a_notice_is_shown_once(tmp_path):
    with demo(tmp_path, "--units", 1, "--clock-factor", 1000) as process:
        read_until(process, r"notice +call-\d+: unserved")
        process.terminate()
        assert "unserved" not in process.communicate(timeout=90)[1]


def test_calls_without_stations_are_refused(tmp_path, city_files):
    with demo(tmp_path, "--calls", city_files(hours=1)["calls"]) as process:
        _, errors = process.communicate(timeout=90)
    assert (process.returncode, errors) == (2, "error: give both --calls and --stations, each a CSV file\n")
