"""The steps of one connected component."""

from collections.abc import Callable, Sequence
from functools import partial
from math import inf, sqrt

import numpy as np

from ..model.accuracy import Allowance
from ..model.graph import bandwidth
from ..model.options import Order
from ..model.progress import progress_bar
from ..model.system import System
from ..thermal.choice import Route, is_small, routes
from ..thermal.clusters import MIN_ORDER, affordable
from ..thermal.marginal import Marginal
from . import schedules
from .atlas import Atlas, WholeAtlas
from .balls import BallAtlas, outruns_series
from .cells import CellAtlas, affords_cells
from .copies import Copies
from .estimate import charge
from .forecast import later_steps
from .frontiers import FrontierAtlas, beats_series, takes_frontiers
from .networks import NetworkAtlas, takes_network
from .refusal import VAGUE, OutOfReach
from .request import Request
from .step import PlannedStep, Recovery, Region
from .stepper import Stepper
from .strips import StripAtlas
from .watched import Watched


class ComponentPlanner:
    """Plans a connected system in sweep order, at one tolerance or temperature after another."""

    def __init__(self, system: System, request: Request) -> None:
        self.system, self._request = system, request
        self._routes = [
            route
            for route in routes(system)
            if route is not Route.CLUSTERS or affordable(system, MIN_ORDER)
            if route is not Route.CELLS or affords_cells(system)
            if route is not Route.FRONTIER or takes_frontiers(system, request)
            if route is not Route.NETWORK or takes_network(system, request)
            if route is not Route.DENSE or request.demands.patient or is_small(system)
        ]
        widest = max(map(len, request.required.values()), default=0)
        if Route.FRONTIER in self._routes and 2 ** (widest + 1) > Atlas.widest:
            self._routes = [Route.FRONTIER]  # a colder member of the batch took tables
        elif Route.FRONTIER in self._routes and beats_series(system, request):
            self._routes.sort(key=lambda route: route is not Route.FRONTIER)
        bearable = min(request.settings.accuracy.typical_step(len(system)), VAGUE)
        if {Route.CLUSTERS, Route.NETWORK} <= {*self._routes} and outruns_series(system, bearable):
            self._routes.sort(key=lambda route: route not in (Route.FRONTIER, Route.NETWORK))
        self._atlas: Atlas | None = None
        self._depth, self._watched = 0, Watched(request.settings.watched)
        self._earlier: dict[tuple[int, ...], tuple[PlannedStep, float]] = {}
        self._warmer: dict[tuple[int, ...], tuple[int, ...]] = {}
        self._best = OutOfReach(2.0, 2.0)
        self.sources: dict[Recovery, tuple[PlannedStep, Region]] = {}
        """If derivatives are wanted, the step and the region that each recovery was solved for."""

    @property
    def state(self) -> Marginal | None:
        """The Gibbs state, if the system is diagonalised whole."""
        return None if self._atlas is None else self._atlas.state

    def move_to(self, system: System) -> None:
        """Go on with a colder multiple of the system, from the last retained sets and depth."""
        self._warmer = {new: step.retained for new, (step, _) in self._earlier.items()}
        self._depth = 0 if self._atlas is None else self._atlas.depth
        self.system, self._atlas, self._earlier, self._best = system, None, {}, OutOfReach(2.0, 2.0)

    def plan(self, allowance: Allowance) -> list[PlannedStep]:
        """The steps, from the first kind of atlas that stays within ``allowance``."""
        while self._routes:
            try:
                self._atlas = self._atlas or self._open(self._routes[0], allowance)
                return self._walk(self._atlas, allowance)
            except OutOfReach as failure:
                if self._asks(self._atlas):  # else no later steps were sampled for this failure
                    self._best = min(self._best, failure, key=lambda other: other.step)
                self._atlas, self._depth, self._earlier, self._warmer = None, 0, {}, {}
                self._routes.pop(0)
        raise self._best

    def _asks(self, atlas: Atlas | None) -> bool:
        """Whether to find out what ``atlas`` can reach, which an earlier one may have told."""
        return not self._best.telling or (atlas is not None and atlas.quick)

    def _open(self, route: Route, allowance: Allowance) -> Atlas:
        system, request = self.system, self._request
        atlas: Atlas
        if route is Route.DENSE:
            atlas = WholeAtlas(system, request.scan)
        elif route is Route.MPO:
            atlas = StripAtlas(system, allowance.aim, request.scan, self._depth)
        elif route is Route.FRONTIER:
            # Between the moves of a coupling map, a simulator takes a table as a matrix.
            most = request.demands.max_wires if request.settings.coupling else inf
            wires = int(min(request.demands.table_wires, most))
            atlas = FrontierAtlas(system, allowance.aim, wires)
        elif route is Route.NETWORK:
            atlas = NetworkAtlas(system, allowance.aim, request)
        elif route is Route.CELLS:
            atlas = CellAtlas(system, allowance.aim, request, self._depth)
        else:
            atlas = BallAtlas(system, request.settings.accuracy.radius or 0, self._depth)
        bearable = min(allowance.step, allowance.whole / sqrt(len(system)))
        if failure := atlas.foreseen(bearable, request.demands.max_wires):
            raise failure
        return atlas

    def _walk(self, atlas: Atlas, allowance: Allowance) -> list[PlannedStep]:
        tolerance, settings = allowance.aim, self._request.settings
        stepper = Stepper(self.system, self._request, atlas, tolerance)
        order = self._schedule(atlas, stepper)
        prepared = np.zeros(len(self.system), bool)
        known: dict[tuple, tuple] = {}
        swept = bandwidth(self.system) == 1 and schedules.is_swept(self.system, order)
        copied = swept and atlas.state is None and not self._request.differentiated
        copies = Copies(self.system, atlas) if copied else None
        steps: list[PlannedStep] = []
        missed: list[PlannedStep] = []
        spent, summed = 0.0, 0.0
        whole = allowance.whole if atlas.state is None else inf  # else it is measured at the end
        with progress_bar(settings.progress, "Planning", len(order)) as bar:
            for new in order:
                solve = partial(self._step, atlas, stepper, prepared, new, known, copies)
                slack = atlas.slack(new)
                step = self._step_for(solve, prepared, new, slack * tolerance)
                steps.append(step)
                prepared[list(new)] = True
                bar.update()
                error = step.recovery.error
                lacking = not {*self._request.required.get(new, ())} <= {*step.retained}
                vague = len(self._routes) > 1 and error.unseen > atlas.vague
                if lacking and Route.FRONTIER in self._routes[1:]:
                    raise OutOfReach(2.0, 2.0)
                met = error.total <= slack * tolerance and not vague
                if met or atlas.bears(new, error.total):
                    continue
                # Only steps that miss the tolerance count: the others could be made more accurate.
                missed.append(step)
                spent, summed = spent + _cost(step), summed + error.total
                failed = error.total > allowance.step or vague or min(sqrt(spent), summed) > whole
                if failed or (len(missed) == 2 and whole < inf):
                    aim = error.total if failed else tolerance
                    asked = self.system, self._request, atlas, order, len(steps), aim
                    later = later_steps(*asked, thorough=failed) if self._asks(atlas) else []
                    left = len(order) - len(steps)
                    stuck = [_cost(s) * (s.recovery.error.total > aim) for s in later]
                    if failed or sqrt(spent + left * min(stuck, default=0)) > whole:
                        worst = max([*missed, *later], key=_cost)
                        total = sum(map(_cost, steps)) + left * _cost(worst)
                        raise OutOfReach(worst.recovery.error.total, sqrt(total))
        return steps

    def _step_for(
        self,
        solve: Callable[[tuple[int, ...]], PlannedStep],
        prepared: np.ndarray,
        new: tuple[int, ...],
        tolerance: float,
    ) -> PlannedStep:
        """A step from an earlier tolerance, or else one that keeps watched sites together."""
        earlier, asked = self._earlier.get(new, (None, inf))
        if earlier is not None and not tolerance < earlier.recovery.error.total <= asked:
            return earlier  # it is accurate enough still, or it cannot be improved
        step = solve(self._request.required.get(new, ()))
        if len(whole := self._watched.completed(step.retained, new, prepared)) > len(step.retained):
            wider = solve(whole)
            bearable = max(tolerance, step.recovery.error.total)
            step = wider if wider.recovery.error.total <= bearable else step
        self._earlier[new] = step, tolerance
        return step

    def _step(
        self,
        atlas: Atlas,
        stepper: Stepper,
        prepared: np.ndarray,
        new: tuple[int, ...],
        known: dict[tuple, tuple],
        copies: Copies | None,
        required: tuple[int, ...],
    ) -> PlannedStep:
        """A step from a place that looks the same, or solved anew."""
        depth = atlas.depth
        view, key = _surroundings(atlas, prepared, new, required)
        if key in known:
            recovery, *places = known[key]
            retained, patch = (tuple(view[place] for place in group) for group in places)
            step = PlannedStep(new, retained, recovery, patch)
        else:
            step = (copies and copies.find(new[0], required)) or self._solve(
                stepper, prepared, new, copies, required
            )
            if atlas.depth != depth:
                view, key = _surroundings(atlas, prepared, new, required)
            if self._request.alike and all(s in view for s in (*step.retained, *step.patch)):
                places = [[*map(view.index, sites)] for sites in (step.retained, step.patch)]
                known[key] = step.recovery, *places
        return step

    def _solve(
        self,
        stepper: Stepper,
        prepared: np.ndarray,
        new: tuple[int, ...],
        copies: Copies | None,
        required: tuple[int, ...],
    ) -> PlannedStep:
        step, source = stepper.solve(prepared, new, required, self._warmer.get(new, ()))
        if self._request.differentiated:
            self.sources[step.recovery] = step, source
        if copies is not None and not step.patch:
            copies.originals.append(step)
        return step

    def _schedule(self, atlas: Atlas, stepper: Stepper) -> Order:
        schedule, accuracy = self._request.settings.schedule, self._request.settings.accuracy
        sites: Sequence[int] = range(len(self.system))
        if not isinstance(schedule, str):
            return schedule
        if schedule == "dissection":
            sites = schedules.dissection(self.system)
        elif schedule == "colored" and accuracy.radius is None:
            stepper.region(np.zeros(len(sites), bool), (len(sites) // 2,), ())
            sites = schedules.colored(self.system, atlas.separation)
        elif schedule == "colored" and accuracy.radius is not None:
            buffer = 1 if accuracy.buffer is None else accuracy.buffer
            sites = schedules.colored(self.system, 2 * (accuracy.radius + buffer))
        return tuple((site,) for site in sites)


def _surroundings(
    atlas: Atlas, prepared: np.ndarray, new: tuple[int, ...], required: Sequence[int]
) -> tuple[Sequence[int], tuple]:
    """The sites that decide a step, and a key that is equal where the step would be."""
    view, look = atlas.view(new)
    around = prepared[view.start : view.stop] if isinstance(view, range) else prepared[view]
    musts = tuple(view.index(site) if site in view else new for site in required)
    return view, (look, around.tobytes(), float(f"{atlas.overlooked(prepared, new):.1e}"), musts)


def _cost(step: PlannedStep) -> float:
    return charge(step.recovery, step.recovery.error.total, step.recovery.error.drift)
