"""A linked-cluster expansion that adds whole terms, for lattices with terms of many sites.

A *cell* is the sites of a term that lie inside no larger term. Sites that complete no term add
nothing to a series, so far fewer clusters of cells reach as far as all clusters of sites do.
"""

from collections import Counter
from collections.abc import Sequence

from ..model.system import System
from .clusters import grow, is_sparse, members

MAX_CELL = 6
"""The most sites of a term."""
MAX_STEP_CLUSTER = 9
"""The most sites of a cluster whose Petz factor is found."""
_MOST_CELLS = 12  # at a site


def suits_cells(system: System) -> bool:
    """Whether the sites are qubits, each in few cells, and some term has more than two."""
    if {*system.levels} != {2} or {*system.qubits} != {1} or not is_sparse(system):
        return False
    if not 2 < max(map(len, system.terms), default=0) <= MAX_CELL:
        return False
    return max(len(cells_at(system, site)) for site in range(len(system))) <= _MOST_CELLS


def cells_at(system: System, site: int) -> list[frozenset[int]]:
    """The cells that hold a site."""
    terms = (system.terms[index] for index in system.terms_at[site])
    supports = dict.fromkeys(frozenset(s for s, _ in term) for term in terms if len(term) > 1)
    return [own for own in supports if not any(own < other for other in supports)]


class Cells:
    """The cells of a small neighbourhood. A cluster is a mask over them, and bit 0 is ``root``."""

    def __init__(self, system: System, root: Sequence[int]) -> None:
        found = dict.fromkeys(cell for s in range(len(system)) for cell in cells_at(system, s))
        self.system = system
        self._cells = [frozenset(root), *(cell for cell in found if not cell <= {*root})]
        self._terms = [{i for _, i in system.terms_within([*cell])} for cell in self._cells]
        self._holders = Counter(index for own in self._terms[1:] for index in own)
        self.adjacent = tuple(
            sum(1 << index for index, other in enumerate(self._cells) if cell & other) & ~(1 << own)
            for own, cell in enumerate(self._cells)
        )

    def sites(self, cluster: int) -> list[int]:
        """Those of a cluster, in rising order."""
        return sorted(frozenset.union(*map(self._cells.__getitem__, members(cluster))))

    def step_shells(self, order: int) -> list[list[int]] | None:
        """:func:`~.grow`, but any cells at the root are of the first order, if all fit a cluster.

        A site may complete several terms at once, and their factors multiply.
        """
        if (shells := grow(self.adjacent, 1, order)) is None:
            return None
        stars, outer = [1], ~(self.adjacent[0] | 1)
        if len(self.sites(~outer)) > MAX_STEP_CLUSTER:
            return shells
        for cell in members(self.adjacent[0]):
            stars += [star | 1 << cell for star in stars]
        return [[1], stars[1:], *([c for c in shell if c & outer] for shell in shells[2:])]

    def patch(self, cluster: int) -> System:
        """The fields on its sites, and the terms of its cells.

        Cells that hold the same term each have an equal share of it, or else every order would
        count it again. A term that merely fits the sites is left out, for the same reason.
        """
        place = {site: index for index, site in enumerate(self.sites(cluster))}
        held = Counter(index for cell in members(cluster) for index in self._terms[cell])
        indices, terms = sorted(held), self.system.terms
        shares = [
            1 if len(terms[i]) == 1 or i in self._terms[0] else held[i] / self._holders[i]
            for i in indices
        ]
        own = tuple(tuple([(place[site], p) for site, p in terms[i]]) for i in indices)
        qubits = (1,) * len(place)
        return System((2,) * len(place), qubits, own, self.system.coefficients[indices] * shares)
