"""A look at the steps to come, which tells a refusal what is reachable."""

from collections.abc import Sequence
from math import inf

import numpy as np

from ..model.options import Order
from ..model.system import System
from .atlas import Atlas
from .request import Request
from .step import PlannedStep
from .stepper import Stepper

_HARD_PLACES = 3
_HOPELESS = 0.3  # the error of a step


def later_steps(
    system: System,
    request: Request,
    atlas: Atlas,
    order: Order,
    done: int,
    error: float,
    thorough: bool,
) -> list[PlannedStep]:
    """Some of them, aiming for ``error``. The first steps lie at an edge, and are easy."""
    if error > _HOPELESS:
        return []
    places = [len(order) // 2, 7 * len(order) // 10]
    if atlas.state is not None:
        places = list(range(len(order)))
    elif thorough and atlas.uneven:
        places += [*{atlas.view(new)[1]: index for index, new in enumerate(order)}.values()]
    elif thorough:
        places += _hard_places(system, order, places)
    found = []
    for index in dict.fromkeys(place for place in places if place >= done):
        if atlas.bears(order[index], inf):
            continue
        prepared = np.zeros(len(system), bool)
        prepared[[site for new in order[:index] for site in new]] = True
        stepper = Stepper(system, request, atlas, error, final=True)
        found.append(stepper.solve(prepared, order[index])[0])
        error = max(error, found[-1].recovery.error.total) if thorough else error
    return found


def _hard_places(system: System, order: Order, usual: Sequence[int]) -> list[int]:
    """The last step, which closes any loop, and those in stronger surroundings than is usual."""
    strengths = system.strengths
    felt = [sum(strengths[s] for s in (new[0], *system.neighbours[new[0]])) for new in order]
    level = 1.01 * max(felt[place] for place in usual)
    strongest = sorted(range(len(order)), key=lambda place: -felt[place])[:_HARD_PLACES]
    return [*(place for place in strongest if felt[place] > level), len(order) - 1]
