"""The long run of the property suite: `python -m tests.properties --count 5000`."""

import argparse
import sys
import traceback
from collections import Counter

from tests.properties.trial import ITERATIONS, trial


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=5000, help="the number of problems")
    parser.add_argument("--iterations", type=int, default=ITERATIONS, help="the cap for auto")
    parser.add_argument("--verbose", action="store_true", help="print every problem")
    options = parser.parse_args()
    tally, faulty = Counter(), []
    for seed in range(options.first, options.first + options.count):
        try:
            outcome = trial(seed, options.iterations)
        except Exception:
            print(f"{seed} CRASH\n{traceback.format_exc(limit=-3)}", flush=True)
            faulty.append(seed)
            continue
        if outcome.faults or options.verbose:
            stop = (
                f"{outcome.status} {outcome.iterations} {'gap' if outcome.proved else 'residual'}"
            )
            lines = [f"{seed} {outcome.method} {stop} | {outcome.description}", *outcome.faults]
            print("\n    ".join(lines), flush=True)
        faulty += [seed] * bool(outcome.faults)
        method = "auto" if outcome.method == "auto" else "named"
        tally.update([f"{outcome.kind}, {method}: {outcome.status}", f"method {outcome.method}"])
    for line, count in sorted(tally.items()):
        print(f"{count:6} {line}")
    print(f"{options.count} problems, {len(faulty)} with a fault: {faulty}")
    return bool(faulty)


if __name__ == "__main__":
    sys.exit(main())
