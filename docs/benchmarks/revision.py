"""Running our own jobs on another revision of the package too, to show what a change costs."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest import mock

from .harness import Measured, isolated, table

ROOT = Path(__file__).parents[2]
_FOLDER = "GIBBS_BENCH_REVISION"  # in the environment, since each benchmark has its own process
_rows: list[tuple] = []


@contextmanager
def against(revision: str) -> Iterator[None]:
    """Within this, :func:`compared` runs each job on the git ``revision`` as well."""
    # The models and checks in tests/ import their own revision's internals, so they come along.
    command = ["git", "archive", "--end-of-options", revision, "pennylane_gibbs", "tests"]
    archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=False)
    if archive.returncode:
        sys.exit(f"AGAINST must be a git revision of this project: {archive.stderr.decode()}")
    with tempfile.TemporaryDirectory() as folder, mock.patch.dict(os.environ, {_FOLDER: folder}):
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        for root in (ROOT, Path(folder)):
            found = _isolated_in(root, _warm_up).value
            assert found.is_relative_to(root.resolve()), f"{found} was imported, and not {root}"
        yield


def _warm_up() -> Path:
    """Fill the caches on disk, numba's and Python's, and say which package was imported."""
    import pennylane_gibbs as gibbs
    from tests.reference import chain, heisenberg, ising, purify

    for hamiltonian in (ising(chain(6)), heisenberg(chain(6))):
        purify(hamiltonian, 1.0, 6, progress=False)
    gibbs.thermal_expval(ising(chain(12)), 1.0, ising(chain(12)))
    return Path(gibbs.__file__).resolve()


def _isolated_in(root: Path, function: Callable, *arguments: Any) -> Measured:
    with mock.patch.object(sys, "path", [str(root), *sys.path]):  # a new process inherits it
        return isolated(function, *arguments)


def compared(
    job: str, figures: Callable[[Measured], dict[str, float]], function: Callable, *arguments: Any
) -> Measured:
    """``isolated(function, *arguments)``, with its ``figures`` noted beside the other revision's.

    The function may use only the public interface, and less must be better in every figure.
    """
    current = isolated(function, *arguments)
    if folder := os.environ.get(_FOLDER):
        before = figures(_isolated_in(Path(folder), function, *arguments))
        for name, value in figures(current).items():
            cells = (f"{x:,}" if isinstance(x, int) else f"{x:.3g}" for x in (before[name], value))
            _rows.append((job, name, *cells, f"{value / before[name]:.2f}"))
    return current


def costs(measured: Measured) -> dict[str, float]:
    """The time and memory of a job, as figures."""
    return {"seconds": measured.seconds, "peak MiB": round(measured.mebibytes)}


def with_comparison(run: Callable[[], str], revision: str | None) -> tuple[str, str]:
    """The tables of a benchmark, and the table of whatever it :func:`compared`."""
    text = run()
    if not _rows:
        return text, f"This benchmark compares nothing with {revision}." if revision else ""
    return text, table(("Job", "Figure", str(revision), "Working tree", "Ratio"), _rows, left=2)
