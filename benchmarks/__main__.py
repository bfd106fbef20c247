"""Runs the named benchmarks, or all of them. Exits 1 if a figure misses its limit."""

import importlib
import os
import sys

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

BENCHMARKS = (
    "svm",
    "loop",
    "corridors",
    "corners",
    "parking",
    "corner_drives",
    "pin",
    "platoons",
    "tuning",
    "campaign",
    "lateness",
    "logs",
    "download",
)


def main(names: list[str]) -> int:
    if not set(names) <= set(BENCHMARKS):
        sys.exit(f"benchmarks: {' '.join(BENCHMARKS)}")
    missed = 0
    for name in names or BENCHMARKS:
        print(f"\n{name}", flush=True)
        for figure in importlib.import_module(f"benchmarks.{name}").measure():
            limits = [
                f"{words} {limit:g}"
                for words, limit in (("at most", figure.at_most), ("at least", figure.at_least))
                if limit is not None
            ]
            verdict = (
                f"{'ok' if figure.met else 'MISSED'}, {' and '.join(limits)}" if limits else ""
            )
            print(
                f"  {figure.name:<74}{figure.value:>10.4g} {figure.unit:<6} {verdict}", flush=True
            )
            missed += not figure.met
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
