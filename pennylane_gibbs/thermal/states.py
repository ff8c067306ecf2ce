"""Gibbs states of patches, at one temperature or at several."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from math import inf, isclose
from typing import Any, Protocol

import numpy as np
from cachetools import LRUCache

from ..model.errors import AccuracyError
from ..model.graph import swept_components
from ..model.system import System
from . import choice
from .cooling import MAX_BOND, compress, cool, multiply
from .dense import eigensystem, energy_levels, gibbs_state, rounding_error, spectral_state
from .marginal import Marginal
from .memory import memory
from .mpo import ThermalMPO
from .weak import with_tail

_MEMORY = 2**29  # bytes that a scan keeps from one temperature to the next


class State(Protocol):
    """A Gibbs state that gives its marginals."""

    def marginal(self, sites: Sequence[int]) -> Marginal:
        """The marginal on ``sites``, in that order."""


def marginal_root(
    system: System, sites: Sequence[int], tolerance: float
) -> tuple[np.ndarray, float]:
    """ρ^½ on ``sites``, and an estimate of its error, which aims to be about ``tolerance``."""
    system = with_tail(system)
    near = [s for part in swept_components(system) if not set(sites).isdisjoint(part) for s in part]
    patch, places = system.patch(near), [near.index(site) for site in sites]
    if choice.routes(patch, widest=inf)[:1] == [choice.Route.MPO]:
        state = cool(patch, max(tolerance / 10, 1e-9))
        return state.marginal(places).root, 3 * state.error + 1e-8
    if choice.Route.DENSE not in choice.routes(patch, energies_only=True):
        raise AccuracyError(
            f"hamiltonian has a patch of {len(patch)} wires that is not a chain or a ladder, and "
            f"at most {choice.DENSE_QUBITS} are reachable. Use a smaller patch, or "
            'method="block_encoding".'
        )
    return gibbs_state(patch).marginal(places, precise=True).root, 1e-14 + rounding_error(patch)


@dataclass(frozen=True)
class _Run:
    """How far a patch has been cooled, and the last stride that took it there."""

    state: ThermalMPO
    stride: ThermalMPO
    length: float


class Scan:
    """Solves patches at ``count`` temperatures, each from the same patch at the one before.

    A patch is recognised by its terms and the ratios of its coefficients. One that is asked for
    out of order, colder first, is solved anew.
    """

    def __init__(self, count: int = 1) -> None:
        self.count = count
        self.key = None if count == 1 else object()
        """Keeps what it gives apart, in a cache, from what a lone run gives."""
        self._kept: LRUCache = LRUCache(_MEMORY, lambda entry: entry[0])

    def dense(self, system: System) -> Marginal:
        """The whole Gibbs state."""
        key, size, (before, found) = self._recall(system, "vectors")
        if found is None:
            before, found = size, eigensystem(system)
            self._keep(key, system, found, found[1].nbytes)
        return spectral_state(system, found[0] * (size / before), found[1])

    def energies(self, system: System) -> np.ndarray:
        """The eigenvalues of βH."""
        key, size, (before, found) = self._recall(system, "values")
        if found is None:
            before, found = size, energy_levels(system)
            self._keep(key, system, found, 4000 + found.nbytes)
        return found * (size / before)

    def mpo(
        self, system: System, cutoff: float, max_bond: int = MAX_BOND, across: range | None = None
    ) -> ThermalMPO:
        """What :func:`~.cool` gives. One cooling run passes through every temperature."""
        if self.count == 1:
            return cool(system, cutoff, max_bond, across)
        fine = cutoff / self.count**0.5
        key, size, (before, run) = self._recall(system, (cutoff, max_bond, across))
        if run is None or size < before:
            state = cool(system, cutoff / 3, max_bond, across)
            run = _Run(state, state, 0.0)
        elif size > before:
            stride, length = run.stride, size - before
            if not isclose(length, run.length, rel_tol=1e-12):
                part = system.with_coefficients(system.coefficients * (length / size))
                # Its error counts once for every stride.
                stride = cool(part, cutoff / self.count / 2, max_bond, across)
            state = multiply(run.state, stride, fine, max_bond)
            error = run.state.error + stride.error + 1.5 * state.error
            if error > 3 * cutoff:  # the bond ran out, and one long run loses less than many short
                self._kept.pop(key)
                return cool(system, cutoff, max_bond, across)
            felt = max(
                run.state.memory, stride.memory, memory(state, system, across) if across else 0
            )
            run = _Run(replace(state, error=error, memory=felt), stride, length)
        tensors = *run.state.tensors, *run.stride.tensors
        self._keep(key, system, run, sum(tensor.nbytes for tensor in tensors))
        return replace(
            compress(run.state, cutoff, max_bond), error=max(run.state.error, 3 * cutoff)
        )

    def _recall(self, system: System, kind: Hashable) -> tuple[Hashable, float, tuple[float, Any]]:
        """The key of a patch, its largest coefficient, and the same with what was kept for it."""
        if self.count == 1:
            return None, 1.0, (1.0, None)
        size = _size_of(system.coefficients)
        ratios = system.coefficients / size
        key = kind, system.with_coefficients(ratios.astype(np.float32)).key
        _, earlier, found = self._kept.get(key, (0, None, None))
        if found is None or not np.allclose(earlier / _size_of(earlier), ratios, 2e-15, 0):
            return key, size, (size, None)
        return key, size, (_size_of(earlier), found)

    def _keep(self, key: Hashable, system: System, found: Any, nbytes: int) -> None:
        if key is not None and nbytes <= _MEMORY:
            self._kept[key] = nbytes, system.coefficients, found


def _size_of(coefficients: np.ndarray) -> float:
    return float(np.abs(coefficients).max(initial=0)) or 1.0


def by_cooling(systems: Sequence[System]) -> list[list[int]]:
    """For multiples of one Hamiltonian, the places of those of each sign, from hot to cold.

    Infinite temperature goes with the coldest.
    """
    coldest = max((system.coefficients for system in systems), key=lambda c: np.abs(c).sum())
    heights = [float(np.sign(coldest) @ system.coefficients) for system in systems]
    runs: dict[bool, list[int]] = {}
    for place in sorted(range(len(systems)), key=lambda place: abs(heights[place])):
        runs.setdefault(heights[place] < 0, []).append(place)
    return list(runs.values())
