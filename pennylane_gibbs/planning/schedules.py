"""The orders in which sites are added. Each takes a connected system in sweep order."""

from itertools import count

from ..model.graph import distances, fronts
from ..model.options import Order
from ..model.system import System

# In fronts of the sweep. A single site shields poorly, and both of its sides would wait for it.
# Of the widths from 1 to 3 and the gaps from 1 to 4 that were tried, these gave the least depth.
_SEPARATOR, _LEAF = 3, 3


def is_swept(system: System, schedule: str | Order) -> bool:
    """Whether the schedule adds the sites one by one, in their order."""
    return schedule in ("sweep", tuple((site,) for site in range(len(system))))


def colored(system: System, separation: int) -> list[int]:
    """The paper's order: colour by colour, with the sites of one over ``separation`` apart."""
    colours: dict[int, int] = {}
    for site in range(len(system)):
        taken = {colours.get(other) for other in distances(system, [site], separation)}
        colours[site] = next(colour for colour in count() if colour not in taken)
    return sorted(colours, key=colours.__getitem__)


def dissection(system: System) -> list[int]:
    """Cut the sweep in half with a separator, and each part again, and then sweep what is left.

    The first separators are far apart and need no retained sites, so only the last few levels,
    about the logarithm of the correlation length, cost any depth. Within a front of the sweep, the
    sites are bisected likewise.
    """

    def key(depth: int, place: int) -> tuple:
        cell, offset = divmod(depth + _SEPARATOR // 2, _SEPARATOR + _LEAF)
        across = _bisection_rank(place), _bisection_rank(cell)
        if offset >= _SEPARATOR:
            return 1, offset, *across
        level = (cell & -cell) or len(system)
        return 0, -level, abs(offset - _SEPARATOR // 2), offset, *across

    keys = {
        site: key(depth, place)
        for depth, front in enumerate(fronts(system))
        for place, site in enumerate(front)
    }
    return sorted(keys, key=keys.__getitem__)


def _bisection_rank(index: int) -> str:
    """The reversed bits of ``index``.

    In this order, steps that share sites never wait on one another in a long chain, as they would
    from left to right.
    """
    return f"{index:b}"[::-1]
