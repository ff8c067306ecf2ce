"""Staircases whose angles follow the derivatives of their states.

Where they do not, gates go in as pairs that cancel. Those leave the state alone, so the problem
stays linear, and every state of a batch can take them.
"""

import math
import random
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import numpy as np

from ..growth import Growth
from ..lowering import lower_rigidly
from ..network import Network
from ..workers import one_blas_thread
from .evaluator import Evaluator
from .goal import Goal
from .purification import Purification
from .rates import Derivatives, Linearised
from .result import ChainFit, measured
from .scan import State, padded
from .shaping import step_objective
from .staircase import Networks, Staircase

LENIENCE = 3.0
"""A derivative may miss by this many times the tolerances of its state.

One that acts at one place gets that of a step for all steps together.
"""
# One that moves a step by more than this may miss by more in proportion, as the error of the state
# would spoil a gradient by that much anyway.
_STEEP = 0.5
# Growth goes on to this share of what is allowed, so that the next call of a loop needs none.
_AIM = 0.8
# It adds to every step that gains at least this share of what the best one gains.
_SHARE = 0.25
# It gives up when so many rounds have not taken this share off what must go.
_PATIENCE, _PROGRESS = 6, 0.2
# How far a step's target is moved to show it a miss, which is well within the linear range.
_NUDGE = 1e-2
# Real numbers in the matrices that carry rotations of the memory through the steps of all states.
_MOST_CARRIED = 2**27

Differentiate = Callable[[Sequence[np.ndarray]], Derivatives]
"""From right-orthonormal tensors (left, site, purifier, right) that are close to the state."""


def with_rates(
    fits: Sequence[ChainFit],
    states: Sequence[State],
    derivatives: Sequence[Differentiate],
    *,
    seed: int = 0,
    edges: Collection[tuple[int, int]] | None = None,
    tick: Callable[[], object] | None = None,
) -> list[ChainFit]:
    """Fits of one layout, with the gates and the rates that their derivatives need; or none."""
    starts = [fit.networks for fit in fits if fit.networks]
    evaluator, rng = Evaluator(starts[0].real, tick), random.Random(seed)
    rotations = evaluator.rotations(starts[0].memory)
    if sum(len(start.steps) for start in starts) * rotations**2 > _MOST_CARRIED:
        return []
    with one_blas_thread():
        targets = [Purification(tensors) for tensors, _, _ in states]
        staircase = Staircase(len(targets[0]), starts[0].memory, edges)
        followers = []
        for start, (_, *limits), differentiate in zip(starts, states, derivatives, strict=True):
            followers.append(_Follower(start, staircase, differentiate, *limits))
            if followers[-1].is_hopeless():
                return []
        if not all(_grow(follower, followers, evaluator, rng) for follower in followers):
            return []
        return [own.finished(target) for own, target in zip(followers, targets, strict=True)]


def _grow(
    follower: "_Follower", batch: Sequence["_Follower"], evaluator: Evaluator, rng: random.Random
) -> bool:
    """Add gates to the whole batch for the sake of one, and tell whether that one now follows."""
    excesses: list[float] = []
    follower.solve()
    while follower.strains.max(initial=0) > (_AIM if excesses else 1):
        excesses.append(float(np.sum((follower.strains**2 - _AIM**2).clip(0))))
        if excesses[_PATIENCE:] and excesses[-1] > (1 - _PROGRESS) * excesses[-1 - _PATIENCE]:
            break
        old, new = follower.networks, follower.grown(evaluator, rng)
        for other in batch:
            other.take(list(map(padded, other.networks, old, new)))
        follower.solve()
    return bool(follower.strains.max(initial=0) <= 1)


