"""The command line that every demo shares."""

import argparse
from pathlib import Path


def parse_arguments(script: str, description: str) -> argparse.Namespace:
    """``output``, the path of the plot, and ``small``."""
    parser = argparse.ArgumentParser(description=description.splitlines()[0])
    beside = Path(script).with_suffix(".png")
    parser.add_argument(
        "output", nargs="?", type=Path, default=beside, help="where to save the plot"
    )
    parser.add_argument("--small", action="store_true", help="a version that takes seconds")
    return parser.parse_args()
