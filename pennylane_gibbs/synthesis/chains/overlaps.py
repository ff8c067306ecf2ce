"""The overlap of a staircase with its target: a stretch between fixed ends, or a repeating cell."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..network import Network
from .environments import contract, rightward, trace_norm
from .evaluator import Evaluator
from .metric import Blocks, Preconditioner, open_solver, ring_solver
from .purification import polar

# A cell is judged with this many steps on either side.
_HORIZON = 14
# Half of what losing one of two ordered states costs.
_LOST = 0.5 * math.log(2)


@dataclass(eq=False)
class Point:
    """Networks, and the environments before and after each.

    ``cost`` is −2 ln|overlap|, which is the squared error while that is small, and adds up along
    a chain when it is not.
    """

    networks: list[Network]
    tensors: list[np.ndarray]
    lefts: list[np.ndarray]
    rights: list[np.ndarray]
    cost: float
    links: Sequence[np.ndarray]

    @cached_property
    def gates(self) -> int:
        """The number of CNOTs."""
        return sum(map(len, self.networks))

    @cached_property
    def shares(self) -> np.ndarray:
        """The cost of each step: what it takes from the fidelity of the qubits that are final."""
        afters = map(rightward, self.lefts, self.tensors, self.links)
        ratios = [
            trace_norm(after) / trace_norm(left)
            for left, after in zip(self.lefts, afters, strict=True)
        ]
        return (-2 * np.log(ratios)).clip(0)


class Overlap(ABC):
    """The cost of networks for ``links``, the first of which reads a memory of size ``inputs``."""

    def __init__(self, evaluator: Evaluator, links: Sequence[np.ndarray], inputs: int) -> None:
        self.evaluator, self.links, self.inputs = evaluator, list(links), inputs

    @abstractmethod
    def at(self, networks: Sequence[Network], near: np.ndarray | None = None) -> Point:
        """Contract everything. ``near`` is the last right environment of a similar point."""

    @abstractmethod
    def density(self, point: Point) -> np.ndarray:
        """The state of the memory before the first step."""

    @abstractmethod
    def solver(self, steps: Sequence[Blocks], damping: float) -> Preconditioner:
        """The inverse of the Gauss–Newton matrix."""

    def tensors(self, networks: Sequence[Network]) -> list[np.ndarray]:
        """The tensor of each step."""
        tensors, inputs, made = [], self.inputs, {}
        for network, link in zip(networks, self.links, strict=True):
            if network not in made:
                made[network] = self.evaluator.isometry(network, inputs)
            tensors.append(made[network].reshape(len(link), -1, inputs))
            inputs = tensors[-1].shape[1]
            self.evaluator.work += 40 + tensors[-1].size * self.evaluator.planes**2 / 50
        return tensors


class Stretch(Overlap):
    """Steps in a row, after a memory in the state ``before`` and between two environments."""

    def __init__(
        self,
        evaluator: Evaluator,
        links: Sequence[np.ndarray],
        before: np.ndarray,
        left: np.ndarray,
        right: np.ndarray,
    ) -> None:
        super().__init__(evaluator, links, len(left))
        self._before, self._left, self._right = before, left, right

    def at(self, networks: Sequence[Network], near: np.ndarray | None = None) -> Point:
        """See :meth:`Overlap.at`."""
        tensors = self.tensors(networks)
        return Point(
            list(networks),
            tensors,
            *contract(tensors, self.links, self._left, self._right),
            self.links,
        )

    def density(self, point: Point) -> np.ndarray:
        """See :meth:`Overlap.density`."""
        return self._before

    def solver(self, steps: Sequence[Blocks], damping: float) -> Preconditioner:
        """See :meth:`Overlap.solver`."""
        return open_solver(steps, damping)


class Cell(Overlap):
    """Steps that repeat without end, for a target with Schmidt values ``schmidt`` before them.

    The cost is that of one more turn in the middle of a chain whose ends are perfect. The leading
    eigenvalue of the turn would do for most states, but in an ordered phase it rewards a cell that
    prepares only one of the ordered states.
    """

    def __init__(
        self, evaluator: Evaluator, links: Sequence[np.ndarray], inputs: int, schmidt: np.ndarray
    ) -> None:
        super().__init__(evaluator, links, inputs)
        self._weights = schmidt**2 / (schmidt @ schmidt)
        self._backward = [np.ascontiguousarray(link.swapaxes(1, 2)) for link in links[::-1]]
        self._turns = -(-_HORIZON // len(links))

    def at(self, networks: Sequence[Network], near: np.ndarray | None = None) -> Point:
        """See :meth:`Overlap.at`."""
        tensors = self.tensors(networks)
        forward = _turns([tensor.swapaxes(0, 1) for tensor in tensors], self.links)
        backward = _turns([tensor.transpose(2, 0, 1) for tensor in tensors[::-1]], self._backward)
        if near is None:
            near = np.random.default_rng(0).normal(size=(self.inputs, len(self._weights)))
            for _ in range(4):
                near = backward(polar(near * self._weights), self._turns)
        gauge = polar(near * self._weights)
        left = forward(gauge.conj() * self._weights, self._turns)
        right = backward(gauge, self._turns)
        middle = -2 * math.log(abs(np.sum(left * right)) + 1e-300)
        lefts, rights, whole = contract(tensors, self.links, left, right)
        # Once one of the ordered states has died out, further turns do not notice that it has.
        cost = max(whole - middle, (whole - _LOST) / (2 * self._turns + 1), 1e-16)
        self.evaluator.work += 100 + _HORIZON * (8 + gauge.size * self.evaluator.planes**2 / 40)
        return Point(list(networks), tensors, lefts, rights, cost, self.links)

    def density(self, point: Point) -> np.ndarray:
        """See :meth:`Overlap.density`."""
        tensors, (basis, values, _) = point.tensors, np.linalg.svd(point.lefts[0], False)
        turns = _turns(
            [t.swapaxes(0, 1) for t in tensors], [t.conj().swapaxes(1, 2) for t in tensors]
        )
        return turns(basis * (values / values.sum()) @ basis.conj().T, self._turns)

    def solver(self, steps: Sequence[Blocks], damping: float) -> Preconditioner:
        """See :meth:`Overlap.solver`."""
        return ring_solver(steps, damping, 0.5 / self._turns)


def _turns(
    tensors: Sequence[np.ndarray], links: Sequence[np.ndarray]
) -> Callable[[np.ndarray, int], np.ndarray]:
    """Repeated passes of an environment through tensors (new memory, emitted, old memory)."""
    matrices = [tensor.reshape(len(tensor), -1) for tensor in tensors]
    pairs = list(zip(matrices, map(np.ascontiguousarray, links), strict=True))

    def turns(environment: np.ndarray, count: int) -> np.ndarray:
        for matrix, link in pairs * count:
            environment = matrix.dot((environment @ link).reshape(-1, link.shape[2]))
        return environment

    return turns
