"""Learning the coefficients of a Gibbs model from expectation values."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..model.checks import positive_number, whole_number
from ..model.errors import AccuracyError
from ..model.progress import progress_bar
from .descent import Stuck, quasi_newton, stochastic
from .execution import read_device
from .expectations import default_device
from .inputs import given_wires, plain_number, plain_sentences, plain_vector, system_wires
from .loss import FitLoss, FitPoint

_DEFAULT_GOALS, _UNDER_SHOTS = (1e-4, 1e-3, 1e-2), 1e-3
_NO_STATE = (
    "No state has these expectation values. If they are noisy, pass a regularization to fit the "
    "nearest that a Gibbs state has."
)


@dataclass(frozen=True, eq=False)
class FitStep:
    """One iteration of :func:`fit_gibbs_model`."""

    coefficients: np.ndarray
    values: np.ndarray
    """The expectation value of each term, as the circuits measured it."""
    residual: float
    """The largest gap between a value and its target, for a term of unit size.

    With regularisation, it is the gap that the penalty does not account for.
    """


@dataclass(frozen=True, eq=False)
class GibbsFit:
    """The result of :func:`fit_gibbs_model`."""

    coefficients: np.ndarray
    """The last that were measured. Pass them as ``initial`` to go on."""
    converged: bool
    reason: str
    """Why the fit ended."""
    history: tuple[FitStep, ...] = field(repr=False)
    """The starting point, and then each iteration."""


def fit_gibbs_model(
    terms: Any,
    targets: Any,
    *,
    beta: Any = 1.0,
    initial: Any = None,
    regularization: float = 0.0,
    precision: float | None = None,
    max_iterations: int = 100,
    callback: Callable[[FitStep], Any] | None = None,
    progress: bool | None = None,
    wires: Any = None,
    **options: Any,
) -> GibbsFit:
    r"""Find :math:`H = \sum_k c_k T_k` from the thermal values :math:`\langle T_k\rangle`.

    The problem is convex. Each iteration prepares the state of the current coefficients, measures
    every term, and takes a quasi-Newton step, or a stochastic natural-gradient one under shots.
    A fit that is interrupted, by Ctrl-C too, returns its last coefficients.

    Args:
        terms: the Hermitian operators T, each a Pauli word or a sum, in any spelling
        targets: the expectation value wanted for each
        beta: the inverse temperature, which only scales the coefficients
        initial: the coefficients to start from; zero by default
        regularization: λ in the penalty λ·‖β·coefficients‖²/2, which gives noisy data a solution
        precision: how closely each Pauli word is measured, and then matched. By default it is
            the first of 1e-4, 1e-3 and 1e-2 that is in reach, and 1e-3 under shots. A lattice that
            needs a tensor network for the first two gets 1e-2, since they would take far longer.
        max_iterations: the most steps to take
        callback: called with each :class:`FitStep`; returning ``True`` stops the fit
        progress: whether to show a progress bar; by default, only for a long fit in a terminal
        wires: the system; by default, the wires of ``terms``
        **options: for :func:`thermal_expval`, such as ``device``, ``shots`` and ``method``

    >>> import pennylane as qml
    >>> import pennylane_gibbs as gibbs
    >>> fit = gibbs.fit_gibbs_model([qml.Z(0) @ qml.Z(1), qml.X(0), qml.X(1)], [0.5, -0.2, 0.3])
    >>> print(fit.converged, fit.coefficients.round(2))
    True [-0.58  0.22 -0.34]
    """
    beta = plain_number(beta, "beta")
    if beta == 0:
        raise ValueError("beta must not be zero: every model then has the same state.")
    penalty = plain_number(regularization, "regularization")
    if penalty < 0:
        raise ValueError(f"regularization must be zero or more, got {penalty:g}.")
    goals = _DEFAULT_GOALS if precision is None else (positive_number(precision, "precision"),)
    max_iterations = whole_number(max_iterations, "max_iterations")
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function of one argument, got {callback!r}.")
    if progress not in (None, True, False):
        raise TypeError(f"progress must be True, False or None, got {progress!r}.")
    given = given_wires(wires)
    sentences = plain_sentences(terms, "terms", given)
    if not any(word and value for sentence in sentences for word, value in sentence.items()):
        raise ValueError("terms must hold at least one operator that is not a constant.")
    targets = plain_vector(targets, "targets", len(sentences))
    start = np.zeros(len(targets))
    if initial is not None:
        start = plain_vector(initial, "initial", len(targets))
    wires = system_wires(given, None, sentences, options.get("sites"))

    options["progress"] = False
    sampled = _UNDER_SHOTS if precision is None else goals[0]
    noisy = _share_device(options, sampled)
    loss = FitLoss(sentences, targets, penalty, wires, options)
    if (index := loss.out_of_range()) is not None:
        reason = f"targets[{index}] = {targets[index]:g} is out of its term's range. {_NO_STATE}"
        return GibbsFit(start, False, reason, ())
    if noisy:
        points = stochastic(loss, beta * start, sampled)
    else:
        points = quasi_newton(loss, beta * start, goals)

    history: list[FitStep] = []
    with progress_bar(progress, "Fitting", unit="iterations") as bar:

        def record(point: FitPoint) -> str | None:
            history.append(FitStep(point.x / beta, point.values, point.residual))
            bar.set_postfix(residual=f"{point.residual:.1e}", refresh=False)
            bar.update()
            if callback is not None and _is_true(callback(history[-1])):
                return "The callback stopped the fit."
            return None

        failure = _follow(loss, points, record, max_iterations)
    coefficients = history[-1].coefficients.copy() if history else start
    reason = failure or f"The fit converged, with a residual of {history[-1].residual:.1e}."
    return GibbsFit(coefficients, failure is None, reason, tuple(history))


def _follow(
    loss: FitLoss,
    points: Iterator[FitPoint],
    record: Callable[[FitPoint], str | None],
    max_iterations: int,
) -> str | None:
    """Run the descent. The result is why it failed, or None if it converged."""
    last = None
    try:
        for iteration, point in enumerate(points):
            if iteration > max_iterations:
                raise Stuck(
                    f"The fit reached max_iterations={max_iterations}. To go on, pass its "
                    "coefficients as initial."
                )
            last = point.x
            if (stopped := record(point)) is not None:
                return stopped
            if loss.refutes_targets(point.x, whole=False):
                return _NO_STATE
    except KeyboardInterrupt:
        return "The fit was interrupted. To go on, pass its coefficients as initial."
    except (Stuck, AccuracyError) as error:
        if last is not None and loss.refutes_targets(last, whole=True):
            return _NO_STATE
        if isinstance(error, Stuck):
            return str(error)
        return f"The path got too cold to prepare, as it does if no state has the data: {error}"
    return None


def _share_device(options: dict[str, Any], precision: float) -> bool:
    """Whether results are sampled. If so, all iterations get one device, and so fresh noise."""
    estimator, device = options.get("estimator", "direct"), options.get("device")
    if device is not None:
        options["device"] = device = read_device(device)
    noisy = options.get("shots") is not None or estimator == "amplitude"
    if noisy and device is None:
        options["device"] = default_device(estimator, precision, options.get("seed"))
    return noisy or (device is not None and bool(device.shots))


def _is_true(answer: Any) -> bool:
    """A callback that happens to return something else, as a logger may, does not stop the fit."""
    return isinstance(answer, bool | np.bool_) and bool(answer)
