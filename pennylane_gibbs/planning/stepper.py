"""Solving one step: its retained sites, its patch, its isometry and its error."""

from collections.abc import Sequence
from dataclasses import replace
from math import hypot, sqrt

import numpy as np

from ..model.errors import AccuracyError
from ..model.graph import distances
from ..model.options import Settings
from ..model.system import System
from .atlas import Atlas, WholeAtlas
from .balls import BallAtlas
from .choice import Patches
from .demands import Demands
from .step import PlannedStep, Recovery, Region
from .windows import MAX_WINDOW

_GAP_RADII = 8  # with a radius, "dissection" looks this many radii across a gap
_MAX_BUFFER = 10


class NeedsDepth(Exception):
    """The atlas does not see far enough, and ``atlas`` sees further."""

    def __init__(self, atlas: Atlas) -> None:
        super().__init__()
        self.atlas = atlas


class Stepper:
    """Solves steps on one atlas. Unless ``final``, it raises :class:`NeedsDepth` when it must."""

    def __init__(
        self,
        system: System,
        options: Settings,
        demands: Demands,
        atlas: Atlas,
        tolerance: float,
        final: bool = False,
    ) -> None:
        self._system, self._options, self._atlas = system, options, atlas
        self._tolerance, self._final = tolerance, final
        self._demands = demands
        self._patches = Patches(system, tolerance)

    def solve(
        self, prepared: np.ndarray, new: tuple[int, ...], required: Sequence[int], overlooked: float
    ) -> tuple[PlannedStep, Region]:
        """The step, and the region that its isometry comes from."""
        options, tolerance = self._options, self._tolerance
        room = self._demands.max_wires - 2 * self._system.width(new)
        if options.accuracy.radius is not None:
            required = retained_by_radius(self._system, options, prepared, new)
        self._check_width(required, new, room)
        self._deepen(overlooked, tolerance)
        region = self._atlas.locate(new)
        unseen = hypot(region.unseen, overlooked)
        self._deepen(unseen, tolerance)
        if not set(required) <= set(region.sites):
            self._deepen(1.0, tolerance)
            required = [site for site in required if site in region.sites]
        solver, mask, inner = region.solver, prepared[region.sites], region.local(new)
        kept = region.local(required)
        if options.accuracy.radius is None:
            aim = sqrt(max(tolerance**2 - unseen**2, unseen**2 / 4, 1e-20))
            kept = solver.choose(mask, inner, aim, kept, room)
        retained = tuple(region.sites[site] for site in kept)
        isometry, weight = solver.petz(kept, inner)
        sites = (*retained, *new)
        levels = tuple(self._system.levels[site] for site in sites)
        qubits = tuple(self._system.qubits[site] for site in sites)

        def judged(isometry: np.ndarray) -> Recovery:
            error = solver.measure(mask, kept, inner, isometry)
            error = replace(
                error,
                total=min(hypot(error.total, unseen), 2.0),
                drift=min(hypot(error.drift, unseen / 4), 2.0),
                unseen=hypot(error.unseen, unseen),
            )
            return Recovery(isometry, weight, error, region.spread, levels, qubits, len(retained))

        recovery = judged(isometry)
        if options.accuracy.radius is not None:
            tolerance = max(tolerance, recovery.error.total)
        self._deepen(recovery.error.unseen, tolerance)
        if options.accuracy.buffer is None and not self._demands.minimal_patches:
            return PlannedStep(new, retained, recovery), region

        # The paper's circuit pays for every site of its patch, so it gets the least that will do.
        enough = max(tolerance, 1.05 * recovery.error.total)
        shapes = [(0, buffer) for buffer in range(_MAX_BUFFER + 1)]
        if options.accuracy.radius is not None and options.accuracy.buffer is not None:
            shapes = [(options.accuracy.radius, options.accuracy.buffer)]
        for radius, buffer in shapes:
            patch = self._patches.around(new, retained, radius, buffer)
            recovery = judged(patch.solver.petz(patch.local(retained), patch.local(new))[0])
            if recovery.error.total <= enough:
                break
        return PlannedStep(new, retained, recovery, tuple(patch.sites)), patch

    def _deepen(self, unseen: float, tolerance: float) -> None:
        if self._options.accuracy.radius is not None and isinstance(self._atlas, BallAtlas):
            tolerance = max(tolerance, 4e-3)  # a deep series is slow, and no accuracy was asked for
        if not self._final and (deeper := self._atlas.deeper(unseen, tolerance)) is not None:
            raise NeedsDepth(deeper)

    def _check_width(self, retained: Sequence[int], new: Sequence[int], room: int) -> None:
        width = self._system.width(retained)
        cramped = self._system.dimension((*retained, *new)) > MAX_WINDOW // 2
        if width > room or (cramped and not isinstance(self._atlas, WholeAtlas)):
            change = (
                "Lower radius" if self._options.accuracy.radius else "Use smaller blocks or sites"
            )
            raise AccuracyError(
                f"A step would retain {width} wires and add {self._system.width(new)}, which is "
                f"past what is reachable: {self._demands.max_wires} wires for a "
                f"step, its purifiers included. {change}."
            )


def retained_by_radius(
    system: System, options: Settings, prepared: np.ndarray, new: Sequence[int]
) -> tuple[int, ...]:
    """The prepared sites within ``options.accuracy.radius``, nearest last.

    For ``"dissection"``, whose gaps are wider than any radius, it is as many of the nearest
    prepared sites as a full ball would hold, at most ``radius`` deep on each side.
    """
    radius = options.accuracy.radius or 0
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
