"""A finished encoding with its error, and the search for a cheap one."""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal, NamedTuple, TypeVar

from ..model.errors import AccuracyError
from .encoding import Encoding

E = TypeVar("E", bound=Encoding)
ErrorKind = Literal["measured", "bound", "estimate"]


class Compiled(NamedTuple):
    """An encoding, its error in operator norm, and how that is known."""

    encoding: Encoding
    error: float
    error_kind: ErrorKind


def cheapest(
    build: Callable[[float], E], epsilon: float, judge: Callable[[E], float] | ErrorKind
) -> Compiled:
    """Build to ever tighter tolerances until the error is within ``epsilon``, or refuse.

    ``judge`` measures the error, or else says what kind of number the encoding's own error is.
    That number adds the worst cases of many parts. So where the error can be measured, a looser
    tolerance than ``epsilon`` is tried first, and is usually enough.
    """
    best = float("inf")
    for slack in (8, 4, 2, 1, 0.5) if callable(judge) else (1, 0.5, 0.2):
        if slack > 1 and slack * epsilon > 0.25:
            continue
        encoding = build(slack * epsilon)
        error = judge(encoding) if callable(judge) else encoding.error
        if error <= epsilon:
            return Compiled(encoding, error, "measured" if callable(judge) else judge)
        best = min(best, error)
    raise AccuracyError(
        f"epsilon={epsilon:.1e} is out of reach: rounding and the errors of the inputs leave "
        f"{best:.1e}. Ask for an epsilon of {2 * best:.0e} or more."
    )
