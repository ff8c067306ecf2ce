"""How a connected system is covered by regions that can be solved."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from math import inf

import numpy as np

from ..model.system import System
from ..thermal.dense import gibbs_state, rounding_error
from ..thermal.marginal import MAX_WINDOW, Marginal
from ..thermal.states import Scan
from .refusal import OutOfReach
from .step import Region
from .windows import WindowSolver


class Atlas(ABC):
    """Regions of a system in sweep order, built when a step first needs them."""

    depth = 0
    """How far it sees, in its own unit. At the next temperature of a scan it starts there."""
    state: Marginal | None = None
    """The Gibbs state, if the system is diagonalised whole."""
    widest: float = MAX_WINDOW // 2
    """The largest dimension of a step's retained and new sites."""
    table_wires = 0
    """The most wires of a step, if its steps are tables."""
    vague = inf
    """A step with this much unseen gives way to another atlas, even if no limit is set."""
    quick = False
    """Whether it is worth asking what is reachable, even if an earlier atlas has told."""
    uneven = False
    """Whether its steps differ so much that a few do not tell what is reachable."""
    enough_by_hand = 0.0
    """It is deepened no further than this if no accuracy was asked for."""

    @property
    def separation(self) -> int:
        """How far apart the ``"colored"`` schedule keeps the sites of one colour."""
        return 4

    @abstractmethod
    def view(self, new: Sequence[int]) -> tuple[Sequence[int], Hashable]:
        """The sites that decide a step, and a key that is equal wherever they look the same."""

    @abstractmethod
    def locate(self, new: Sequence[int]) -> Region:
        """A region that holds the step."""

    def bears(self, new: Sequence[int], error: float) -> bool:
        """Whether a step with this error is taken as it is, if that misses its tolerance."""
        return False

    def slack(self, new: Sequence[int]) -> float:
        """How many times the tolerance this step may take."""
        return 1.0

    def overlooked(self, prepared: np.ndarray, new: Sequence[int]) -> float:
        """An estimate of the influence of prepared sites that the region does not allow for."""
        return 0.0

    def deepen(self, unseen: float, tolerance: float) -> bool:
        """See further from now on, if ``unseen`` calls for that and it can. Whether it does."""
        return False

    def foreseen(self, bearable: float, max_wires: int) -> OutOfReach | None:
        """The failure, if a quick look shows the error of a step to be above ``bearable``."""
        return None


class WholeAtlas(Atlas):
    """One region that is the whole system, diagonalised."""

    widest = inf

    def __init__(self, system: System, scan: Scan) -> None:
        self.state = scan.dense(system)
        solver = WindowSolver(system, self.state, gibbs_state, None)
        self._region = Region(range(len(system)), solver, len(system) / 2, rounding_error(system))

    def view(self, new: Sequence[int]) -> tuple[Sequence[int], Hashable]:
        """See :meth:`Atlas.view`."""
        return self._region.sites, tuple(new)

    def locate(self, new: Sequence[int]) -> Region:
        """See :meth:`Atlas.locate`."""
        return self._region
