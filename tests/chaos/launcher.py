"""The worker with a safeguard switched off: python -m tests.chaos.launcher fencing|outbox run ..."""

import sys

from tests.support.sabotage import SABOTAGE
from worker.cli.main import main

if __name__ == "__main__":
    with SABOTAGE[sys.argv.pop(1)]():
        main()
