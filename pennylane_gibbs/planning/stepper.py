"""Solving one step: its retained sites, its patch, its isometry and its error."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from math import hypot, sqrt

import numpy as np

from ..model.errors import AccuracyError
from ..model.graph import distances
from ..model.options import Settings
from ..model.system import System
from .atlas import Atlas
from .network_steps import NetworkSolver
from .patches import Patches
from .request import Request
from .step import PlannedStep, Recovery, Region

_GAP_RADII = 8  # with a radius, "dissection" looks this many radii across a gap
_MAX_BUFFER = 10


class Stepper:
    """Solves steps on one atlas. Unless ``final``, it deepens the atlas when it must."""

    def __init__(
        self, system: System, request: Request, atlas: Atlas, tolerance: float, final: bool = False
    ) -> None:
        self._system, self._request, self._atlas = system, request, atlas
        self._tolerance, self._final = tolerance, final
        self._accuracy = request.settings.accuracy
        self._patches = Patches(system, tolerance)

    def solve(
        self,
        prepared: np.ndarray,
        new: tuple[int, ...],
        required: Sequence[int] = (),
        guess: Sequence[int] = (),
    ) -> tuple[PlannedStep, Region]:
        """The step, and the region that its isometry comes from.

        Its retained sites grow from ``guess``, if that leads to the tolerance.
        """
        accuracy, tolerance = self._accuracy, self._tolerance * self._atlas.slack(new)
        wires = max(self._request.demands.max_wires, self._atlas.table_wires)
        room = wires - 2 * self._system.width(new)
        if accuracy.radius is not None:
            required, guess = (
                retained_by_radius(self._system, self._request.settings, prepared, new),
                (),
            )
        self._check_width(required, new, room)
        start = guess if guess and prepared[list(guess)].all() else required
        while True:
            region, unseen = self.region(prepared, new, start)
            kept = region.local([site for site in start if site in region.sites])
            mask, inner = region.within(prepared), region.local(new)
            if accuracy.radius is None:
                aim = sqrt(max(tolerance**2 - unseen**2, unseen**2 / 4, 1e-20))
                kept = region.solver.choose(mask, inner, aim, kept, room)
            judged = partial(_judged, region, unseen, mask, kept, inner)
            recovery = judged(*region.solver.petz(kept, inner))
            error = recovery.error
            measured_to = tolerance if accuracy.radius is None else max(tolerance, error.total)
            if self._deepen(error.unseen, measured_to):
                continue
            if error.total <= tolerance or start is required:
                break
            start = required
        retained = tuple(region.sites[site] for site in kept)
        if accuracy.buffer is None and not self._request.demands.minimal_patches:
            return PlannedStep(new, retained, recovery), region

        # The paper's circuit pays for every site of its patch, so it gets the least that will do.
        shapes = [(0, buffer) for buffer in range(_MAX_BUFFER + 1)]
        if accuracy.radius is not None and accuracy.buffer is not None:
            shapes = [(accuracy.radius, accuracy.buffer)]
        for radius, buffer in shapes:
            patch = self._patches.around(new, retained, radius, buffer)
            isometry = patch.solver.petz(patch.local(retained), patch.local(new))[0]
            recovery = judged(isometry, recovery.weight)
            if recovery.error.total <= max(tolerance, 1.05 * error.total):
                break
        return PlannedStep(new, retained, recovery, tuple(patch.sites)), patch

    def region(
        self, prepared: np.ndarray, new: tuple[int, ...], required: Sequence[int]
    ) -> tuple[Region, float]:
        """A region that sees far enough if any does, and the error that it does not see."""
        while True:
            overlooked = self._atlas.overlooked(prepared, new)
            if self._deepen(overlooked, self._tolerance):
                continue
            region = self._atlas.locate(new)
            unseen = hypot(region.unseen, overlooked)
            holds = all(site in region.sites for site in required)
            if not self._deepen(unseen if holds else 1.0, self._tolerance):
                return region, unseen

    def _deepen(self, unseen: float, tolerance: float) -> bool:
        if self._accuracy.radius is not None:
            tolerance = max(tolerance, self._atlas.enough_by_hand)
        return not self._final and self._atlas.deepen(unseen, tolerance)

    def _check_width(self, retained: Sequence[int], new: Sequence[int], room: int) -> None:
        width = self._system.width(retained)
        if width > room or self._system.dimension((*retained, *new)) > self._atlas.widest:
            change = "Lower radius" if self._accuracy.radius else "Use smaller blocks or sites"
            raise AccuracyError(
                f"A step would retain {width} wires and add {self._system.width(new)}, which is "
                f"past what is reachable: {self._request.demands.max_wires} wires for a "
                f"step, its purifiers included. {change}."
            )


def _judged(
    region: Region,
    unseen: float,
    prepared: np.ndarray,
    retained: tuple[int, ...],
    new: tuple[int, ...],
    isometry: np.ndarray,
    weight: np.ndarray,
) -> Recovery:
    """``isometry`` as a step in the region's own numbers."""
    solver = region.solver
    system, error = solver.system, solver.measure(prepared, retained, new, isometry)
    error = replace(
        error,
        total=min(hypot(error.total, unseen), 2.0),
        drift=min(hypot(error.drift, unseen / 4), 2.0),
        unseen=hypot(error.unseen, unseen),
    )
    levels = tuple(system.levels[site] for site in (*retained, *new))
    qubits = tuple(system.qubits[site] for site in (*retained, *new))
    later = solver.amendments(retained, new) if isinstance(solver, NetworkSolver) else ()
    return Recovery(isometry, weight, error, region.spread, levels, qubits, len(retained), later)


def retained_by_radius(
    system: System, settings: Settings, prepared: np.ndarray, new: Sequence[int]
) -> tuple[int, ...]:
    """The prepared sites within the radius, nearest last.

    For ``"dissection"``, whose gaps are wider than any radius, it is as many of the nearest
    prepared sites as a full ball would hold, at most ``radius`` deep on each side.
    """
    radius = settings.accuracy.radius or 0
    ball = distances(system, new, radius)
    if settings.schedule != "dissection":
        return tuple(site for site in ball if prepared[site])[::-1]
    nearby = distances(system, new, _GAP_RADII * radius)
    depth = dict.fromkeys(new, 0)
    for site, distance in nearby.items():
        inward = [depth[s] for s in system.neighbours[site] if nearby.get(s) == distance - 1]
        depth[site] = min(inward, default=0) + int(prepared[site])
    found = [site for site in nearby if prepared[site] and depth[site] <= radius]
    return tuple(found[: len(ball) - len(new)])[::-1]
