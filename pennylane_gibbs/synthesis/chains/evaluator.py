"""The isometry of one step as a function of its network."""

from collections.abc import Callable

import numpy as np

from ..kernels.lanes import LANES
from ..kernels.states import PATH, START, Space
from ..network import Network
from ..objective import LOCAL, aligned
from . import kernels


class Evaluator:
    """Evaluates networks, with one pool for each shape. Not for sharing among threads.

    ``work`` counts the arithmetic of a whole fit, in the units of :class:`~.Objective`.
    """

    def __init__(self, real: bool, tick: Callable[[], object] | None = None) -> None:
        self.real, self.work, self.tick = real, 0.0, tick or (lambda: None)
        self.dtype = np.dtype(float if real else complex)
        self.planes = 1 if real else 2
        self._spaces: dict[tuple[int, int], Space] = {}

    def parameters(self, network: Network) -> int:
        """The number of real parameters."""
        frames = len(network.frames)
        return 2 * self.planes * len(network) + (frames if self.real else 3 * frames + 1)

    def rotations(self, memory: int) -> int:
        """About the number of real parameters of a rotation of so many qubits."""
        return 4**memory * self.planes // 2

    def isometry(self, network: Network, columns: int) -> np.ndarray:
        """Shape ``(2**n, columns)``."""
        out = np.empty((1 << len(network.frames), columns), self.dtype)
        kernels.isometry(*self._arguments(network, columns), out.view(float))
        return out

    def derivatives(self, network: Network, columns: int) -> np.ndarray:
        """Those of the isometry, shape ``(parameters, 2**n, columns)``."""
        out = np.empty((self.parameters(network), 1 << len(network.frames), columns), self.dtype)
        kernels.derivatives(*self._arguments(network, columns), LOCAL, out.view(float))
        return out

    def slopes(self, network: Network, pull: np.ndarray) -> np.ndarray:
        """The derivatives of ``Re ⟨pull|isometry⟩``."""
        out = np.empty(self.parameters(network))
        kernels.slopes(*self._arguments(network, pull.shape[1]), LOCAL, pull.view(float), out)
        self.work += 35 + len(out) * pull.size * self.planes**2 / 1500
        return out

    def moved(self, network: Network, step: np.ndarray) -> Network:
        """A copy with its parameters moved."""
        axes, frames = network.axes.copy(), network.frames.copy()
        kernels.move(self.planes, step, axes, frames)
        return Network(network.pairs, axes, frames)

    def _arguments(self, network: Network, columns: int) -> tuple:
        qubits, slots = len(network.frames), PATH + len(network) + 1
        space = self._spaces.get((qubits, columns))
        if space is None or len(space[0]) < slots:
            each = -(-columns // LANES) * self.planes
            pool, inputs = aligned(2 * slots, each << qubits, LANES), np.arange(columns)
            rows = inputs * (pool.shape[1] // columns) + inputs // LANES * self.planes
            pool[START, rows, inputs % LANES] = 1
            space = pool, self.planes, each << np.arange(qubits)[::-1]
            self._spaces[qubits, columns] = space
        return space, network.pairs, network.axes, network.frames
