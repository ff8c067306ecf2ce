"""The one progress bar."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from tqdm import tqdm

_DELAY = 3.0  # seconds before a bar that nobody asked for appears
# Steps differ in cost by orders of magnitude, so a rate or a time left would be wrong.
_COUNTED = "{desc}: {percentage:3.0f}%|{bar}| {n_fmt}/{total_fmt} {unit}, {elapsed} elapsed"
_OPEN_ENDED = "{desc}: {n_fmt} {unit}, {elapsed} elapsed{postfix}"


class Bar:
    """Counts the work that is done. This one shows nothing."""

    def update(self, n: float = 1) -> None:
        """Count some more."""

    def set_postfix(self, **figures: object) -> None:
        """Say how it is going."""


@contextmanager
def progress_bar(
    progress: bool | None, title: str, total: int | None = None, unit: str = "steps"
) -> Iterator[Bar]:
    """A bar on stderr. By default only a long job shows one, and never in a log."""
    if not (_is_watched() if progress is None else progress):
        yield Bar()  # even a disabled tqdm makes a lock between processes, which takes a while
        return
    with tqdm(
        desc=title,
        total=total,
        unit=unit,
        bar_format=_COUNTED if total else _OPEN_ENDED,
        delay=0 if progress else _DELAY,
        leave=bool(progress),
        miniters=0,
    ) as bar:
        done = threading.Event()

        def tick() -> None:
            while not done.wait(1.0):  # the clock runs during a long step too
                bar.update(0)

        clock = threading.Thread(target=tick, daemon=True)
        clock.start()
        try:
            yield bar
        finally:
            done.set()
            clock.join()


def _is_watched() -> bool:
    """Whether stderr is a terminal or the output of a notebook's cell."""
    in_notebook = type(sys.stderr).__module__.startswith(("ipykernel", "marimo"))
    return in_notebook or getattr(sys.stderr, "isatty", bool)()
