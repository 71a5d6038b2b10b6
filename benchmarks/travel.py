"""The road graph beside a real OSRM server, for speed and for agreement.

Run `python -m benchmarks.travel`. It fails if a target is missed.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from benchmarks import travel_accuracy, travel_speed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"), help="holds edmonton/ and osm/")
    parser.add_argument("--only", choices=["speed", "accuracy"])
    parser.add_argument("--outliers", type=Path, help="write each map's ten worst pairs here, as GeoJSON")
    options = parser.parse_args()
    if not (options.data / "edmonton").is_dir():
        parser.error(f"{options.data} holds no maps; name the folder with --data")
    met = True
    with tempfile.TemporaryDirectory() as scratch:
        if options.only != "accuracy":
            met &= travel_speed.run(options.data, Path(scratch))
        if options.only != "speed":
            met &= travel_accuracy.run(options.data, Path(scratch), options.outliers)
    print("Every target is met." if met else "A target is missed.")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