class _Follower:
    """The networks of one state, and how well they follow its derivatives."""

    def __init__(
        self,
        start: Networks,
        staircase: Staircase,
        differentiate: Differentiate,
        whole: float,
        step: float,
    ) -> None:
        self._start, self._staircase, self._limits = start, staircase, (whole, min(step, whole))
        self.networks = list(start.steps)
        self._circuits = {own: lower_rigidly(own, start.real) for own in set(self.networks)}
        self._linear = Linearised([self._circuits[n] for n in start.steps], staircase, start.real)
        found = differentiate(self._linear.tensors())
        self._wanted, self._local = self._linear.wanted(found.moves), found.local
        # The first two steps make the first tensor, and the last step all those that are left.
        places = np.minimum(np.arange(len(found.outside)) + 1, len(staircase) - 1)
        self._outside = np.zeros((len(staircase), found.outside.shape[1]))
        np.add.at(self._outside, places, found.outside**2)
        self._lenience = LENIENCE * np.maximum(found.sizes.max(axis=0) / _STEEP, 1)
        self._each = min(step, whole / math.sqrt(len(found.sizes)))
        self._solved: list[Network] = []

    def solve(self) -> None:
        """Find the rates, and what each direction misses as a share of what it may."""
        if self._solved == self.networks:
            return
        self._rates = self._linear.rates(self._wanted, len(self._lenience), self._each)
        misses = [norms for _, norms in self._linear.misses(self._wanted, self._rates)]
        self.strains = self._strains(np.array(misses[::-1]) ** 2 + self._outside)
        self._solved = self.networks

    def _strains(self, squares: np.ndarray) -> np.ndarray:
        whole, step = self._limits
        total = np.where(self._local, step, whole)
        worst = np.maximum(squares.sum(axis=0) / total**2, squares.max(axis=0) / step**2)
        return np.sqrt(worst) / self._lenience

    def is_hopeless(self) -> bool:
        """Whether too much lies outside the memory."""
        return bool(self._strains(self._outside).max(initial=0) > 1)

    def take(self, networks: list[Network]) -> None:
        """Other networks with the same isometries."""
        for index, (old, new) in enumerate(zip(self.networks, networks, strict=True)):
            if new is not old:
                self._circuits[new] = lower_rigidly(new, self._start.real)
                self._linear.replace(index, self._circuits[new])
        self.networks = networks

    def grown(self, evaluator: Evaluator, rng: random.Random) -> list[Network]:
        """The networks, with more gates where a random mix of the worst directions gains most."""
        linear, one = self._linear, np.zeros(1, int)
        signs = np.array([rng.choice((-1, 1)) for _ in self.strains])
        mix = signs * np.sqrt((self.strains**2 - _AIM**2).clip(0)) / self.strains.clip(_AIM)
        mix /= self._lenience
        wanted = [(one, np.tensordot(mix[rows], own, 1)[None]) for rows, own in self._wanted]
        misses = linear.misses(wanted, [mix[None] @ rates for rates in self._rates])
        pulls = [pull[0] for pull in linear.pulls([(one, miss) for miss, _ in misses][::-1], 1)]
        sizes = np.array([np.linalg.norm(pull) for pull in pulls])
        options = []
        for index in np.flatnonzero(sizes > _SHARE * sizes.max()).tolist():
            gain, network = self._extended(index, pulls[index] / sizes[index], evaluator, rng)
            options.append((gain * sizes[index] ** 2, index, network))
            evaluator.tick()
        networks, best = list(self.networks), max((gain for gain, _, _ in options), default=0)
        for gain, index, network in options:
            networks[index] = network if gain >= _SHARE * best else networks[index]
        return networks

    def _extended(
        self, index: int, pull: np.ndarray, evaluator: Evaluator, rng: random.Random
    ) -> tuple[float, Network]:
        """One step with gates that let it move along ``pull``, and their worth."""
        network, allowed = self.networks[index], self._staircase.allowed[index]
        options = [(0.0, network)]
        if allowed.any():
            isometry, density = self._linear.isometry(index), self._linear.density(index)
            phase = np.vdot(isometry, evaluator.isometry(network, len(density))) / len(density)
            objective = step_objective(phase * (isometry @ density + _NUDGE * pull), allowed)
            before = objective.fit(network.copy(), 2).error ** 2
            growth = Growth(objective, objective.fit(network.copy(), limit=0), rng)
            picks = 1 + len(network) // 24
            for option in growth.with_pairs(picks), growth.with_words(1):
                if added := len(option) - len(network):
                    gain = before - objective.fit(option.copy(), 2).error ** 2
                    options.append((gain / added**1.5, option))
        return max(options, key=lambda option: option[0])

    def finished(self, target: Purification) -> ChainFit:
        """The gates with their rates, measured against the state."""
        self.solve()
        networks, goal = replace(self._start, steps=self.networks), Goal(*np.square(self._limits))
        fit = measured(networks, self._circuits, target.tensors, self._staircase, goal)
        steps = [
            replace(step, rates=np.column_stack([self._linear.phase_rates(index, rates), rates]))
            for index, (step, rates) in enumerate(zip(fit.steps, self._rates, strict=True))
        ]
        return replace(fit, steps=steps)
