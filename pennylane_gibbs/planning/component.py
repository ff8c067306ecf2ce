"""The steps of one connected component."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import inf, sqrt

import numpy as np

from ..model.options import Options, Order
from ..model.system import System
from ..thermal.marginal import Marginal
from . import schedules
from .atlas import Atlas, WholeAtlas
from .balls import BallAtlas
from .choice import atlases
from .estimate import charge
from .refusal import OutOfReach, check_cold
from .step import PlannedStep, Region
from .stepper import NeedsDepth, Stepper
from .strips import StripAtlas

_VAGUE = 0.02  # a series with this much unseen gives way to another atlas, even if no limit is set


@dataclass(frozen=True)
class Limits:
    """What the steps aim for, and the errors past which planning gives up."""

    tolerance: float
    step: float = inf
    whole: float = inf


class ComponentPlanner:
    """Plans a connected system in sweep order, at one tolerance after another.

    ``order`` is the user's schedule, if any. ``required`` maps the new sites of a step to sites
    that it must retain. With ``sources``, every step remembers the region that it came from.
    """

    def __init__(
        self,
        system: System,
        options: Options,
        order: Order | None,
        required: Mapping[tuple[int, ...], tuple[int, ...]],
        sources: bool,
    ) -> None:
        self.system, self._options, self._order, self._required = system, options, order, required
        self.sources: list[Region] | None = [] if sources else None
        self._atlas: Atlas | None = None
        self._tried = 0

    @property
    def state(self) -> Marginal | None:
        """The whole Gibbs state, if it is one patch."""
        return self._atlas.state if isinstance(self._atlas, WholeAtlas) else None

    def plan(self, limits: Limits) -> list[PlannedStep]:
        """The steps, from the first kind of atlas that stays within ``limits``."""
        best = OutOfReach(2.0, 2.0)
        ways = atlases(self.system, limits.tolerance, self._options.radius or 0)
        while self._tried < len(ways):
            try:
                if self._atlas is None:
                    self._atlas = ways[self._tried]()
                    if isinstance(self._atlas, StripAtlas):
                        bearable = min(limits.step, limits.whole / sqrt(len(self.system)))
                        check_cold(self.system, self._options.method, bearable)
                return self._walk(self._atlas, limits, last=self._tried == len(ways) - 1)
            except NeedsDepth as need:
                self._atlas = need.atlas
            except OutOfReach as failure:
                best = min(best, failure, key=lambda other: other.step)
                self._atlas, self._tried = None, self._tried + 1
        raise best

    def _walk(self, atlas: Atlas, limits: Limits, last: bool) -> list[PlannedStep]:
        order = self._order or self._schedule(atlas)
        stepper = Stepper(self.system, self._options, atlas, limits.tolerance)
        prepared = np.zeros(len(self.system), bool)
        known: dict[tuple, tuple] = {}
        steps: list[PlannedStep] = []
        spent, misses = 0.0, 0
        if self.sources is not None:
            self.sources.clear()
        for new in order:
            view, look = atlas.view(new)
            required = self._required.get(new, ())
            overlooked = float(f"{atlas.overlooked(prepared, new):.1e}")
            around = prepared[view.start : view.stop] if isinstance(view, range) else prepared[view]
            key = look, around.tobytes(), overlooked
            if key in known and not required:
                recovery, *places = known[key]
                retained, patch = (tuple(view[place] for place in group) for group in places)
                step = PlannedStep(new, retained, recovery, patch)
            else:
                step, source = stepper.solve(prepared, new, required, overlooked)
                if self.sources is not None:
                    self.sources.append(source)
                elif not required and all(site in view for site in (*step.retained, *step.patch)):
                    places = [[*map(view.index, sites)] for sites in (step.retained, step.patch)]
                    known[key] = step.recovery, *places
            steps.append(step)
            prepared[list(new)] = True

            error = step.recovery.error
            spent += (cost := _cost(step))
            misses = misses + 1 if error.total > limits.tolerance else 0
            expected = spent + max(cost, spent / len(steps)) * (len(order) - len(steps))
            hopeless = spent > limits.whole**2 or (misses > 2 and expected > 4 * limits.whole**2)
            vague = not last and isinstance(atlas, BallAtlas) and error.unseen > _VAGUE
            if error.total > limits.step or vague or (hopeless and self.state is None):
                raise self._forecast(atlas, order, steps)
        return steps

    def _forecast(self, atlas: Atlas, order: Order, steps: list[PlannedStep]) -> OutOfReach:
        """What the whole walk would reach. The first steps lie at an edge, so try later ones."""
        worst = max(steps, key=_cost)
        stepper = Stepper(self.system, self._options, atlas, worst.recovery.error.total, final=True)
        later = {len(order) // 2, 7 * len(order) // 10}
        if isinstance(atlas, WholeAtlas):
            later = set(range(len(order)))
        for index in sorted(later):
            if index >= len(steps) and worst.recovery.error.total < 0.3:
                prepared = np.zeros(len(self.system), bool)
                prepared[[site for new in order[:index] for site in new]] = True
                overlooked = atlas.overlooked(prepared, order[index])
                worst = max(
                    worst, stepper.solve(prepared, order[index], (), overlooked)[0], key=_cost
                )
        whole = sum(map(_cost, steps)) + _cost(worst) * (len(order) - len(steps))
        return OutOfReach(worst.recovery.error.total, sqrt(whole))

    def _schedule(self, atlas: Atlas) -> Order:
        options = self._options
        sites: Sequence[int] = range(len(self.system))
        if options.schedule == "dissection":
            sites = schedules.dissection(self.system)
        elif options.schedule == "colored" and options.radius is None:
            sites = schedules.colored(self.system, atlas.separation)
        elif options.schedule == "colored" and options.radius is not None:
            buffer = 1 if options.buffer is None else options.buffer
            sites = schedules.colored(self.system, 2 * (options.radius + buffer))
        return tuple((site,) for site in sites)


def _cost(step: PlannedStep) -> float:
    return charge(step.recovery, step.recovery.error.total, step.recovery.error.drift)
