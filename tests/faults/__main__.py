"""Run many storms, or tell the story of one run.

python -m tests.faults storms FIRST_SEED COUNT
python -m tests.faults storm SEED
python -m tests.faults course BOUNDARY 'crash after'
"""

import sys

from tests.faults.scenarios import course, storm


def tell(world):
    try:
        verdict = world.run()
    finally:
        print(*world.story, sep="\n")
    print(verdict)
    return bool(verdict.found)


def search(first, count):
    failed = boundaries = 0
    for seed in range(first, first + count):
        world = storm(seed)
        try:
            found = sorted(world.run().found)
        except Exception as error:
            found = [repr(error)]
        boundaries += len(world.boundaries)
        if found:
            failed += 1
            print(f"{', '.join(found)}: python -m tests.faults storm {seed}", flush=True)
    print(f"{count:,} storms, {boundaries:,} boundaries crossed, {failed} failed")
    return bool(failed)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["storms", first, count]:
            sys.exit(search(int(first), int(count)))
        case ["storm", seed]:
            sys.exit(tell(storm(int(seed))))
        case ["course", number, mishap]:
            sys.exit(tell(course(int(number), mishap)))
    sys.exit(__doc__)
