"""Whether a system is diagonalised, cooled as an MPO or a network, or summed in some way."""

from enum import Enum, auto
from math import log2

import numpy as np

from ..model.graph import bandwidth
from ..model.system import System
from .cells import suits_cells
from .clusters import is_sparse
from .commuting import layers_of
from .mpo import is_narrow
from .network import suits_network

SMALL_DIMENSION = 2**10
"""A system up to this dimension is diagonalised."""
DENSE_QUBITS = 12
"""When nothing else is accurate enough, this many qubits are diagonalised; one fewer if complex."""


class Route(Enum):
    """A way to marginals and to ln Z."""

    DENSE = auto()
    MPO = auto()
    CLUSTERS = auto()
    FRONTIER = auto()
    HULLS = auto()
    NETWORK = auto()
    CELLS = auto()


def routes(system: System, *, widest: float = 2, energies_only: bool = False) -> list[Route]:
    """The routes that suit a system in sweep order, the most promising first.

    Clusters come first if terms join sites more than ``widest`` apart in the sweep, since equal
    places share their work, then a transfer matrix if the terms commute, and a network for pair
    terms or clusters of cells for longer ones. Without eigenvectors,
    diagonalising is quicker than cooling anything but a chain.
    """
    if is_small(system):
        return [Route.DENSE]
    size = sum(system.qubits) + np.iscomplexobj(system.amplitudes)
    dense = (sum(map(log2, system.levels)) if energies_only else size) <= DENSE_QUBITS
    cooled = is_narrow(system) and not (dense and energies_only and bandwidth(system) > 1)
    wide = system.tail is None and not is_chainlike(system, widest)
    suits = {
        Route.CLUSTERS: wide and is_sparse(system),
        Route.FRONTIER: wide and bool(layers_of(system)),
        Route.HULLS: energies_only and wide and not dense and suits_network(system),
        Route.NETWORK: wide and not dense and suits_network(system),
        Route.CELLS: wide and not dense and suits_cells(system),
        Route.MPO: cooled,
        Route.DENSE: dense,
    }
    return [route for route, suited in suits.items() if suited]


def is_small(system: System) -> bool:
    """Whether diagonalising the system is quick."""
    return sum(system.qubits) <= DENSE_QUBITS and (
        system.dimension(range(len(system))) <= SMALL_DIMENSION
    )


def is_chainlike(system: System, widest: float = 2) -> bool:
    """Whether a system in sweep order is no wider than ``widest``, or than one of its terms."""
    longest = max(map(len, system.backbone.terms), default=0)
    return is_narrow(system) and bandwidth(system) <= max(widest, longest - 1)
