"""The weighted error of a network against a target, over the compiled kernels."""

import math

import numpy as np
import scipy.linalg

from ..circuits.circuit import GENERATORS, embed
from .kernels.lanes import LANES
from .kernels.solver import Scratch, minimise
from .kernels.states import PATH, RESIDUAL, Space, rotation_derivatives
from .network import Network
from .target import Target

_RIDGE = 0.02
_X, _Y, _Z = GENERATORS.values()
LOCAL = np.array([1j * _Y, 1j * _X, 1j * _Z, 1j * np.eye(2)])
# The generators of two-qubit rotations, factor by factor: the real ones, and all of them.
_REAL_PRODUCTS = np.array([1j * _Y, _X, 1j * _Y, _Z, _X, 1j * _Y, _Z, 1j * _Y])
_PRODUCTS = np.array([m for p in (_X, _Y, _Z) for q in (_X, _Y, _Z) for m in (1j * p, q)])


class Objective:
    """Least squares on the columns ``inputs``, shape ``(2**k, c)``. Not for sharing among threads.

    ``work`` counts the arithmetic done so far, in units of very roughly a microsecond. Searches
    stop by it, so that their results do not depend on the machine's speed or load.
    """

    def __init__(
        self, target: Target, inputs: np.ndarray, allowed: np.ndarray | None = None
    ) -> None:
        self.num_qubits, self.num_inputs = target.num_qubits, target.num_inputs
        self.real = not (np.iscomplexobj(target.isometry) or np.iscomplexobj(inputs))
        self.work = 0.0
        #: Shape ``(n, n)``: whether a gate may join two qubits.
        self.allowed = target.allowed if allowed is None else allowed
        self.edges = target.edges
        self._planes = 1 if self.real else 2
        self._strides = self._planes << np.arange(self.num_qubits)[::-1]
        goal = target.isometry @ inputs
        #: The weighted states before and after, each of shape ``(2**n, c)``.
        self.ends = embed(inputs.astype(goal.dtype), self.num_qubits), goal
        self._pool = np.array([self._pack(states) for states in self.ends])
        self._scratch, self._capacity = self._allocate(0), 0
        #: The number of real residuals.
        self.size = self._pool[0].size

    def parameters(self, gates: int) -> int:
        """The number of real parameters of a network."""
        frames = self.num_qubits if self.real else 3 * self.num_qubits + 1
        return 2 * self._planes * gates + frames

    def iteration_work(self, gates: int) -> float:
        """The work of one Levenberg-Marquardt iteration."""
        count = self.parameters(gates)
        return 1 + count * (count + 40) * (self.size + count / 2) / 25000

    def workspace(self, gates: int, slots: int = 0) -> tuple[Space, Scratch]:
        """The kernels' arrays, with room for so many gates and extra slots."""
        if gates > self._capacity:
            self._capacity = gates + gates // 4 + 4
            self._scratch = self._allocate(self._capacity)
        slots += PATH + gates + 2 + self.parameters(gates) + LANES
        if len(self._pool) < slots:
            ends = self._pool[:2]
            self._pool = aligned(slots + slots // 4, *ends.shape[1:])
            self._pool[:2] = ends
        return (self._pool, self._planes, self._strides), self._scratch

    def fit(self, network: Network, limit: int = 40, floor: float = 1e-14) -> Network:
        """Refit in place by at most ``limit`` iterations, and set the network's error."""
        arrays = network.pairs, network.axes, network.frames
        network.error, used = minimise(
            *self.workspace(len(network)), *arrays, limit, floor, math.inf
        )
        self.work += 30 + used * self.iteration_work(len(network))
        return network

    def residual(self, network: Network) -> np.ndarray:
        """The error on each input, up to a unitary; shape ``(2**n, c)`` padded with zeros."""
        self.fit(network.copy(), limit=0)
        parts = self._pool[RESIDUAL].reshape(-1, 2**self.num_qubits, self._planes, LANES)
        joined = parts[:, :, 0] if self.real else parts[:, :, 0] + 1j * parts[:, :, 1]
        return np.hstack(list(joined))

    def insertions(
        self, network: Network, sites: np.ndarray, picks: int
    ) -> list[tuple[int, np.ndarray]]:
        """The sites where a two-qubit rotation helps most, once all else is refitted.

        ``sites`` has rows (cut, qubit, qubit). Each pick is an index into it with the rotation's
        generator, a ``(3, 3)`` array over XYZ ⊗ XYZ, and allows for the picks before it.
        """
        products = _REAL_PRODUCTS if self.real else _PRODUCTS
        count, each = self.parameters(len(network)), len(products) // 2
        first = PATH + len(network) + 2
        end = first + count + each * len(sites)
        space, _ = self.workspace(len(network), each * len(sites))
        self.fit(network, limit=-1)
        rotation_derivatives(space, network.pairs, network.axes, products, sites, first + count)
        self.work += 150 + self.iteration_work(len(network)) * (2 + 1.5 * (end - first) / count)
        slots = self._pool.reshape(len(self._pool), -1)
        jacobian, columns = slots[first : first + count], slots[first + count : end]
        residual = slots[RESIDUAL]

        # The ridge discounts directions that would need angles too large for a linear model.
        ridge = _RIDGE * math.sqrt(residual @ residual) + 1e-11
        factor = np.linalg.cholesky(jacobian @ jacobian.T + ridge * np.eye(count))
        basis = scipy.linalg.lapack.dtrtri(factor, lower=True)[0] @ jacobian
        inside = (columns @ basis.T).reshape(len(sites), each, -1)
        slopes = (columns @ (residual - basis @ residual @ basis)).reshape(len(sites), each, 1)
        blocks = columns.reshape(len(sites), each, -1)
        grams = blocks @ blocks.swapaxes(1, 2) - inside @ inside.swapaxes(1, 2)
        grams += ridge * np.eye(each)
        chosen: list[tuple[int, np.ndarray]] = []
        while True:
            steps = np.linalg.solve(grams, slopes)
            gains = (steps * slopes).sum(axis=(1, 2))
            gains[[index for index, _ in chosen]] = -1
            index = int(gains.argmax())
            chosen.append((index, self._generator(steps[index, :, 0])))
            if len(chosen) == min(picks, len(sites)):
                return chosen
            overlaps = blocks @ blocks[index].T - inside @ inside[index].T
            slopes = slopes - overlaps @ steps[index]
            taken = overlaps @ np.linalg.inv(np.linalg.cholesky(grams[index])).T
            grams = grams - taken @ taken.swapaxes(1, 2)
            grams[index] = np.eye(each)
            inside = np.concatenate([inside, taken], axis=2)
            self.work += 30 + columns.size / 1000

    def _generator(self, step: np.ndarray) -> np.ndarray:
        if self.real:
            yx, yz, xy, zy = step
            return np.array([[0, xy, 0], [yx, 0, yz], [0, zy, 0]])
        return step.reshape(3, 3)

    def _pack(self, states: np.ndarray) -> np.ndarray:
        """Columns ``(2**n, c)`` as one slot of the pool."""
        padded = np.zeros((len(states), -(-states.shape[1] // LANES) * LANES), complex)
        padded[:, : states.shape[1]] = states
        parts = np.array([padded.real, padded.imag][: self._planes])
        parts = parts.reshape(self._planes, len(states), -1, LANES)
        return parts.transpose(2, 1, 0, 3).reshape(-1, LANES)

    def _allocate(self, gates: int) -> Scratch:
        # An odd number of cache lines to a row keeps columns from sharing cache sets.
        width = (self.parameters(gates) // LANES + 1 | 1) * LANES
        spares = (np.zeros((count, 2, 2), complex) for count in (gates, self.num_qubits))
        return LOCAL, aligned(width, width), aligned(width, width), next(spares), next(spares)


def aligned(*shape: int) -> np.ndarray:
    """Zeros whose rows do not straddle cache lines."""
    raw = np.zeros(math.prod(shape) + LANES)
    offset = -raw.ctypes.data // 8 % LANES
    return raw[offset : offset + len(raw) - LANES].reshape(shape)
