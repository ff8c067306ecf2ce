"""The derivatives of the steps' isometries with respect to trainable parameters."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import scipy.sparse

from ..model.system import System
from ..thermal.differences import central_differences, second_differences
from ..thermal.petz import isometry_tangents
from .step import PlannedStep, Recovery, Region, SmoothSolver, Tangents
from .windows import WindowSolver


def tangents_of(
    system: System,
    sources: Sequence[tuple[PlannedStep, Region]],
    velocity: scipy.sparse.csc_array,
    negligible: float,
    curved: bool,
) -> dict[Recovery, Tangents]:
    """The derivatives of the steps that move. ``velocity[p, t]`` is d(coefficient t)/dp.

    If ``curved``, they have their second derivative in parameter 0 too.
    """
    by_region: defaultdict[Region, list[PlannedStep]] = defaultdict(list)
    for step, region in sources:
        by_region[region].append(step)
    result = {}
    known: dict[tuple, list[tuple]] = {}
    for region, members in by_region.items():
        terms = [index for _, index in system.terms_within(region.sites)]
        local = velocity[:, terms].tocsr()
        parameters = np.flatnonzero(abs(local).sum(axis=1))
        directions = local[parameters].toarray()
        if not len(parameters):
            continue
        shapes = tuple((region.local(step.retained), region.local(step.new)) for step in members)
        bent = curved and parameters[0] == 0
        key = region.solver.system.key, directions.tobytes(), shapes, bent
        if key not in known:
            known[key] = _changes(region, directions, shapes, bent, 300 * negligible)
        sizes = np.abs(directions).max(axis=1, initial=0)
        for step, (changes, bend) in zip(members, known[key], strict=True):
            recovery = step.recovery
            tangents = isometry_tangents(recovery.isometry, recovery.weight, changes)
            moves = tangents @ recovery.weight
            speeds = np.linalg.norm(moves, axis=(1, 2))
            shifts = recovery.isometry.conj().T @ (changes - moves)
            felt = np.hypot(speeds, np.linalg.norm(shifts, axis=(1, 2))) > negligible * sizes
            felt[0] |= bent
            if felt.any():
                moved = parameters[felt], tangents[felt], shifts[felt], speeds[felt]
                result[recovery] = Tangents(*moved, bend)
    return result


def _changes(
    region: Region, directions: np.ndarray, shapes: Sequence[tuple], bent: bool, tolerance: float
) -> list[tuple]:
    """For each step, the derivatives of ``isometry @ weight``, and any second one."""

    def roots(coefficients: np.ndarray) -> list[np.ndarray]:
        assert isinstance(region.solver, SmoothSolver)
        solver = region.solver.varied(coefficients)
        return [np.matmul(*solver.petz(*shape)) for shape in shapes]

    centre = region.solver.system.coefficients
    bends: Sequence = (
        second_differences(roots, centre, directions[0]) if bent else [None] * len(shapes)
    )
    solver, changes = region.solver, None
    if isinstance(solver, WindowSolver):
        changes = solver.changes(shapes, directions, tolerance)
    return list(zip(changes or central_differences(roots, centre, directions), bends, strict=True))
