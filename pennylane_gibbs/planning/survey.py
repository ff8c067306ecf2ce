"""What the planner finds."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..model.system import System
from ..thermal.dense import rounding_error
from ..thermal.marginal import Marginal
from .estimate import charge, combined, contracted_error
from .step import PlannedStep


@dataclass(frozen=True, eq=False)
class Survey:
    """The steps of a preparation, before any becomes gates."""

    system: System
    steps: Sequence[PlannedStep]
    state: Marginal | None
    """The Gibbs state, if the system is diagonalised whole."""
    omitted: float
    """A bound on the error from terms that were too weak to keep."""

    @cached_property
    def phase(self) -> float:
        """The global phase that cancels those which the steps pick up."""
        return -sum(step.recovery.error.phase for step in self.steps)

    def contracted(self, maps: Sequence[np.ndarray]) -> float:
        """The error of steps that realise ``maps``, with room for rounding. Needs ``state``."""
        assert self.state is not None
        exact = contracted_error(self.state, self.system.qubits, self.steps, maps, self.phase)
        return min(1.001 * exact + 1e-10 + rounding_error(self.system) + self.omitted, 2.0)

    @cached_property
    def error(self) -> float:
        """The estimated error of the whole state, if every isometry is realised exactly."""
        recoveries = [step.recovery for step in self.steps]
        if self.state is not None:
            return self.contracted([r.embedding.isometry(r.isometry) for r in recoveries])
        charges = [charge(r, r.error.total, r.error.drift) for r in recoveries]
        whole = combined([r.error.total for r in recoveries], charges)
        return min(whole + self.omitted + 1e-10, 2.0)
