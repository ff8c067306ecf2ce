"""Run the benchmarks named on the command line, or all, and write ``docs/results``."""

import argparse
import importlib
from contextlib import nullcontext

from .harness import RESULTS, isolated
from .revision import against, with_comparison

NAMES = (
    "headline",
    "circuits",
    "cold",
    "mps_compilers",
    "energy",
    "cold_energy",
    "scaling",
    "depth",
    "hardware",
    "lightcone",
    "gradient",
    "learning",
    "scan",
    "workflow_errors",
    "block_encoding_costs",
    "block_encoding_states",
    "reach",
    "cold_reach",
    "lattices",
    "phases",
    "networks",
    "calibration",
    "calibration_large",
    "method",
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(NAMES)}")
    parser.add_argument("--against", help="a git revision to run our own jobs on as well")
    options = parser.parse_args()
    if unknown := set(options.names) - set(NAMES):
        parser.error(f"Unknown benchmark {unknown.pop()!r}. Choose from {', '.join(NAMES)}.")
    RESULTS.mkdir(exist_ok=True)
    with against(options.against) if options.against else nullcontext():
        for name in options.names or NAMES:
            run = importlib.import_module(f"{__package__}.{name}").run
            (text, comparison), seconds, _ = isolated(with_comparison, run, options.against)
            (RESULTS / f"{name}.md").write_text(text.rstrip() + "\n", encoding="utf-8")
            print(f"{name}, in {seconds:.0f} s\n\n{text}\n\n{comparison}\n", flush=True)
