"""Run the benchmarks named on the command line, or all, and write ``docs/results``."""

import importlib
import sys

from .harness import RESULTS, isolated

NAMES = (
    "headline",
    "circuits",
    "energy",
    "scaling",
    "depth",
    "lightcone",
    "learning",
    "block_encoding_costs",
    "reach",
    "calibration",
)

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"Unknown benchmark {unknown.pop()!r}. Choose from {', '.join(NAMES)}.")
    RESULTS.mkdir(exist_ok=True)
    for name in sys.argv[1:] or NAMES:
        text = isolated(importlib.import_module(f"{__package__}.{name}").run).value
        (RESULTS / f"{name}.md").write_text(text.rstrip() + "\n")
        print(f"{name}\n\n{text}\n", flush=True)
