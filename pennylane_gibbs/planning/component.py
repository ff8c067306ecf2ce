"""The steps of one connected component."""

from collections.abc import Mapping, Sequence
from math import inf, sqrt

import numpy as np
from tqdm import tqdm

from ..model.accuracy import Allowance
from ..model.options import Order, Settings
from ..model.system import System
from ..thermal.marginal import Marginal
from . import schedules
from .atlas import Atlas, WholeAtlas
from .balls import BallAtlas
from .choice import atlases
from .demands import Demands
from .estimate import charge
from .refusal import OutOfReach, check_cold
from .step import PlannedStep, Region
from .stepper import NeedsDepth, Stepper
from .strips import StripAtlas

_VAGUE = 0.02  # a series with this much unseen gives way to another atlas, even if no limit is set


class ComponentPlanner:
    """Plans a connected system in sweep order, at one tolerance after another.

    ``order`` is the user's schedule, if any. ``required`` maps the new sites of a step to sites
    that it must retain. With ``sources``, every step remembers the region that it came from.
    """

    def __init__(
        self,
        system: System,
        options: Settings,
        demands: Demands,
        order: Order | None,
        required: Mapping[tuple[int, ...], tuple[int, ...]],
        sources: bool,
    ) -> None:
        self.system, self._options, self._order, self._required = system, options, order, required
        self._demands = demands
        self.sources: dict[tuple[int, ...], Region] | None = {} if sources else None
        self._earlier: dict[tuple[int, ...], tuple[PlannedStep, float]] = {}
        self._atlas: Atlas | None = None
        self._tried = 0
        self._best = OutOfReach(2.0, 2.0)

    @property
    def state(self) -> Marginal | None:
        """The whole Gibbs state, if it is one patch."""
        return self._atlas.state if isinstance(self._atlas, WholeAtlas) else None

    def plan(self, limits: Allowance) -> list[PlannedStep]:
        """The steps, from the first kind of atlas that stays within ``limits``."""
        ways = atlases(self.system, limits.aim, self._options.accuracy.radius or 0)
        while self._tried < len(ways):
            try:
                if self._atlas is None:
                    self._atlas = ways[self._tried]()
                    if isinstance(self._atlas, StripAtlas):
                        bearable = min(limits.step, limits.whole / sqrt(len(self.system)))
                        check_cold(self.system, self._demands.max_wires, bearable)
                return self._walk(self._atlas, limits, last=self._tried == len(ways) - 1)
            except NeedsDepth as need:
                self._atlas, self._earlier = need.atlas, {}
            except OutOfReach as failure:
                if self._best.step >= _VAGUE:  # else no later steps were sampled for this failure
                    self._best = min(self._best, failure, key=lambda other: other.step)
                self._atlas, self._earlier, self._tried = None, {}, self._tried + 1
        raise self._best

    def _walk(self, atlas: Atlas, limits: Allowance, last: bool) -> list[PlannedStep]:
        order = self._order or self._schedule(atlas)
        stepper = Stepper(self.system, self._options, self._demands, atlas, limits.aim)
        prepared = np.zeros(len(self.system), bool)
        known: dict[tuple, tuple] = {}
        steps: list[PlannedStep] = []
        missed: list[PlannedStep] = []
        spent, summed = 0.0, 0.0
        progress = self._options.progress
        bar = {"delay": 0 if progress else 3, "disable": progress is False, "leave": False}
        for new in tqdm(order, "Planning", unit="step", **bar):
            step = self._step(atlas, stepper, prepared, new, known, limits.aim)
            steps.append(step)
            prepared[list(new)] = True
            error = step.recovery.error
            vague = not last and isinstance(atlas, BallAtlas) and error.unseen > _VAGUE
            if error.total <= limits.aim and not vague:
                continue
            # Only steps that miss the tolerance count: the others could be made more accurate.
            missed.append(step)
            spent, summed = spent + _cost(step), summed + error.total
            over = min(sqrt(spent), summed) > limits.whole and self.state is None
            failed = error.total > limits.step or vague or over
            if failed or (len(missed) == 2 and limits.whole < inf and self.state is None):
                aim = error.total if failed else limits.aim
                later = self._sample(atlas, order, len(steps), aim)
                left = len(order) - len(steps)
                stuck = [_cost(s) * (s.recovery.error.total > aim) for s in later]
                if failed or sqrt(spent + left * min(stuck, default=0)) > limits.whole:
                    worst = max([*missed, *later], key=_cost)
                    whole = sum(map(_cost, steps)) + left * _cost(worst)
                    raise OutOfReach(worst.recovery.error.total, sqrt(whole))
        return steps

    def _step(
        self,
        atlas: Atlas,
        stepper: Stepper,
        prepared: np.ndarray,
        new: tuple[int, ...],
        known: dict[tuple, tuple],
        tolerance: float,
    ) -> PlannedStep:
        """A step from an earlier tolerance, from a place that looks the same, or solved anew."""
        earlier, asked = self._earlier.get(new, (None, inf))
        if earlier is not None and not tolerance < earlier.recovery.error.total <= asked:
            return earlier  # it is accurate enough still, or it cannot be improved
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
                self.sources[new] = source
            elif not required and all(site in view for site in (*step.retained, *step.patch)):
                places = [[*map(view.index, sites)] for sites in (step.retained, step.patch)]
                known[key] = step.recovery, *places
        self._earlier[new] = step, tolerance
        return step

    def _sample(self, atlas: Atlas, order: Order, done: int, error: float) -> list[PlannedStep]:
        """Some later steps, aiming for ``error``. The first steps lie at an edge, and are easy."""
        if self._best.step < _VAGUE or error > 0.3:
            return []  # an earlier, quicker atlas has told what is reachable; or nothing is
        stepper = Stepper(self.system, self._options, self._demands, atlas, error, final=True)
        places = {len(order) // 2, 7 * len(order) // 10}
        if self.state is not None:
            places = set(range(len(order)))
        found = []
        for index in sorted(place for place in places if place >= done):
            prepared = np.zeros(len(self.system), bool)
            prepared[[site for new in order[:index] for site in new]] = True
            overlooked = atlas.overlooked(prepared, order[index])
            found.append(stepper.solve(prepared, order[index], (), overlooked)[0])
        return found

    def _schedule(self, atlas: Atlas) -> Order:
        options, accuracy = self._options, self._options.accuracy
        sites: Sequence[int] = range(len(self.system))
        if options.schedule == "dissection":
            sites = schedules.dissection(self.system)
        elif options.schedule == "colored" and accuracy.radius is None:
            sites = schedules.colored(self.system, atlas.separation)
        elif options.schedule == "colored" and accuracy.radius is not None:
            buffer = 1 if accuracy.buffer is None else accuracy.buffer
            sites = schedules.colored(self.system, 2 * (accuracy.radius + buffer))
        return tuple((site,) for site in sites)


def _cost(step: PlannedStep) -> float:
    return charge(step.recovery, step.recovery.error.total, step.recovery.error.drift)
