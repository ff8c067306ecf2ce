"""The Petz factor of a wide patch, as a linked-cluster expansion round the new sites.

A site that no chain of terms joins to the new sites drops out of the Petz factor Q. So Q is a sum
over connected clusters, each small enough to diagonalise, and the sum converges when it is hot.
"""

import itertools
from collections.abc import Collection, Sequence
from functools import cached_property
from math import prod

import numpy as np

from ..model.system import System
from .cells import Cells
from .clusters import adjacency, members, multiplicities, signed_parts
from .dense import gibbs_state
from .linalg import extend, reorder
from .petz import as_operator, petz_isometry

Pieces = dict[tuple[int, ...], np.ndarray]
"""A sum of arrays. Each belongs to the new sites and to the other sites that its key names."""


def accumulate(total: Pieces, pieces: Pieces, scale: float = 1.0) -> Pieces:
    """Add ``scale`` times ``pieces`` to ``total``, in place."""
    for sites, piece in pieces.items():
        total[sites] = total.get(sites, 0.0) + scale * piece
    return total


def squared_norm(components: Pieces) -> float:
    """The squared norm of a sum of orthogonal components."""
    return sum(float(np.vdot(piece, piece).real) for piece in components.values())


class PetzExpansion:
    """The expansion for the step that adds ``new``, over clusters of up to ``order`` more sites.

    ``solved`` holds the factors of clusters by their content, and may be shared between steps.
    """

    def __init__(self, system: System, new: Sequence[int], order: int, solved: dict) -> None:
        self.system, self.new, self._solved = system, tuple(new), solved
        terms = self._multiplicities(order)
        assert terms is not None, "the order is chosen so that the clusters can be counted"
        self._terms = terms
        self.complete = not terms[-1]
        """Whether the largest cluster is the whole system, so that the sum is exact."""
        self._frames: dict[int, np.ndarray] = {}
        self._starting: list[list[tuple[int, list[int], tuple]]] = [[] for _ in system.levels]
        for term, value in zip(system.terms, system.coefficients.tolist(), strict=True):
            sites, letters = zip(*term, strict=True)
            mask = sum(1 << site for site in sites)
            self._starting[sites[0]].append((mask, list(sites), (letters, value)))
        self._patches: dict[int, tuple[list[int], object]] = {}

    def series(self, kept: Collection[int]) -> list[Pieces]:
        """The terms of Q, order by order, if the sites ``kept`` are retained."""
        mask = sum(1 << site for site in kept)
        factors: dict[int, np.ndarray] = {}
        series = []
        for counts in self._terms:
            by_mask: dict[int, np.ndarray] = {}
            for cluster, count in counts.items():
                if cluster not in factors:
                    factors[cluster] = self._factor(cluster, mask)
                inside = sum(1 << site for site in self._patches[cluster][0]) & mask
                by_mask[inside] = by_mask.get(inside, 0) + count * factors[cluster]
            # Where terms commute, most pieces cancel.
            pieces = {m: piece for m, piece in by_mask.items() if np.abs(piece).max() > 1e-12}
            series.append({tuple(members(sites)): piece for sites, piece in pieces.items()})
        return series

    def operator(self, retained: Sequence[int]) -> np.ndarray:
        """Q as one matrix on (retained, new)."""
        total: Pieces = {}
        for term in self.series(retained):
            accumulate(total, term)
        sites = [*retained, *self.new]
        dims = [self.system.levels[site] for site in sites]
        return sum(
            extend(piece, [sites.index(site) for site in (*kept, *self.new)], dims)
            for kept, piece in total.items()
        ) + np.zeros(1)

    def components(self, pieces: Pieces) -> Pieces:
        """Split a sum of operators by the exact sets of sites that they depend on.

        Applied to the product of the one-site Gibbs states, the components are orthogonal, so
        their norms add in quadrature. Each has an axis for each site of its key, then one for
        the new sites, on which entry 0 is the part that leaves them as they would be alone.
        """
        found: Pieces = {}
        for sites, piece in pieces.items():
            dims = [self.system.levels[site] for site in sites]
            dims.append(len(piece) // prod(dims))
            count = len(dims)
            tensor = piece.reshape(dims + dims).transpose(
                np.arange(2 * count).reshape(2, -1).T.ravel()
            )
            for frame in [*map(self._frame, sites), self._new_frame]:
                tensor = tensor.reshape(len(frame), -1).T @ frame
            tensor = tensor.reshape([dim * dim for dim in dims])
            weights = (np.abs(tensor) ** 2).sum(axis=-1)
            for axis in range(len(sites)):
                weights = np.add.reduceat(weights, [0, min(1, dims[axis] - 1)], axis)
            for used in np.argwhere(weights > 1e-26).tolist():
                part = tensor[tuple(slice(1, None) if flag else 0 for flag in used)]
                key = tuple(itertools.compress(sites, used))
                found[key] = found.get(key, 0.0) + part
        return found

    def components_of(self, operator: np.ndarray, retained: Sequence[int]) -> Pieces:
        """The :meth:`components` of one matrix on (retained, new)."""
        dims = [self.system.dimension([site]) for site in retained]
        order = [*np.argsort(retained).astype(int), len(dims)]
        ordered = reorder(operator, [*dims, self.system.dimension(self.new)], order)
        return self.components({tuple(sorted(retained)): ordered})

    def _factor(self, cluster: int, kept: int) -> np.ndarray:
        """The Petz factor of one cluster, on its kept sites in rising order, then the new ones."""
        if cluster not in self._patches:
            sites, content = self._content(cluster)
            self._patches[cluster] = sites, self._solved.setdefault(content, object())
        sites, token = self._patches[cluster]
        retained = tuple(place for place, site in enumerate(sites) if kept >> site & 1)
        key = token, retained, tuple(map(sites.index, self.new))
        if key not in self._solved:
            patch = self._patch(cluster)
            root = gibbs_state(patch).marginal(retained + key[2]).root
            self._solved[key] = as_operator(petz_isometry(root, patch.dimension(retained))[0])
        return self._solved[key]

    def _multiplicities(self, order: int) -> list[dict[int, int]] | None:
        return multiplicities(adjacency(self.system), sum(1 << site for site in self.new), order)

    def _patch(self, cluster: int) -> System:
        return self.system.patch(list(members(cluster)))

    def _content(self, cluster: int) -> tuple[list[int], tuple]:
        """A cluster's sites, and what is equal for equal terms, quicker than its patch's key."""
        system, sites, outside = self.system, list(members(cluster)), ~cluster
        content: list = [(system.levels[site], system.qubits[site]) for site in sites]
        for site in sites:
            for mask, support, kind in self._starting[site]:
                if not mask & outside:
                    content.append((kind, *map(sites.index, support)))
        return sites, tuple(content)

    def _frame(self, site: int) -> np.ndarray:
        """Takes an operator A on ``site`` to A ρ^½, in an orthonormal basis led by ρ^½."""
        if site not in self._frames:
            root = gibbs_state(self.system.patch([site])).root
            self._frames[site] = np.kron(np.eye(len(root)), root) @ _basis_led_by(root)
        return self._frames[site]

    @cached_property
    def _new_frame(self) -> np.ndarray:
        return _basis_led_by(gibbs_state(self.system.patch(self.new)).root)


class CellExpansion(PetzExpansion):
    """The same over clusters of up to ``order`` cells."""

    def _multiplicities(self, order: int) -> list[dict[int, int]] | None:
        self._cells = Cells(self.system, self.new)
        shells = self._cells.step_shells(order)
        return None if shells is None else signed_parts(self._cells.adjacent, 1, shells)

    def _patch(self, cluster: int) -> System:
        return self._cells.patch(cluster)

    def _content(self, cluster: int) -> tuple[list[int], tuple]:
        return self._cells.sites(cluster), self._patch(cluster).key


def _basis_led_by(root: np.ndarray) -> np.ndarray:
    """The conjugate of a unitary matrix whose first column is ``root``, flattened."""
    basis, triangle = np.linalg.qr(root.reshape(-1, 1), mode="complete")
    return (basis * triangle[0, 0]).conj()
