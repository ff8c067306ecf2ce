"""Compile one target."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..model.errors import AccuracyError
from .dilation import Dilation
from .lowering import lower
from .network import Network
from .tangents import add_tangent_rotations
from .target import Fit, Target, pareto_front

#: Fits with errors up to this many tolerances are offered too.
REACH = 3.0


@dataclass(frozen=True)
class Solution:
    """The front of a target, and networks from which its neighbours can start."""

    front: list[Fit]
    networks: list[Network]


def compile_step(target: Target, starts: Sequence[Network], effort: float, seed: int) -> Solution:
    """Search, or construct where the search gives up. The result depends only on the arguments."""
    from .search import search  # numba is slow to import, and only the search needs it

    goal, fits = target, []
    # A circuit follows tangents only about as well as it fits, so it may have to fit better.
    for _ in range(3):
        networks = search(goal, starts, effort, seed)
        fits += _following([lower(network, goal) for network in networks], target)
        if not networks or any(fit.error <= target.tolerance for fit in fits):
            break
        goal, starts, effort = replace(goal, tolerance=goal.tolerance / 4), networks, effort / 2
    if not any(fit.error <= target.tolerance for fit in fits):
        fits += _following([target.measure(Dilation(target.isometry).circuit())], target)
    front = pareto_front(fit for fit in fits if fit.error <= REACH * target.tolerance)
    if not front or front[-1].error > target.tolerance:
        raise AccuracyError(
            f"No circuit meets tolerance={target.tolerance:.1e}"
            + (
                f" and tangent_tolerance={target.tangent_tolerance:.1e}"
                if target.tangents is not None
                else ""
            )
            + ": rounding allows about 1e-10 for the first, and 1e-8 for tangents that keep the isometry an"
            " isometry. Ask for less accuracy."
        )
    return Solution(front, networks)


def _following(fits: list[Fit], target: Target) -> list[Fit]:
    """Those of the fits that can be made to follow the target's tangents, so extended."""
    close = (fit for fit in pareto_front(fits) if fit.error <= REACH * target.tolerance)
    extended = ((add_tangent_rotations(fit.circuit, target), fit.error) for fit in close)
    return [Fit(circuit, error) for circuit, error in extended if circuit is not None]
