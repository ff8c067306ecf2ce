"""What every construction is: a projected unitary encoding (the paper's Definition 5)."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from .circuit import Gate, Part, Tally
from .gadgets import split

#: A block is formed only if its rows and columns together have at most this many qubits.
MAX_BLOCK_QUBITS = 24


class Layout(NamedTuple):
    """The wires that one use of an encoding is given."""

    sites: Mapping[int, int]
    clock: Sequence[int]
    control: int | None
    ancillas: Sequence[int]
    scratch: int


class Encoding(ABC):
    """A circuit whose block, times ``alpha``, is within ``error`` of a target operator.

    The block maps the sites ``inputs`` to the sites ``outputs``. A site that is only an output
    starts in zero, one that is only an input is projected on zero, and the ancillas are both.
    Scratch wires return to zero whatever the state, so they need no projection and are shared.

    With a control wire at 1 the circuit is exactly the uncontrolled one. At 0 it leaves alone
    every state whose ancillas are zero.

    Attributes:
        alpha: the normalisation.
        norm: a bound on the operator norm of the target.
        error: a bound on ‖``block()`` − target‖, given the errors and norms of the parts.
        ancillas: the number of projected wires.
        hermitian: whether the block is known to be Hermitian.
        clock_bits: the size of the time register that the circuit reads, if the target depends
            on time.
    """

    inputs: tuple[int, ...]
    outputs: tuple[int, ...]
    alpha: float
    norm: float
    error: float
    ancillas: int
    hermitian: bool = False
    clock_bits: int = 0

    @abstractmethod
    def circuit(self, layout: Layout) -> Part:
        """The circuit on the given wires, with the parts left unexpanded."""

    @abstractmethod
    def _block(self, time: float) -> np.ndarray: ...

    def block(self, time: float = 0.0) -> np.ndarray:
        """α times the block that the circuit realises, when the clock shows ``time``."""
        check_block_size(len(self.inputs) + len(self.outputs))
        return self._block(time) if self.clock_bits else self._fixed_block

    @cached_property
    def _fixed_block(self) -> np.ndarray:
        return self._block(0.0)

    @property
    def sites(self) -> tuple[int, ...]:
        return tuple(sorted({*self.inputs, *self.outputs}))

    def declared(self, *, norm: float | None = None, extra_error: float = 0.0) -> Self:
        """The same circuit, for a target of known norm or one ``extra_error`` from the present."""
        other = copy.copy(self)
        other.norm = self.norm + extra_error if norm is None else norm
        other.error = self.error + extra_error
        return other

    def layout(self, controlled: bool = False) -> Layout:
        """Wires numbered from 0 in the order sites, clock, control, ancillas, scratch."""
        sizes = (len(self.sites), self.clock_bits, int(controlled))
        end = sum(sizes) + self.ancillas
        sites, clock, control, ancillas = split(range(end), *sizes)
        wires = dict(zip(self.sites, sites, strict=True))
        return Layout(wires, clock, control[0] if controlled else None, ancillas, end)

    def cost(self, controlled: bool = False) -> Tally:
        """The gate counts, and as ``width`` the number of scratch wires."""
        if controlled not in self._costs:
            layout = self.layout(controlled)
            counts, width = self.circuit(layout).cost
            self._costs[controlled] = Tally(counts, max(width - layout.scratch, 0))
        return self._costs[controlled]

    @cached_property
    def _costs(self) -> dict[bool, Tally]:
        return {}

    @property
    def work_wires(self) -> int:
        return self.ancillas + self.cost().width

    def gate_counts(self) -> dict[str, int]:
        return dict(sorted(self.cost().counts.items()))

    @property
    def size(self) -> int:
        """The number of gates."""
        return self.cost().counts.total()

    def input_zeros(self, layout: Layout) -> list[int]:
        """The wires that are zero in the input subspace."""
        fresh = [layout.sites[site] for site in self.sites if site not in self.inputs]
        return [*fresh, *layout.ancillas[: self.ancillas]]

    def output_zeros(self, layout: Layout) -> list[int]:
        """The wires that are zero in the output subspace."""
        spent = [layout.sites[site] for site in self.sites if site not in self.outputs]
        return [*spent, *layout.ancillas[: self.ancillas]]


@dataclass(frozen=True)
class Call:
    """One use of an encoding inside a circuit, on the first of the ancillas in ``layout``."""

    encoding: Encoding
    layout: Layout

    @property
    def cost(self) -> Tally:
        counts, scratch = self.encoding.cost(self.layout.control is not None)
        return Tally(counts, self.layout.scratch + scratch if scratch else 0)

    def gates(self) -> Iterator[Gate]:
        ancillas = self.layout.ancillas[: self.encoding.ancillas]
        return self.encoding.circuit(self.layout._replace(ancillas=ancillas)).gates()


def check_block_size(qubits: int) -> None:
    if qubits > MAX_BLOCK_QUBITS:
        raise ValueError(
            f"This needs a dense matrix of 2**{qubits} entries, and the limit is "
            f"2**{MAX_BLOCK_QUBITS}. Use fewer sites; gate_counts() works at any size."
        )


def embedded(matrix: np.ndarray, sites: Sequence[int], space: Sequence[int]) -> np.ndarray:
    """A square matrix on ``sites`` as one on ``space``, which contains them."""
    if tuple(sites) == tuple(space):
        return matrix
    check_block_size(2 * len(space))
    order = [*sites, *(site for site in space if site not in sites)]
    axes = [order.index(site) for site in space]
    full = np.kron(matrix, np.eye(2 ** (len(space) - len(sites))))
    tensor = full.reshape((2,) * (2 * len(space)))
    return tensor.transpose(*axes, *(len(space) + axis for axis in axes)).reshape(full.shape)
