"""One circuit, ready to answer questions about its lines."""

import copy
import math
from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass

import numpy as np
from pennylane.exceptions import DeviceError
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from ..model.errors import warn
from . import draws, statevector, sweep
from .cones import Cone, Graph
from .fusion import Block, fuse
from .isometries import Reader
from .paulis import Word, WordSum, from_pauli_basis, square, without_projectors, word_at
from .propagation import Estimates, propagate
from .routing import ExactPass, capacity, route, single_route, sweep_cost, triage, vector_cost
from .tensors import Tensor, bits_of, lead

_MAX_TRUNCATED_WORDS = 2**10  # in a marginal whose cone is too wide
MAX_SQUARED_TERMS = 600
_MAX_MARGINAL_BITS = 26
_MAX_TABULATED_LINES = 10  # up to here, shots are drawn from the table of probabilities


class TruncationWarning(UserWarning):
    """A result's truncation error is above the device's tolerance."""


@dataclass(frozen=True)
class DeviceOptions:
    """What a device may spend and lose."""

    tolerance: float
    max_width: int
    max_terms: int


class Simulation:
    """Results come with their truncation error, which is zero unless a cone was too wide."""

    def __init__(self, tape: QuantumScript, options: DeviceOptions, warns: bool = True) -> None:
        self.options, self._warns = options, warns
        self.bounded: list[bool] = []  # whether each truncation so far has a rigorous bound
        self._reader = Reader()
        measured = (wire for mp in tape.measurements for wire in mp.wires.labels)
        gates = self._reader.read(tape.operations, measured)
        self.graph = Graph(fuse(gates, options.max_width + 1))
        self.lines = self._reader.lines

    def followed_by(self, operations: list[Operator]) -> "Simulation":
        """The circuit with a change of basis at its end."""
        other = copy.copy(self)
        if operations:
            other.graph = Graph(self.graph.blocks + fuse(self._reader.read(operations), 1))
        return other

    def routes(self, words: Iterable[Word]) -> list[ExactPass]:
        """Exact passes for `words`. Those that do not fit have an infinite cost."""
        distinct = [word for word in dict.fromkeys(words) if word]
        return route(self.graph, distinct, self.options.max_width, self.options.tolerance > 0)

    def expectations(self, observables: list[WordSum]) -> tuple[np.ndarray, np.ndarray]:
        """The value and the error of each observable."""
        if self._reader.has_tables and (drawn := self._drawn(observables)):
            return self._reported(drawn, observables)[:2]
        routes = self.routes(word for terms in observables for word in terms)
        routes, wide = triage(routes, self.options.tolerance > 0)
        known: dict[Word, float] = dict.fromkeys(wide, 0.0) | {(): 1.0}
        for words, cone, branches, _ in routes:
            if branches is None:
                found = statevector.expectations(vector_of(cone), words)
            else:
                found = sweep.expectations(cone, branches, words)
            known.update(zip(words, found.tolist(), strict=True))
        values = np.array([sum([c * known[w] for w, c in t.items()]) for t in observables], float)
        errors = np.zeros(len(observables))
        if wide:
            left = set(wide)
            rests = [
                without_projectors({w: c for w, c in terms.items() if w in left})
                for terms in observables
            ]
            values += [rest.pop((), 0.0) for rest in rests]
            owners = [i for i, rest in enumerate(rests) if rest]
            estimates = self._truncated([rests[i] for i in owners])
            values[owners] += estimates.values
            errors[owners] = estimates.errors
        return values, errors

    def _truncated(self, observables: list[WordSum]) -> Estimates:
        options = self.options
        if not options.tolerance:
            if drawn := self._drawn(observables):
                return drawn
            raise DeviceError(
                f"The causal cone keeps more than max_width={options.max_width} wires alive, and "
                "tolerance=0 forbids truncation. Raise one of them."
            )
        try:
            found = propagate(self.graph, observables, options.tolerance, options.max_terms)
        except DeviceError:
            if not (drawn := self._drawn(observables)):
                raise
            return self._reported(drawn, observables)
        if _relative(found, observables) > options.tolerance:
            drawn = self._drawn(observables) or found
            found = min(found, drawn, key=lambda own: _relative(own, observables))
        return self._reported(found, observables)

    def _drawn(self, observables: list[WordSum]) -> Estimates | None:
        return draws.estimate(self.graph, observables, *astuple(self.options))

    def _reported(self, estimates: Estimates, observables: list[WordSum]) -> Estimates:
        options = self.options
        self.bounded += estimates.bounded.tolist()
        if (reached := _relative(estimates, observables)) > options.tolerance and self._warns:
            warn(
                f"The truncation error is about {reached:.1e}, above tolerance="
                f"{options.tolerance:g}. Raise max_terms={options.max_terms} or max_width="
                f"{options.max_width}.",
                TruncationWarning,
            )
        return estimates

    def second_moment(self, terms: WordSum) -> float | None:
        """⟨O²⟩ in one exact pass, or None if O² has to be multiplied out."""
        words = [word for word in terms if word]
        if len(words) < 2:
            return None
        _, cone, branches, _ = single_route(self.graph, words, self.options.max_width)
        weights = np.array([terms[word] for word in words])
        if vector_cost(cone, self.options.max_width) < math.inf and branches is None:
            image = statevector.apply_sum(vector_of(cone), words, weights).array
            return float(np.vdot(image, image).real)
        if branches and 2 * (branches.counts.max() + 1) ** 2 <= capacity(
            cone, self.options.max_width
        ):
            return sweep.second_moment(cone, branches, words, weights)
        return None

    def variance(self, terms: WordSum) -> tuple[float, float]:
        """The variance of an observable, and its error."""
        terms = {word: value for word, value in terms.items() if word}
        second = self.second_moment(terms)
        if second is not None:
            (mean,), (error,) = self.expectations([terms])
            second_error = 0.0
        elif len(terms) <= MAX_SQUARED_TERMS:
            (mean, second), (error, second_error) = self.expectations([terms, square(terms)])
        else:
            raise DeviceError(
                f"The variance of {len(terms)} terms needs a narrower cone than this. Measure "
                f"{MAX_SQUARED_TERMS} terms or fewer, or raise max_width={self.options.max_width}."
            )
        return np.float64(second - mean**2), second_error + error * (2 * abs(mean) + error)

    def marginal(self, lines: Sequence[int], coherent: bool) -> tuple[np.ndarray, float]:
        """The density matrix of `lines`, or its diagonal, and the error of each entry."""
        bits = len(lines) * (1 + coherent)
        shape = (2 ** len(lines),) * (1 + coherent)
        if bits > _MAX_MARGINAL_BITS:
            raise DeviceError(
                f"A result with 2^{bits} entries is past the limit of 2^{_MAX_MARGINAL_BITS}. "
                "Give the measurement fewer wires."
            )
        if not lines:
            return np.ones(shape), 0.0
        cone, width = self.graph.cone(lines), self.options.max_width
        measured = np.array([len(stage.measured) for stage in cone.stages])
        counts = np.exp2((1 + coherent) * (np.cumsum(measured) - measured))
        fits = (counts * cone.sizes).max() <= capacity(cone, width) * cone.sizes.max()
        if fits and sweep_cost(cone, 0) + counts @ cone.costs < vector_cost(cone, width):
            exact = sweep.marginal(cone, lines, coherent)
        elif vector_cost(cone, width) < math.inf:
            exact = statevector.marginal(vector_of(cone), lines, coherent)
        else:
            return self._marginal_from_words(lines, coherent)
        return exact.reshape(shape) if coherent else exact.real.clip(0), 0.0

    def _marginal_from_words(
        self, lines: Sequence[int], coherent: bool
    ) -> tuple[np.ndarray, float]:
        dimension = 2 ** len(lines)
        count = dimension ** (1 + coherent)
        if count > _MAX_TRUNCATED_WORDS:
            raise DeviceError(
                f"The causal cone of these {len(lines)} wires is too wide for max_width="
                f"{self.options.max_width}. A truncated result may have {_MAX_TRUNCATED_WORDS} "
                "entries: measure fewer wires, or use expectation values."
            )
        values, errors = self.expectations([{word_at(i, lines): 1.0} for i in range(count)])
        coefficients = np.zeros(dimension**2)
        coefficients[:count] = values / dimension
        matrix = from_pauli_basis(coefficients.reshape(dimension, dimension))
        if coherent:
            return matrix, errors.max()
        probabilities = matrix.diagonal().real.clip(0)
        return probabilities / probabilities.sum(), errors.max()

    def sample(
        self, lines: Sequence[int], shots: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, float]:
        """Bits, (shots, len(lines)), and the error of the probability of each outcome."""
        if self._reader.has_tables and (chain := draws.draws_of(self.graph, lines)):
            bits = draws.sample(chain, shots, rng)
            return np.array([bits[line] for line in lines], int).T, 0.0
        if len(lines) > _MAX_TABULATED_LINES:
            cone, width = self.graph.cone(lines), self.options.max_width
            room = capacity(cone, width)
            if room and sweep_cost(cone, shots) < vector_cost(cone, width):
                chunk = max(1, min(room, 2**18 // int(cone.sizes.max())))
                sizes = np.diff([*range(0, shots, chunk), shots])
                return np.vstack([sweep.sample(cone, lines, size, rng) for size in sizes]), 0.0
            if vector_cost(cone, width) == math.inf:
                raise DeviceError(
                    f"The causal cone of these {len(lines)} wires is too wide to sample with "
                    f"max_width={width}. Sample {_MAX_TABULATED_LINES} wires or fewer, or use "
                    "expectation values."
                )
        probabilities, error = self.marginal(lines, coherent=False)
        outcomes = rng.choice(len(probabilities), shots, p=probabilities / probabilities.sum())
        return bits_of(outcomes, len(lines)), error

    def state(self, lines: Sequence[int]) -> np.ndarray:
        """The state vector, if `lines` are all the lines and few enough."""
        if len(lines) < self._reader.count or len(lines) > 2 * self.options.max_width:
            raise DeviceError(
                "qml.state() is only supported on gibbs.lightcone for unitary circuits of up to "
                f"{2 * self.options.max_width} wires. Use qml.density_matrix on a few wires."
            )
        return self._reader.phase * lead(statevector.evolve(self.graph.blocks), lines).array.ravel()


def _relative(estimates: Estimates, observables: list[WordSum]) -> float:
    """The largest error, over the sum of the sizes of its observable's coefficients."""
    norms = [sum(map(abs, terms.values())) or 1.0 for terms in observables]
    return (estimates.errors / norms).max(initial=0)


def blocks_of(cone: Cone) -> list[Block]:
    """The blocks of `cone`, in order."""
    return [stage.block for stage in cone.stages]


def vector_of(cone: Cone) -> Tensor:
    """The state of every line in `cone`."""
    return statevector.evolve(blocks_of(cone))
