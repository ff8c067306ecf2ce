"""Giving up early, and saying what is reachable instead."""

from math import ceil, floor, inf, log10

import numpy as np

from ..model.graph import distances, sweep_order
from ..model.options import Settings
from ..model.system import System
from .demands import Demands
from .strips import MIN_REACH, strip_solver

_COLD = 4  # the root-sum-square of the coefficients of βH at a site
_COARSE = 1e-3  # below this, the error of the short calculation is its own


class OutOfReach(Exception):
    """Planning gave up. About these errors are reachable, for one step and for the whole."""

    def __init__(self, step: float, whole: float) -> None:
        super().__init__()
        self.step, self.whole = step, whole


def check_cold(system: System, max_wires: int, bearable: float) -> None:
    """Give up on a cold strip, whose full calculation is slow, after a short and coarse one.

    ``bearable`` is the largest error of a step that would do.
    """
    strengths = system.strengths
    if strengths.max() < _COLD or bearable == inf:
        return
    strongest = np.flatnonzero(strengths > 0.999 * strengths.max())
    near = list(distances(system, [int(strongest[len(strongest) // 2])], MIN_REACH))
    piece = system.patch(sweep_order(system, near[:20]))
    middle = (3 * len(piece) // 5,)
    solver, prepared = strip_solver(piece, 1e-2, MIN_REACH), np.arange(len(piece)) < middle[0]
    room = max_wires - 2 * piece.width(middle)
    retained = solver.choose(prepared, middle, max(bearable, _COARSE), (), room)
    error = solver.measure(prepared, retained, middle, solver.petz(retained, middle)[0]).total
    if error > max(2 * bearable, _COARSE):
        raise OutOfReach(2 * error, 1.2 * error * len(system))


def refusal(system: System, options: Settings, demands: Demands, failure: OutOfReach) -> str:
    """What was asked, what is reachable, and what to change."""
    asked, most = options.accuracy, demands.most
    whole = _round_up(1.25 * max(failure.whole, asked.whole if asked.whole < inf else 0) / most)
    step = _round_up(1.5 * max(failure.step, asked.step if asked.step < inf else 0) / most)
    reachable = [f"epsilon={whole:g}"] if whole < 1 else []
    reachable += [f"site_epsilon={step:g}"] if step < 1 else []
    degree = max(map(len, system.neighbours))
    changes = ["lower beta"]
    if reachable:
        changes.insert(0, "ask for that")
    if options.schedule != "sweep":
        changes.append('use schedule="sweep"')
    if degree > 6:
        changes.append(f"couple fewer sites (one has {degree} neighbours)")
    return (
        f"{asked} is out of reach for these {len(system)} sites, with steps of at most "
        f"{demands.max_wires} wires. "
        + (f"About {' or '.join(reachable)} is" if reachable else "No epsilon below 1 is")
        + f" reachable. To go on, {', or '.join(changes)}."
    )


def _round_up(value: float) -> float:
    """To two significant figures."""
    if not 0 < value < inf:
        return value
    unit = 10.0 ** (floor(log10(value)) - 1)
    return float(f"{ceil(value / unit) * unit:.2g}")
