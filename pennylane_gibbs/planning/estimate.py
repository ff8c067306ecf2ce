"""From the errors of the steps to the error of the whole state.

Let Δ be the error before a step and e the step's own. After it, the error has the square
|Δ|² + |e|² + 2 Re⟨Δ|f⟩, where the *drift* f is the part of e inside the range of the isometry. So
errors add in quadrature, except for the overlap of each drift with the earlier errors near it.
"""

from collections.abc import Sequence
from math import hypot, sqrt

import numpy as np

from ..thermal.linalg import reorder
from ..thermal.marginal import Marginal
from ..thermal.petz import level_states
from .step import PlannedStep, Recovery


def step_errors(recovery: Recovery, realised: np.ndarray | None = None) -> tuple[float, float]:
    """The error and the drift of a step, or of the map on its qubits that ``realised`` it."""
    error = recovery.error
    if realised is None:
        return error.total, error.drift
    embedding = recovery.embedding
    ideal = embedding.map(recovery.isometry)
    change = realised - ideal
    weighted = change @ embedding.weight(recovery.weight)
    size = float(np.linalg.norm(weighted))
    if error.slope is None:
        overlap = 0.25 * size * error.total
    else:
        overlap = np.vdot(change, embedding.map(error.slope)).real
    total = sqrt(max(error.total**2 + size**2 + 2 * overlap, size**2 / 4))
    return total, min(total, hypot(error.drift, float(np.linalg.norm(ideal.conj().T @ weighted))))


def charge(recovery: Recovery, total: float, drift: float) -> float:
    """What a step adds to the squared estimate.

    Its drift is taken to overlap fully with the errors of the steps that it reads, and with the
    drifts within a correlation length.
    """
    nearby = sqrt(recovery.num_retained + 1) * total + recovery.spread * drift
    return total**2 + 2 * drift * nearby


def combined(totals: Sequence[float], charges: Sequence[float]) -> float:
    """The estimate for the whole state. It never exceeds the paper's bound, the plain sum."""
    return min(sqrt(sum(charges)), sum(totals), 2.0)


def contracted_error(
    state: Marginal,
    qubits: Sequence[int],
    steps: Sequence[PlannedStep],
    maps: Sequence[np.ndarray],
    phase: float,
) -> float:
    """The exact error, for a system that is diagonalised whole, of steps that realise ``maps``.

    The steps are undone on its state one by one, and what each leaves behind is summed.
    """
    used = level_states(state.dims, qubits)
    sites, dims = list(state.sites), [2**count for count in qubits]
    rest = state.root
    if len(used) < 2 ** sum(qubits):
        rest = np.zeros((2 ** sum(qubits),) * 2, rest.dtype)
        rest[used[:, None], used] = state.root
    lost = 0.0
    for step, realised in zip(steps[::-1], maps[::-1], strict=True):
        others = [site for site in sites if site not in step.new and site not in step.retained]
        order = [sites.index(site) for site in (*step.retained, *others, *step.new)]
        rest = reorder(rest, [dims[site] for site in sites], order)
        sites = [*step.retained, *others]
        inputs, added = realised.shape[1], 2 ** sum(qubits[site] for site in step.new)
        size = len(rest) // added
        after = rest.reshape(inputs, -1, added, size, added).transpose(0, 2, 4, 1, 3)
        after = after.reshape(len(realised), -1)
        rest = realised.conj().T @ after
        lost += float(np.linalg.norm(after - realised @ rest)) ** 2
        rest = rest.reshape(size, size)
    return sqrt(lost + abs(rest.item() - np.exp(1j * phase)) ** 2)
