"""The orders in which sites are added. Each takes a connected system in sweep order."""

from itertools import count

from ..model.system import System
from .graph import distances, fronts


def colored(system: System, separation: int) -> list[int]:
    """The paper's order: colour by colour, with the sites of one over ``separation`` apart."""
    colours: dict[int, int] = {}
    for site in range(len(system)):
        taken = {colours.get(other) for other in distances(system, [site], separation)}
        colours[site] = next(colour for colour in count() if colour not in taken)
    return sorted(colours, key=colours.__getitem__)


def dissection(system: System) -> list[int]:
    """Bisect the sweep again and again, and each of its fronts likewise.

    The first levels are far apart and need no retained sites, so only the last few, about the
    logarithm of the correlation length, cost any depth.
    """
    keys = {
        site: (_bisection_rank(depth), _bisection_rank(place))
        for depth, front in enumerate(fronts(system))
        for place, site in enumerate(front)
    }
    return sorted(keys, key=keys.__getitem__)


def _bisection_rank(index: int) -> str:
    """The reversed bits of ``index``.

    In this order each level is itself bisected, so the steps of a level never wait on one another
    in a long chain, as they would from left to right.
    """
    return f"{index:b}"[::-1]
