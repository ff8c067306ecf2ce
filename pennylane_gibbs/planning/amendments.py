"""Working one more site into a step, by a unitary on a few of its sites."""

from math import hypot
from typing import NamedTuple

import numpy as np

from ..thermal.linalg import svd
from ..thermal.marginal import Marginal
from ..thermal.petz import petz_isometry
from .network_windows import NetworkWindows

_MARGIN = 1.2
_LEAST, _MOST = 0.08, 0.3  # measured shares of its gain that an amendment leaves


class Amended(NamedTuple):
    """An amendment on the solver's own sites, and an estimate of the error that it leaves."""

    sites: tuple[int, ...]
    unitary: np.ndarray
    error: float


def amended(windows: NetworkWindows, sites: tuple[int, ...], tolerance: float) -> Amended:
    """For the first of ``sites``, given the others. They matter more and more, and the last is new.

    It is taken to depend on further sites no more than on the two that matter least. Without
    those it has a sixteenth of the gates, which is enough if it leaves little of ``tolerance``.
    """
    site, *given, new = sites
    if max(windows.system.neighbours[site]) >= new:
        window, cut = windows.exposed(sites, 1.0)
    else:
        window, cut = windows.shielded(sites, 1.0, ()), 0.0
    before, after, weight = before_and_after(window)
    start, target = before @ weight, after @ weight

    def narrowed(count: int) -> Amended:
        inner = (site, *given[-count:], new)
        unitary = _rotation(*before_and_after(window.marginal(inner))[:2])
        size = len(unitary) // 2
        shaped = start.reshape(2, -1, size, len(weight))  # axis 1 has the sites that are left out
        turned = np.tensordot(unitary.reshape(2, size, 2, size), shaped, ((2, 3), (0, 2)))
        change = np.linalg.norm(turned.swapaxes(1, 2).reshape(target.shape) - target)
        return Amended(inner[:-1], unitary, float(change))

    gain, narrow = float(np.linalg.norm(target - start)), narrowed(max(len(given) - 2, 1))
    floor = max(_LEAST * gain, min(cut, windows.twin.left(new) * gain))
    if (error := _MARGIN * hypot(1.2 * narrow.error, floor)) < tolerance / 4:
        return narrow._replace(error=error)
    change = min(narrow.error, hypot(narrowed(len(given) - 1).error, _MOST * gain))
    return Amended(sites[:-1], _rotation(before, after), _MARGIN * hypot(change, floor))


def before_and_after(window: Marginal) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The isometry that ignores the first site of a window, that which reads it, and its weight."""
    inputs = len(window.root) // 2
    before = petz_isometry(window.marginal(window.sites[1:]).root, inputs // 2)[0]
    return np.kron(np.eye(2), before), *petz_isometry(window.root, inputs)


def _rotation(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """The unitary nearest to 1 that takes one isometry to another."""
    outside = [np.eye(len(own)) - own @ own.conj().T for own in (after, before)]
    left, _, right = svd(after @ before.conj().T + outside[0] @ outside[1])
    return left @ right
