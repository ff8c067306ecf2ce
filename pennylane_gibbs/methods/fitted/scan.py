"""One list of gates for many temperatures, as broadcasting needs: only the angles differ.

The coldest state is searched. Each other one starts from its neighbour's angles. Where that is not
accurate enough, rotations by zero go into the circuits of all temperatures, which changes none of
them, and the fit goes on with those.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...circuits.circuit import Circuit
from ...circuits.preparation import Preparation
from ...model.errors import AccuracyError
from ...synthesis import Dilation, Target, refit
from ...synthesis.tangents import missing_rotations, with_rotations
from ...thermal.petz import isometry_tangents
from .fitter import NO_DERIVATIVE, TOO_FINE, Candidate, Fitter

_LONGEST_REFIT = 1200  # gates


def fit_scan(fitters: Sequence[Fitter]) -> list[Preparation]:
    """The preparations of surveys that have the same steps, in the order of their temperatures."""
    sizes = [np.abs(fitter.survey.system.coefficients).sum() for fitter in fitters]
    coldest = int(np.argmax(sizes))
    scan = _Scan(fitters, coldest)
    for member in range(coldest + 1, len(fitters)):
        scan.follow(member, member - 1)
    for member in range(coldest - 1, -1, -1):
        scan.follow(member, member + 1)
    return scan.prepared()


class _Scan:
    """Steps that are equal at every temperature form a *kind*, and share their circuits."""

    def __init__(self, fitters: Sequence[Fitter], first: int) -> None:
        self._fitters = fitters
        chosen = fitters[first].search()
        keys = zip(map(id, chosen), *(fitter.kinds for fitter in fitters), strict=True)
        leaders: dict[tuple, int] = {}
        self._kinds = [leaders.setdefault(key, index) for index, key in enumerate(keys)]
        self._circuits = {kind: {first: chosen[kind].circuit} for kind in leaders.values()}
        """By the first step of a kind, and then by temperature."""
        self._constructive: set[int] = set()
        for kind in self._circuits:
            if len(chosen[kind].circuit.gates) > _LONGEST_REFIT:
                self._construct(kind)

    def follow(self, member: int, neighbour: int) -> None:
        """Fit one more temperature."""
        fitter, misses = self._fitters[member], {}
        for kind, circuits in self._circuits.items():
            if kind not in self._constructive:
                circuits[member] = circuits[neighbour]
                misses[kind] = self._refit(kind, member)
        while fitter.choose([[candidate] for candidate in self._candidates(member)]) is None or (
            fitter.by_hand and max(misses.values(), default=0) > 1
        ):
            if not misses:
                raise AccuracyError(TOO_FINE)
            # The worst kinds grow together, or a disordered chain would be judged once for each.
            bar = min(max(misses.values()), 1.0) * 0.999
            for kind in [kind for kind, miss in misses.items() if miss >= bar]:
                miss = self._refit(kind, member) if self._grow(kind, member) else np.inf
                if miss < 0.98 * misses[kind]:
                    misses[kind] = miss
                else:
                    self._construct(kind)
                    del misses[kind]

    def prepared(self) -> list[Preparation]:
        """The result, after adding the rotations that any temperature's derivatives need."""
        for member, fitter in enumerate(self._fitters):
            for kind, circuits in self._circuits.items():
                step = fitter.survey.steps[kind]
                if step.tangents is not None:
                    own = fitter.own_target(step, fitter.candidate(step, circuits[member]))
                    if not self._insert(kind, member, own):
                        raise AccuracyError(NO_DERIVATIVE)
        return [
            fitter.prepared(self._candidates(member), extend=False, phased=True)
            for member, fitter in enumerate(self._fitters)
        ]

    def _target(self, kind: int, member: int) -> Target:
        fitter = self._fitters[member]
        return replace(fitter.target(fitter.survey.steps[kind]), tangents=None)

    def _candidates(self, member: int) -> list[Candidate]:
        fitter = self._fitters[member]
        found = {
            kind: fitter.candidate(fitter.survey.steps[kind], circuits[member])
            for kind, circuits in self._circuits.items()
        }
        return [found[kind] for kind in self._kinds]

    def _refit(self, kind: int, member: int) -> float:
        """The error in tolerances."""
        target = self._target(kind, member)
        fit = refit(self._circuits[kind][member], target)
        self._circuits[kind][member] = fit.circuit
        return fit.error / target.tolerance

    def _grow(self, kind: int, member: int) -> bool:
        """Add rotations that point toward the target, unless construction is shorter."""
        target, circuit = self._target(kind, member), self._circuits[kind][member]
        longest = Dilation(target.isometry).gate_counts().get("CNOT", 0)
        if circuit.cnots > longest or len(circuit.gates) > _LONGEST_REFIT:
            return False
        realised, weight = circuit.isometry(target.num_inputs), target.inputs
        toward = isometry_tangents(realised, weight, ((target.isometry - realised) @ weight)[None])
        size = target.norm(toward[0])
        if size < 1e-12:
            return False
        direction = replace(target, isometry=realised, tangents=toward / size)
        return self._insert(kind, member, replace(direction, tangent_tolerance=0.7))

    def _insert(self, kind: int, member: int, target: Target) -> bool:
        circuits = self._circuits[kind]
        rotations = missing_rotations(circuits[member], target)
        for other, circuit in circuits.items() if rotations else ():
            circuits[other] = with_rotations(circuit, rotations or [], target.edges)
        return rotations is not None

    def _construct(self, kind: int) -> None:
        """The constructive circuit is exact, and its gates depend only on its shape."""
        isometries = np.array([self._target(kind, m).isometry for m in range(len(self._fitters))])
        circuits: dict[int, Circuit] = self._circuits[kind]
        circuits.update(enumerate(Dilation(isometry).circuit() for isometry in isometries))
        self._constructive.add(kind)
