"""The derivatives of the steps' isometries with respect to trainable parameters."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse

from ..model.system import System
from ..thermal.petz import isometry_tangents
from .step import PlannedStep, Region, Tangents

STEP = 2e-3
"""The step of the central differences, in a coefficient of βH."""


def with_tangents(
    system: System,
    steps: Sequence[PlannedStep],
    sources: Sequence[Region],
    velocity: scipy.sparse.csc_array,
    negligible: float,
) -> list[PlannedStep]:
    """The steps, each with its derivatives. ``velocity[p, t]`` is d(coefficient t)/d(parameter p).

    The root of a marginal is smooth in the coefficients even where eigenvectors are not, so
    central differences of it are safe at degenerate spectra.
    """
    by_region: defaultdict[Region, list[int]] = defaultdict(list)
    for index, region in enumerate(sources):
        by_region[region].append(index)
    result = list(steps)
    known: dict[tuple, list[np.ndarray]] = {}
    for region, members in by_region.items():
        terms = [index for _, index in system.terms_within(region.sites)]
        local = velocity[:, terms].tocsr()
        parameters = np.flatnonzero(abs(local).sum(axis=1))
        directions = local[parameters].toarray()
        shapes = tuple(
            (region.local(steps[i].retained), region.local(steps[i].new)) for i in members
        )
        key = region.solver.system.key, directions.tobytes(), shapes
        if key not in known:
            known[key] = _changes(region, directions, shapes)
        sizes = np.abs(directions).max(axis=1, initial=0)
        for index, changes in zip(members, known[key], strict=True):
            recovery = steps[index].recovery
            changes = changes.reshape(len(parameters), *recovery.isometry.shape)
            tangents = isometry_tangents(recovery.isometry, recovery.weight, changes)
            moves = tangents @ recovery.weight
            speeds = np.linalg.norm(moves, axis=(1, 2))
            shifts = recovery.isometry.conj().T @ (changes - moves)
            felt = np.hypot(speeds, np.linalg.norm(shifts, axis=(1, 2))) > negligible * sizes
            if felt.any():
                found = Tangents(parameters[felt], tangents[felt], shifts[felt], speeds[felt])
                result[index] = replace(steps[index], tangents=found)
    return result


def _changes(region: Region, directions: np.ndarray, shapes: Sequence[tuple]) -> list[np.ndarray]:
    """For each step, the derivatives of ``isometry @ weight`` along ``directions``."""
    centre = region.solver.system.coefficients
    found: list[list[np.ndarray]] = [[] for _ in shapes]
    for direction in directions:
        step = STEP / np.abs(direction).max()
        ahead, behind = (region.solver.varied(centre + sign * step * direction) for sign in (1, -1))
        for changes, shape in zip(found, shapes, strict=True):
            difference = np.matmul(*ahead.petz(*shape)) - np.matmul(*behind.petz(*shape))
            changes.append(difference / (2 * step))
    return [np.array(changes) for changes in found]
