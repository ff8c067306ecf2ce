"""The steps of one connected component."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count
from math import hypot, inf, sqrt

import numpy as np

from ..model.errors import AccuracyError
from ..model.options import Options, Order
from ..model.system import System
from ..thermal.marginal import Marginal
from . import schedules
from .atlas import Atlas, WholeAtlas
from .balls import BallAtlas
from .choice import Patches, atlases
from .estimate import charge
from .graph import distances, sweep_order
from .step import PlannedStep, Recovery, Region
from .strips import MIN_REACH, StripAtlas, strip_solver
from .windows import MAX_WINDOW

MAX_STEP_QUBITS = {"fitted": 10, "exact": 11, "block_encoding": 11}
"""The most wires that one step may have: retained, new and purifier."""

_GAP_RADII = 8  # with a radius, "dissection" looks this many radii across a gap


@dataclass(frozen=True)
class Limits:
    """What the steps aim for, and the errors past which planning gives up."""

    tolerance: float
    step: float = inf
    whole: float = inf


class OutOfReach(Exception):
    """Planning gave up, at about these errors for one step and for the whole component."""

    def __init__(self, step: float, whole: float) -> None:
        super().__init__()
        self.step, self.whole = step, whole


class _Restart(Exception):
    """The atlas was replaced by one that sees further."""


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
        """The steps, from the first kind of region that stays within ``limits``."""
        best = OutOfReach(2.0, 2.0)
        ways = atlases(self.system, limits.tolerance, self._options.radius or 0)
        while self._tried < len(ways):
            try:
                if self._atlas is None:
                    self._atlas = ways[self._tried]()
                    self._check_cold(limits)
                return self._walk(self._atlas, limits, last=self._tried == len(ways) - 1)
            except _Restart:
                continue
            except OutOfReach as failure:
                best = min(best, failure, key=lambda other: other.step)
                self._atlas, self._tried = None, self._tried + 1
        raise best

    def _walk(self, atlas: Atlas, limits: Limits, last: bool) -> list[PlannedStep]:
        order = self._order or self._schedule(atlas)
        patches = Patches(self.system, limits.tolerance)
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
                step = self._solve(atlas, patches, prepared, new, required, overlooked, limits)
                reusable = self.sources is None and not required
                if reusable and all(site in view for site in (*step.retained, *step.patch)):
                    places = [[*map(view.index, sites)] for sites in (step.retained, step.patch)]
                    known[key] = step.recovery, *places
            steps.append(step)
            prepared[list(new)] = True

            error = step.recovery.error
            cost = charge(step.recovery, error.total, error.drift)
            spent += cost
            misses = misses + 1 if error.total > limits.tolerance else 0
            expected = spent + max(cost, spent / len(steps)) * (len(order) - len(steps))
            hopeless = spent > limits.whole**2 or (misses > 2 and expected > 4 * limits.whole**2)
            # By hand there is no limit, but a series that fails should give way to a strip.
            vague = not last and isinstance(atlas, BallAtlas) and error.unseen > 0.02
            if error.total > limits.step or vague or (hopeless and self.state is None):
                raise OutOfReach(error.total, sqrt(expected))
        return steps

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

    def _solve(
        self,
        atlas: Atlas,
        patches: Patches,
        prepared: np.ndarray,
        new: tuple[int, ...],
        required: tuple[int, ...],
        overlooked: float,
        limits: Limits,
    ) -> PlannedStep:
        options, tolerance = self._options, limits.tolerance
        room = MAX_STEP_QUBITS[options.method] - 2 * self.system.width(new)
        if options.radius is not None:
            required = retained_by_radius(self.system, options, prepared, new)
        self._check_width(atlas, required, new, room)
        self._deepen(atlas, overlooked, tolerance)
        region = atlas.locate(new)
        unseen = hypot(region.unseen, overlooked)
        self._deepen(atlas, unseen, tolerance)
        if not set(required) <= set(region.sites):
            self._deepen(atlas, 1.0, tolerance)
            required = tuple(site for site in required if site in region.sites)
        solver, mask, inner = region.solver, prepared[region.sites], region.local(new)
        kept = region.local(required)
        if options.radius is None:
            aim = sqrt(max(tolerance**2 - unseen**2, unseen**2 / 4, 1e-20))
            kept = solver.choose(mask, inner, aim, kept, room)
        retained = tuple(region.sites[site] for site in kept)

        def attempt(source: Region) -> Recovery:
            isometry, weight = source.solver.petz(source.local(retained), source.local(new))
            error = solver.measure(mask, kept, inner, isometry)
            if source is not region:
                weight = solver.petz(kept, inner)[1]
            error = replace(
                error,
                total=min(hypot(error.total, unseen), 2.0),
                drift=min(hypot(error.drift, unseen / 4), 2.0),
                unseen=hypot(error.unseen, unseen),
            )
            shape = self.system.patch((*retained, *new))
            return Recovery(
                isometry, weight, error, region.spread, shape.levels, shape.qubits, len(retained)
            )

        source, recovery = region, attempt(region)
        if options.radius is not None:
            tolerance = max(tolerance, recovery.error.total)
        self._deepen(atlas, recovery.error.unseen, tolerance)
        if options.buffer is not None:
            source = patches.around(new, retained, options.radius or 0, options.buffer)
            recovery = attempt(source)
        elif options.method == "block_encoding":
            # The paper's circuit pays for every site of the patch, so it gets the least that does.
            enough, size = max(tolerance, 1.05 * recovery.error.total), 0
            for buffer in count():
                source = patches.around(new, retained, 0, buffer)
                recovery = attempt(source)
                if recovery.error.total <= enough or len(source.sites) == size or buffer > 8:
                    break
                size = len(source.sites)
        if self.sources is not None:
            self.sources.append(source)
        return PlannedStep(new, retained, recovery, () if source is region else (*source.sites,))

    def _deepen(self, atlas: Atlas, unseen: float, tolerance: float) -> None:
        if self._options.radius is not None and isinstance(atlas, BallAtlas):
            tolerance = max(tolerance, 4e-3)  # a deep series is slow, and no accuracy was asked for
        if (deeper := atlas.deeper(unseen, tolerance)) is not None:
            self._atlas = deeper
            raise _Restart

    def _check_width(
        self, atlas: Atlas, retained: Sequence[int], new: Sequence[int], room: int
    ) -> None:
        width = self.system.width(retained)
        cramped = self.system.dimension((*retained, *new)) > MAX_WINDOW // 2
        if width > room or (cramped and not isinstance(atlas, WholeAtlas)):
            change = "Lower radius" if self._options.radius else "Use smaller blocks or sites"
            raise AccuracyError(
                f"A step would retain {width} wires and add {self.system.width(new)}, which is "
                f"past the limit of {MAX_STEP_QUBITS[self._options.method]} wires for a step, "
                f"its purifiers included. {change}."
            )

    def _check_cold(self, limits: Limits) -> None:
        """Give up early on a cold strip, whose full calculation is slow, by a coarse short one."""
        strengths = self.system.strengths
        if not isinstance(self._atlas, StripAtlas) or strengths.max() < 4:
            return
        strongest = np.flatnonzero(strengths > 0.999 * strengths.max())
        near = list(distances(self.system, [int(strongest[len(strongest) // 2])], MIN_REACH))
        piece = self.system.patch(sweep_order(self.system, near[:20]))
        middle = (3 * len(piece) // 5,)
        solver, prepared = strip_solver(piece, 1e-2, MIN_REACH), np.arange(len(piece)) < middle[0]
        room = MAX_STEP_QUBITS[self._options.method] - 2 * piece.width(middle)
        bearable = min(limits.step, limits.whole / sqrt(len(self.system)))
        if bearable == inf:
            return
        retained = solver.choose(prepared, middle, max(bearable, 1e-3), (), room)
        error = solver.measure(prepared, retained, middle, solver.petz(retained, middle)[0]).total
        if error > max(2 * bearable, 1e-3):
            raise OutOfReach(1.5 * error, 3 * error * sqrt(len(self.system)))


def retained_by_radius(
    system: System, options: Options, prepared: np.ndarray, new: Sequence[int]
) -> tuple[int, ...]:
    """The prepared sites within ``options.radius``, nearest last.

    For ``"dissection"``, whose gaps are wider than any radius, it is as many of the nearest
    prepared sites as a full ball would hold, at most ``radius`` deep on each side.
    """
    radius = options.radius or 0
    ball = distances(system, new, radius)
    if options.schedule != "dissection":
        return tuple(site for site in ball if prepared[site])[::-1]
    nearby = distances(system, new, _GAP_RADII * radius)
    depth = dict.fromkeys(new, 0)
    for site, distance in nearby.items():
        inward = [depth[s] for s in system.neighbours[site] if nearby.get(s) == distance - 1]
        depth[site] = min(inward, default=0) + int(prepared[site])
    found = [site for site in nearby if prepared[site] and depth[site] <= radius]
    return tuple(found[: len(ball) - len(new)])[::-1]
