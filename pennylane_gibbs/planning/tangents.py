"""The derivatives of the steps' isometries with respect to trainable parameters."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import scipy.sparse

from ..model.system import System
from ..thermal.differences import central_differences
from ..thermal.petz import isometry_tangents
from .step import PlannedStep, Recovery, Region, Tangents


def tangents_of(
    system: System,
    sources: Sequence[tuple[PlannedStep, Region]],
    velocity: scipy.sparse.csc_array,
    negligible: float,
) -> dict[Recovery, Tangents]:
    """The derivatives of the steps that move. ``velocity[p, t]`` is d(coefficient t)/dp."""
    by_region: defaultdict[Region, list[PlannedStep]] = defaultdict(list)
    for step, region in sources:
        by_region[region].append(step)
    result = {}
    known: dict[tuple, list[np.ndarray]] = {}
    for region, members in by_region.items():
        terms = [index for _, index in system.terms_within(region.sites)]
        local = velocity[:, terms].tocsr()
        parameters = np.flatnonzero(abs(local).sum(axis=1))
        directions = local[parameters].toarray()
        if not len(parameters):
            continue
        shapes = tuple((region.local(step.retained), region.local(step.new)) for step in members)
        key = region.solver.system.key, directions.tobytes(), shapes
        if key not in known:
            known[key] = _changes(region, directions, shapes)
        sizes = np.abs(directions).max(axis=1, initial=0)
        for step, changes in zip(members, known[key], strict=True):
            recovery = step.recovery
            tangents = isometry_tangents(recovery.isometry, recovery.weight, changes)
            moves = tangents @ recovery.weight
            speeds = np.linalg.norm(moves, axis=(1, 2))
            shifts = recovery.isometry.conj().T @ (changes - moves)
            felt = np.hypot(speeds, np.linalg.norm(shifts, axis=(1, 2))) > negligible * sizes
            if felt.any():
                moved = parameters[felt], tangents[felt], shifts[felt], speeds[felt]
                result[recovery] = Tangents(*moved)
    return result


def _changes(region: Region, directions: np.ndarray, shapes: Sequence[tuple]) -> list[np.ndarray]:
    """For each step, the derivatives of ``isometry @ weight`` along ``directions``."""

    def roots(coefficients: np.ndarray) -> list[np.ndarray]:
        solver = region.solver.varied(coefficients)
        return [np.matmul(*solver.petz(*shape)) for shape in shapes]

    return central_differences(roots, region.solver.system.coefficients, directions)
