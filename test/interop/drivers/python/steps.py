"""The contract that driver.ts describes."""

import sys

BOOTSTRAP, PROTOCOL = sys.argv[1:]


def serve(*steps):
    by_name = {step.__name__: step for step in steps}
    for line in sys.stdin:
        name, *words = line.split()
        values = by_name[name](*words) or []
        print(b" ".join(values).decode(), flush=True)
