"""Install the last commit as users will, away from the checkout, and run the demo with its console."""

import argparse
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx

from tests.support.servers.process import wait_until

ROOT = Path(__file__).resolve().parents[2]
_ENV = {k: v for k, v in os.environ.items() if not k.upper().startswith(("EMS_DISPATCH_", "PYTHONPATH"))}
_SOLVE = "solve --vehicles places.csv --incidents places.csv --hospitals places.csv"
_NEEDING = {
    "demo": "demo",
    "planning": f"{_SOLVE} --method genetic",
    "roads": "route --from 50,8 --to 50.01,8 --roads map.osm",
}


def run(*command, cwd, status=0):
    ran = subprocess.run(command, cwd=cwd, env=_ENV, capture_output=True, text=True)
    assert (ran.returncode, "Traceback" in ran.stderr) == (status, False), f"{command}:\n{ran.stderr}"
    return ran


def check(python, source, folder):
    """With no extra at first. The demo's then comes from the line that its error gives."""
    run(python, "-m", "venv", "venv", cwd=folder)
    scripts = folder / "venv" / "bin"
    run(scripts / "pip", "install", source, cwd=folder)
    run(scripts / "python", "-c", "import worker; worker.DispatchEngine()", cwd=folder)
    (folder / "places.csv").write_text("id,lat,lon,priority\np1,50,8,1\n")
    (folder / "map.osm").write_text("<osm/>")
    lines = {}
    for extra, command in _NEEDING.items():
        message = run(scripts / "ems-dispatch", *command.split(), cwd=folder, status=2).stderr
        assert f"from the {extra} extra. Run: " in message, message
        lines[extra] = shlex.split(message.partition("Run: ")[2])
    run(*lines["demo"], cwd=folder)
    check_demo(scripts / "ems-dispatch", folder)
    return run(scripts / "python", "--version", cwd=folder).stdout.strip()


def check_demo(program, folder):
    command = [program, "demo", "--duration", "15", "--http-port", "0"]
    with subprocess.Popen(command, cwd=folder, env=_ENV, stdout=subprocess.PIPE, text=True) as demo:
        url = next(found[0] for line in demo.stdout if (found := re.search(r"http://127.0.0.1:\d+", line)))
        with httpx.Client(base_url=url, trust_env=False, timeout=10) as client:
            pages = client.get("/").raise_for_status().text + client.get("/docs").raise_for_status().text
            scripts = (f"console/{path.name}" for path in (ROOT / "worker/api/console").glob("*.js"))
            for asset in {*re.findall(r'"(console/[^"]+)"', pages), *scripts}:
                client.get(asset).raise_for_status()
            wait_until(lambda: '"dispatch"' in client.get("/console/state").text, "a dispatch in the console")
        output = demo.stdout.read()
    assert (demo.returncode, "Summary" in output) == (0, True), output


def main():
    parser = argparse.ArgumentParser(prog="make installs", description=__doc__)
    parser.add_argument("pythons", nargs="*", default=[sys.executable], help="the interpreters to try")
    pythons = parser.parse_args().pythons
    with TemporaryDirectory() as name:
        top, git_url = Path(name), f"git+{ROOT.as_uri()}"
        run(sys.executable, "-m", "pip", "wheel", "--no-deps", git_url, cwd=top)
        for number, python in enumerate(pythons):
            for title, source in (("wheel", next(top.glob("*.whl"))), ("git", git_url)):
                (folder := top / f"{title}-{number}").mkdir()
                print(
                    f"{check(python, source, folder)}, from {title}: the demo and its console ran", flush=True
                )


if __name__ == "__main__":
    main()
