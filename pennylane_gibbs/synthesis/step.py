"""Compile one target."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..circuits.circuit import Circuit
from ..circuits.routing import routed
from ..model.errors import AccuracyError
from .classical import classical_walks, walk_circuit, walk_network
from .dilation import Dilation
from .lowering import drop_rotations, lower
from .network import Network
from .tangents import add_tangent_rotations
from .target import REACH, Fit, Target, pareto_front
from .workers import one_blas_thread

# The search seldom improves on a Walsh circuit, so it gets little time, and none on wide steps.
_CLASSICAL_EFFORT = 0.05
_WIDEST_CLASSICAL_SEARCH = 4
_AMPLE = 0.9


@dataclass(frozen=True)
class Solution:
    """The front of a target, and networks from which its neighbours can start."""

    front: list[Fit]
    networks: list[Network]

    @property
    def nbytes(self) -> int:
        """About the memory that it holds."""
        return 300 * sum(len(fit.circuit.gates) for fit in self.front)


def solve_target(
    target: Target, starts: Sequence[Sequence[Network]], effort: float, seed: int
) -> Solution:
    """Search, or construct where the search gives up. The result depends only on the arguments.

    Each entry of ``starts`` holds the networks of one similar target.
    """
    goal, fits = target, []
    # A circuit follows tangents only about as well as it fits, so it may have to fit better.
    for _ in range(4):
        walks, networks = _explore(goal, starts, effort, seed)
        candidates = _candidates(goal, walks, networks)
        fits += _following(candidates, target)
        if not candidates or any(fit.error <= target.tolerance for fit in fits):
            break
        closer = min(goal.tolerance, *(fit.error for fit in candidates)) / 5
        goal, starts = replace(goal, tolerance=max(closer, 1e-11)), [networks]
        effort /= 2
    if not any(fit.error <= target.tolerance for fit in fits):
        fits += _following([_constructed(target)], target)
    front = pareto_front(fits, target.cost)
    if not front or front[-1].error > target.tolerance:
        raise AccuracyError(
            f"No circuit meets tolerance={target.tolerance:.1e} with tangent_tolerance="
            f"{target.tangent_tolerance:.1e}. Rounding allows a tolerance of about 1e-10, and "
            "tangents must be true derivatives of the isometry. Ask for less accuracy."
        )
    return Solution(front, networks)


def probe(target: Target, seed: int) -> float:
    """The CNOTs that a second's search needs, or infinity."""
    walks = [walk_circuit(walk, target.num_inputs) for walk in classical_walks(target)]
    if fits := [fit for fit in map(target.measure, walks) if fit.error <= target.tolerance]:
        return min(fit.circuit.cnots for fit in fits)

    from .search import glance

    with one_blas_thread():
        return glance(target, seed)


def scout_target(
    target: Target, starts: Sequence[Sequence[Network]], effort: float, seed: int
) -> Solution:
    """Only the networks of :func:`solve_target`, as starts for others."""
    return Solution([], _explore(target, starts, effort, seed)[1])


def _explore(
    target: Target, starts: Sequence[Sequence[Network]], effort: float, seed: int
) -> tuple[list[Circuit], list[Network]]:
    """Walsh circuits if the target is classical, and the search's networks."""
    walks = [walk_circuit(walk, target.num_inputs) for walk in classical_walks(target)]
    walks = [routed(walk, target.edges) for walk in walks]
    if walks and target.num_inputs > _WIDEST_CLASSICAL_SEARCH:
        return walks, []
    if walks:
        starts = [[walk_network(circuit) for circuit in walks[-3:]], *starts]
        effort *= _CLASSICAL_EFFORT

    from .search import search  # numba is slow to import, and nothing else needs it

    networks = search(target, starts, effort, seed)
    if not networks and target.edges is not None:
        # Growth can miss a gate between distant qubits, as none of its parts helps alone.
        free = search(replace(target, edges=None), [], 0.0, seed)
        networks = free and search(target, [[n.bridged(target.edges) for n in free]], effort, seed)
    return walks, networks


def _candidates(target: Target, walks: list[Circuit], networks: list[Network]) -> list[Fit]:
    plain = [target.measure(circuit) for circuit in walks]
    fits = list(plain)
    # A network's error is its mean over inputs, and so never far above the one that counts.
    useful = [n for n in networks if n.error <= target.reach * target.tolerance]
    if target.reach < REACH and target.tangents is None:
        # Nobody will trade for a longer one than the first that is well within the tolerance.
        ample = (len(n) for n in useful if n.error <= _AMPLE * target.tolerance)
        enough = min(ample, default=math.inf)
        useful = [network for network in useful if len(network) <= enough]
    for network in useful or networks:
        fit = lower(network, target)
        price = target.cost(fit.circuit)
        # A Walsh circuit that is as good has fewer rotations.
        rivals = (walk.error for walk in plain if target.cost(walk.circuit) <= price)
        rival = min(rivals, default=math.inf)
        if rival > 1.001 * fit.error + 1e-13 or rival > target.tolerance >= fit.error:
            fits.append(fit)
    constructive = Dilation(target.isometry).gate_counts().get("CNOT", 0)
    if any(len(network) > constructive for network in networks):
        fits.append(_constructed(target))
    return fits


def _constructed(target: Target) -> Fit:
    fit = target.measure(routed(Dilation(target.isometry).circuit(), target.edges))
    return fit if target.tangents is not None else drop_rotations(fit, target)


def _following(fits: list[Fit], target: Target) -> list[Fit]:
    """Those of the fits that can be made to follow the target's tangents, so extended."""
    front = pareto_front(fits, target.cost)
    close = (fit for fit in front if fit.error <= target.reach * target.tolerance)
    extended = ((add_tangent_rotations(fit.circuit, target), fit.error) for fit in close)
    return [Fit(circuit, error) for circuit, error in extended if circuit is not None]
