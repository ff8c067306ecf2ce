"""Steps of a swept chain that an earlier step can stand for.

Two steps are the same only if all is equal within a correlation length, or within the range of a
tail. Their isometries agree much nearer to an end, which is far cheaper to check than an error.
"""

from collections import deque

import numpy as np

from ..model.system import System
from .atlas import Atlas
from .hidden import through_tail
from .step import PlannedStep

_BEYOND = 3  # sites past the retained ones, on either side, whose terms must agree
_TERMS = 5e-3  # how closely, relative to their size
_STATE = 2e-3  # how closely the states of the retained sites must
_ISOMETRY = 0.05  # and the isometries, relative to the step's error


class Copies:
    """For a chain with a bandwidth of one, whose sites are added in their order."""

    def __init__(self, system: System, atlas: Atlas) -> None:
        self._system, self._atlas, self._backbone = system, atlas, system.backbone
        self.originals = deque[PlannedStep](maxlen=2)
        """The last steps that were solved. Two serve a chain of dimers."""

    def find(self, site: int, required: tuple[int, ...]) -> PlannedStep | None:
        """The step that adds ``site``, if an original is as good as its own would be."""
        for original in reversed(self.originals):
            shift = site - original.new[0]
            step = PlannedStep(
                (site,), tuple(other + shift for other in original.retained), original.recovery
            )
            if (
                (not required or required == step.retained)
                and self._same_terms(original, step)
                and self._same_isometry(step)
            ):
                return step
        return None

    def _same_terms(self, original: PlannedStep, step: PlannedStep) -> bool:
        (there,), (here,), system = original.new, step.new, self._backbone
        reach = here - min(step.retained, default=here) + _BEYOND
        if there < reach or here + _BEYOND >= len(system):
            return False
        if abs(system.strengths[here] - system.strengths[there]) > _TERMS * system.strengths[here]:
            return False  # a quick way out, in a disordered chain
        first, second = (system.patch(range(s - reach, s + _BEYOND + 1)) for s in (there, here))
        return (
            first.key[:3] == second.key[:3]
            and np.allclose(first.coefficients, second.coefficients, _TERMS, 0)
            and self._tail(step) <= (1 + 4 * _TERMS) * self._tail(original)
        )

    def _tail(self, step: PlannedStep) -> float:
        if self._system.tail is None:
            return 0.0
        prepared = np.arange(len(self._system)) < step.new[0]
        return through_tail(self._system, prepared, step.retained, step.new, (), 0.0)

    def _same_isometry(self, step: PlannedStep) -> bool:
        region, recovery = self._atlas.locate(step.new), step.recovery
        allowed = _ISOMETRY * recovery.error.total
        if region.unseen > recovery.error.unseen + allowed:
            return False
        isometry, weight = region.solver.petz(region.local(step.retained), region.local(step.new))
        return bool(
            np.linalg.norm(weight - recovery.weight) <= _STATE
            and np.linalg.norm((isometry - recovery.isometry) @ weight) <= allowed
        )
