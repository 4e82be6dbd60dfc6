"""Records pinned results anew, and prints what moved.

    python tests/released/record.py [--dry-run] [CASE...]

A case may be a pattern, such as 'stream-*'. Without any, all are recorded.
"""

import argparse
import fnmatch
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from released import cases, pins


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("patterns", metavar="CASE", nargs="*", default=["*"])
    parser.add_argument("--dry-run", action="store_true", help="only print what moved")
    arguments = parser.parse_args()
    chosen = []
    for pattern in arguments.patterns:
        chosen += fnmatch.filter(cases.RUNS, pattern) or parser.error(f"no case is {pattern}")

    pinned = pins.read()
    for case in chosen:
        found = cases.result(case)
        # A result within the tolerance keeps its pin, so that small steps cannot add up unseen.
        if moved := pins.differences(pinned[case], found) if case in pinned else ["new"]:
            print(case, *moved, sep="\n  ", flush=True)
            pinned[case] = found
    if not arguments.dry_run:
        pins.write({case: pinned[case] for case in cases.RUNS if case in pinned})


if __name__ == "__main__":
    main()
