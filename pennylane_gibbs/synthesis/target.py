"""What a circuit is fitted to, and the result."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..circuits.circuit import Circuit, count_qubits
from ..circuits.cost import Cost, cnot_count
from ..model.hardware import Edges

#: Fits with errors of up to this many tolerances are worth offering.
REACH = 3.0


@dataclass(frozen=True, eq=False)
class Target:
    """An isometry from the first ``k`` of ``n`` qubits, and how well a circuit must match it.

    Args:
        isometry: shape ``(2**n, 2**k)``.
        weight: the square root of the input state, shape ``(2**k, 2**k)``. The error is
            ``‖(circuit − isometry) @ weight‖_F``. ``None`` asks for the operator norm.
        tolerance: the largest error allowed.
        tangents: derivatives of the isometry, shape ``(m, 2**n, 2**k)``, which the circuit's angles
            and phase must be able to follow.
        tangent_tolerance: the largest weighted residual allowed for each tangent.
        cost: what to make small. The search offers circuits of each length, and this ranks them.
        edges: the pairs of qubits that a CNOT may join, if not all. They connect the qubits.
        reach: fits with errors of up to this many tolerances are of use.
    """

    isometry: np.ndarray
    weight: np.ndarray | None
    tolerance: float
    tangents: np.ndarray | None = None
    tangent_tolerance: float = 0.0
    cost: Cost = cnot_count
    edges: Edges | None = None
    reach: float = REACH

    def __post_init__(self) -> None:
        object.__setattr__(self, "isometry", checked_isometry(self.isometry))
        shape = self.isometry.shape
        if self.weight is not None:
            object.__setattr__(self, "weight", _checked("weight", self.weight, (shape[1],) * 2))
        if self.tangents is not None:
            tangents = _checked("tangents", self.tangents, (len(self.tangents), *shape))
            object.__setattr__(self, "tangents", tangents if len(tangents) else None)
        if not self.tolerance > 0:
            raise ValueError(f"tolerance must be positive, got {self.tolerance}")

    @property
    def num_qubits(self) -> int:
        """``n``."""
        return count_qubits(self.isometry.shape[0])

    @property
    def num_inputs(self) -> int:
        """``k``."""
        return count_qubits(self.isometry.shape[1])

    @property
    def inputs(self) -> np.ndarray:
        """The weight for least squares; the maximally mixed one stands in for the operator norm."""
        size = self.isometry.shape[1]
        return np.eye(size) / np.sqrt(size) if self.weight is None else self.weight

    @property
    def allowed(self) -> np.ndarray:
        """Shape ``(n, n)``: whether a gate may join two qubits."""
        if self.edges is None:
            return ~np.eye(self.num_qubits, dtype=bool)
        allowed = np.zeros((self.num_qubits,) * 2, bool)
        allowed[tuple(np.transpose(self.edges))] = True
        return allowed | allowed.T

    def norm(self, difference: np.ndarray) -> float:
        """The size of a ``(2**n, 2**k)`` array in this target's norm."""
        if self.weight is None:
            return float(np.linalg.norm(difference, 2))
        return float(np.linalg.norm(difference @ self.weight))

    def measure(self, circuit: Circuit) -> Fit:
        """The circuit with its error."""
        return Fit(circuit, self.norm(circuit.isometry(self.num_inputs) - self.isometry))


@dataclass(frozen=True)
class Fit:
    """A circuit, and the error of its gates in the norm of its target."""

    circuit: Circuit
    error: float


def pareto_front(fits: Iterable[Fit], cost: Cost) -> list[Fit]:
    """The fits that no other beats, by rising cost and falling error."""
    front: list[Fit] = []
    for fit in sorted(fits, key=lambda fit: (cost(fit.circuit), fit.error)):
        if not front or fit.error < front[-1].error:
            front.append(fit)
    return front


def checked_isometry(isometry: np.ndarray) -> np.ndarray:
    """The array in double precision, once it is known to be an isometry between qubits."""
    shape = np.shape(isometry)
    if len(shape) != 2 or shape[0] < max(shape[1], 2) or any(d.bit_count() != 1 for d in shape):
        raise ValueError(f"isometry must have shape (2**n, 2**k) with k <= n, got {shape}")
    array = _checked("isometry", isometry, shape)
    defect = np.abs(array.conj().T @ array - np.eye(shape[1])).max()
    if defect > 1e-8:
        raise ValueError(f"isometry must have orthonormal columns, but they miss by {defect:.1e}")
    return array


def _checked(name: str, value: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    array = np.ascontiguousarray(value, complex if np.iscomplexobj(value) else float)
    if array.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, got {array.shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite")
    return array
