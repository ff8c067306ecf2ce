"""Saying what is reachable instead."""

from collections.abc import Sequence
from math import inf

from ..model.accuracy import Accuracy
from ..model.errors import AccuracyError, out_of_reach
from ..model.system import System
from ..thermal.commuting import is_diagonal
from .request import Request

VAGUE = 0.02
"""From this error of a step on, another atlas may tell better what is reachable."""


class OutOfReach(Exception):
    """Planning gave up. About these errors are reachable, for one step and for the whole."""

    def __init__(self, step: float, whole: float) -> None:
        super().__init__()
        self.step, self.whole = step, whole

    @property
    def telling(self) -> bool:
        """Whether the forecast is worth keeping."""
        return self.step < VAGUE

    def reachable(self, asked: Accuracy, most: float) -> dict[str, float]:
        """The accuracies to ask for, with room, if locality may take the share ``most``."""
        whole = max(self.whole, asked.whole if asked.whole < inf else 0)
        step = max(self.step, asked.step if asked.step < inf else 0)
        return {"epsilon": 1.25 * whole / most, "site_epsilon": 1.5 * step / most}


def refusal(system: System, request: Request, found: Sequence[dict[str, float]]) -> AccuracyError:
    """What was asked, the accuracy that covers all that were ``found``, and what to change."""
    degree = max(map(len, system.neighbours))
    changes = ["lower beta"]
    if request.settings.schedule != "sweep":
        changes.append('use schedule="sweep"')
    if degree > 6:
        changes.append(f"couple fewer sites (one has {degree} neighbours)")
    wires = f"{request.demands.max_wires} wires"
    if request.demands.table_wires and is_diagonal(system):
        wires += f" ({request.demands.table_wires} for a table)"
    return out_of_reach(
        f"{request.settings.accuracy} is out of reach for these {len(system)} sites, with steps "
        f"of at most {wires}",
        {name: max(figures[name] for figures in found) for name in found[0]},
        tuple(changes),
    )
