"""The package's own exception, and its warnings."""

import inspect
import warnings
from collections.abc import Mapping
from math import ceil, floor, inf, log10

_BETWEEN = {"pennylane_gibbs", "pennylane", "autograd", "torch", "jax", "functools", "contextlib"}


class AccuracyError(ValueError):
    """The accuracy asked for is out of reach.

    The message says what is reachable and what to change.
    """

    reachable: dict[str, float]
    """For each argument that sets the accuracy, an estimate of the finest value that works.

    It is empty if there is none, as in ``{}``, and otherwise like ``{"precision": 0.02}``.
    """
    changes: tuple[str, ...]
    """What else would help."""

    def __init__(
        self,
        message: str,
        reachable: Mapping[str, float] | None = None,
        changes: tuple[str, ...] = (),
    ) -> None:
        super().__init__(message)
        self.reachable, self.changes = dict(reachable or {}), changes


def out_of_reach(
    problem: str, reachable: Mapping[str, float], changes: tuple[str, ...], below: float = 1.0
) -> AccuracyError:
    """The refusal that states ``problem``. A value is named only if it is ``below`` that."""
    named = {name: rounded_up(value) for name, value in reachable.items()}
    named = {name: value for name, value in named.items() if value < below}
    found = f"No {next(iter(reachable))} below {below:.2g}"
    if named:
        found = "About " + " or ".join(f"{name}={value:g}" for name, value in named.items())
    advice = ", or ".join(("ask for that",) * bool(named) + changes)
    return AccuracyError(f"{problem}. {found} is reachable. To go on, {advice}.", named, changes)


def rounded_up(value: float) -> float:
    """To two significant figures."""
    if not 0 < value < inf:
        return value
    unit = 10.0 ** (floor(log10(value)) - 1)
    return float(f"{ceil(value / unit - 1e-9) * unit:.2g}")


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the user's own line, however many calls lie between."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _BETWEEN:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
