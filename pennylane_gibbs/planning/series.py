"""Steps judged against the linked-cluster expansion of the Petz factor."""

from collections.abc import Sequence
from math import hypot, inf, sqrt

import numpy as np

from ..model.graph import distances
from ..model.system import System
from ..thermal.dense import gibbs_state
from ..thermal.expansion import PetzExpansion, Pieces, accumulate, squared_norm
from ..thermal.linalg import svd
from ..thermal.petz import as_map, as_operator
from ..thermal.remainders import rest_in_quadrature
from .step import StepError

_MARGIN = 1.2  # norms are taken in a product state, and the true one is correlated
_GROSS = 0.15
_WEIGHT_PATCH = 2**8


class SeriesSolver:
    """A :class:`~.Solver` that sums clusters of the new sites and up to ``order`` others."""

    expansion = PetzExpansion
    most_retained = inf
    """The most qubits that it chooses, unless the step would be grossly wrong."""

    def __init__(self, system: System, order: int, solved: dict) -> None:
        self.system, self._order, self._solved = system, order, solved
        self._expansions: dict[tuple[int, ...], PetzExpansion] = {}
        self._ideals: dict[tuple, tuple[Pieces, float]] = {}

    def varied(self, coefficients: np.ndarray) -> "SeriesSolver":
        """See :meth:`SmoothSolver.varied`."""
        return type(self)(self.system.with_coefficients(coefficients), self._order, self._solved)

    @staticmethod
    def rest(sizes: Sequence[float]) -> float:
        """An estimate of the norm of all later terms, from the norm of each order."""
        return rest_in_quadrature(sizes)

    def petz(self, retained: Sequence[int], new: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """See :meth:`Solver.petz`."""
        factor = self._expansion(new).operator(retained)
        left, _, right = svd(as_map(factor, self.system.dimension(retained)))
        return left @ right, self._weight(retained, new)

    def choose(
        self,
        prepared: np.ndarray,
        new: Sequence[int],
        tolerance: float,
        required: Sequence[int],
        room: int,
    ) -> tuple[int, ...]:
        """See :meth:`Solver.choose`. Sites are added by the weight that each brings inside."""
        ideal, rest = self._ideal(prepared, new)
        weights = {sites: squared_norm({sites: piece}) for sites, piece in ideal.items()}
        allowed = max((tolerance / _MARGIN) ** 2 - rest**2, rest**2 / 4)
        retained = tuple(required)
        while True:
            missing: dict[tuple[int, ...], float] = {}
            for sites, weight in weights.items():
                if outside := tuple(site for site in sites if site not in retained):
                    missing[outside] = missing.get(outside, 0.0) + weight
            most = room if sum(missing.values()) > _GROSS**2 else min(room, self.most_retained)
            options = [s for s in sorted(missing) if self.system.width(s + retained) <= most]
            if sum(missing.values()) <= 0.9 * allowed or not options:
                return retained
            best = max(options, key=lambda sites: float(f"{missing[sites] / len(sites):.2e}"))
            retained = best + retained

    def measure(
        self,
        prepared: np.ndarray,
        retained: Sequence[int],
        new: Sequence[int],
        isometry: np.ndarray,
    ) -> StepError:
        """See :meth:`Solver.measure`."""
        ideal, rest = self._ideal(prepared, new)
        actual = self._expansion(new).components_of(as_operator(isometry), retained)
        difference = accumulate(actual, ideal, -1.0)
        total = _MARGIN * hypot(sqrt(squared_norm(difference)), rest)
        # The frame on the new sites follows the isometry only to leading order.
        drift = sqrt(squared_norm({sites: piece[..., 0] for sites, piece in difference.items()}))
        return StepError(total, min(total, drift + 0.1 * total), _MARGIN * rest)

    def _expansion(self, new: Sequence[int]) -> PetzExpansion:
        if tuple(new) not in self._expansions:
            expansion = self.expansion(self.system, new, self._order, self._solved)
            self._expansions[tuple(new)] = expansion
        return self._expansions[tuple(new)]

    def _ideal(self, prepared: np.ndarray, new: Sequence[int]) -> tuple[Pieces, float]:
        """The factor that retains every prepared site, and an estimate of the series' rest."""
        key = prepared.tobytes(), tuple(new)
        if key not in self._ideals:
            expansion = self._expansion(new)
            total: Pieces = {}
            sizes = []
            for term in expansion.series(np.flatnonzero(prepared).tolist()):
                components = expansion.components(term)
                sizes.append(sqrt(squared_norm(components)))
                accumulate(total, components)
            self._ideals = {key: (total, 0.0 if expansion.complete else self.rest(sizes))}
        return self._ideals[key]

    def _weight(self, retained: Sequence[int], new: Sequence[int]) -> np.ndarray:
        """ρ_Y^½ from a small patch. It only weighs errors, so it need not be accurate."""
        patch = [*retained, *new]
        for site in distances(self.system, patch, 1):
            if site not in patch and self.system.dimension([*patch, site]) <= _WEIGHT_PATCH:
                patch.append(site)
        return gibbs_state(self.system.patch(patch)).marginal(range(len(retained))).root
