"""The server against its own OpenAPI document. For a longer search: EXAMPLES=300 pytest THIS_FILE"""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.events import incident, vehicle

TOKEN = "a-token-for-the-tests"


@pytest.mark.servers
def test_schemathesis_finds_nothing(open_room, tmp_path):
    room = open_room(http_token=TOKEN, suggestion_ttl_s=1e6)
    room.hears(*(vehicle(f"a{n}", n) for n in range(9)), *(incident(f"i{n}", n) for n in range(4)))
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{room.url}/openapi.json"]
    options = {
        "--header": f"Authorization: Bearer {TOKEN}",
        "--max-examples": os.environ.get("EXAMPLES", "8"),
        "--phases": "coverage,fuzzing,stateful" if "EXAMPLES" in os.environ else "coverage,fuzzing",
        "--seed": "1",
        "--checks": "all",
        "--suppress-health-check": "all",
        # No loop runs in this room, so it is rightly never ready, and in the end counts as hung.
        "--exclude-path-regex": "^/(ready|health)$",
    }
    arguments = [word for option in options.items() for word in option]
    result = subprocess.run([*command, *arguments], cwd=tmp_path, capture_output=True, text=True)
    print(result.stdout[-6000:])
    assert result.returncode == 0
    assert room.commands, "no request got as far as the core"
