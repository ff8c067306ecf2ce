"""The accuracy that was asked for, and how its budget is shared out.

Three things spend it: terms too weak to keep, locality (a step retains only a few sites), and
the gates that stand for a step.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from math import inf, sqrt
from typing import Any, ClassVar, Self

from .checks import positive_number, whole_number

DEFAULT_EPSILON = 1e-2
_FINEST_TIGHTENED = 1e-7
_BY_HAND_TOLERANCE = 3e-5  # how finely errors are measured when a radius is given


@dataclass(frozen=True)
class Allowance:
    """What locality aims for, and the errors past which planning gives up."""

    aim: float
    """For the whole state if ``whole`` is finite, and otherwise for each step."""
    step: float = inf
    whole: float = inf


class Accuracy(ABC):
    """One of :class:`WholeEpsilon`, :class:`SiteEpsilon` and :class:`Radius`. It is hashable."""

    name: ClassVar[str]
    """The argument that sets it."""
    epsilon: float
    """The error allowed, of whichever kind. It is infinite for a radius."""
    radius: int | None = None
    buffer: int | None = None

    def __str__(self) -> str:
        return f"{self.name}={self.epsilon if self.radius is None else self.radius:g}"

    @property
    def whole(self) -> float:
        """The error allowed in the whole state, which may be infinite."""
        return inf

    @property
    def step(self) -> float:
        """The error allowed in each step, which may be infinite."""
        return inf

    def typical_step(self, steps: int) -> float:
        """The error that each of so many steps could have."""
        return min(self.step, self.whole / sqrt(steps))

    def arguments(self) -> dict[str, Any]:
        """Those from which :func:`read_accuracy` makes it."""
        return {self.name: self.epsilon}

    def epsilon_or(self, default: float) -> float:
        """The error allowed, or ``default`` if none was stated."""
        return self.epsilon if self.epsilon < inf else default

    @abstractmethod
    def tightened(self, factor: float) -> Self:
        """With an error ``factor`` times smaller, but not below what rounding allows."""

    @property
    @abstractmethod
    def for_weak_terms(self) -> float:
        """The error, of this kind, that dropping weak terms may add."""

    @abstractmethod
    def for_locality(self, aim: float, most: float) -> Allowance:
        """For a method that lets locality aim for the share ``aim``, and take ``most``."""

    @abstractmethod
    def for_gates(self, whole: float, step: float, steps: int, measured: bool) -> float:
        """What is left for the gates of one of ``steps`` steps, if errors add in quadrature.

        Locality took ``whole`` of the whole state and ``step`` of this step. ``measured`` says
        whether the error of the whole is computed, and not estimated.
        """

    @abstractmethod
    def for_encodings(self, whole: float, worst: float, steps: int) -> float:
        """The same for errors that are summed outright. ``worst`` is that of the worst step."""


@dataclass(frozen=True)
class _Epsilon(Accuracy):
    epsilon: float

    def tightened(self, factor: float) -> Self:
        finest = min(self.epsilon, _FINEST_TIGHTENED)
        return replace(self, epsilon=max(self.epsilon / factor, finest))


class WholeEpsilon(_Epsilon):
    """The distance of the whole state from the canonical purification."""

    name = "epsilon"

    @property
    def whole(self) -> float:
        """See :attr:`Accuracy.whole`."""
        return self.epsilon

    @property
    def for_weak_terms(self) -> float:
        """See :attr:`Accuracy.for_weak_terms`."""
        return 0.1 * self.epsilon

    def for_locality(self, aim: float, most: float) -> Allowance:
        """See :meth:`Accuracy.for_locality`."""
        return Allowance(aim * self.epsilon, whole=most * self.epsilon)

    def for_gates(self, whole: float, step: float, steps: int, measured: bool) -> float:
        """See :meth:`Accuracy.for_gates`."""
        left = sqrt(self.epsilon**2 - whole**2)
        return left / sqrt(max(steps - 1, 1)) if measured else left / sqrt(steps) / 1.5

    def for_encodings(self, whole: float, worst: float, steps: int) -> float:
        """See :meth:`Accuracy.for_encodings`."""
        return 0.999 * (self.epsilon - whole) / steps


class SiteEpsilon(_Epsilon):
    """The error of each step, on the true state before it."""

    name = "site_epsilon"

    @property
    def step(self) -> float:
        """See :attr:`Accuracy.step`."""
        return self.epsilon

    @property
    def for_weak_terms(self) -> float:
        """See :attr:`Accuracy.for_weak_terms`."""
        return 0.05 * self.epsilon

    def for_locality(self, aim: float, most: float) -> Allowance:
        """See :meth:`Accuracy.for_locality`."""
        limit = min(most * self.epsilon, self.epsilon - self.for_weak_terms)
        return Allowance(min(aim * self.epsilon, limit), step=limit)

    def for_gates(self, whole: float, step: float, steps: int, measured: bool) -> float:
        """See :meth:`Accuracy.for_gates`."""
        return 0.95 * sqrt(self.epsilon**2 - step**2)

    def for_encodings(self, whole: float, worst: float, steps: int) -> float:
        """See :meth:`Accuracy.for_encodings`."""
        return 0.999 * (self.epsilon - worst)


@dataclass(frozen=True)
class Radius(Accuracy):
    """Steps set by hand. Their gates are about as accurate as they are."""

    radius: int
    buffer: int | None = None
    name = "radius"
    epsilon = inf

    def arguments(self) -> dict[str, Any]:
        """See :meth:`Accuracy.arguments`."""
        return {"radius": self.radius, "buffer": self.buffer}

    def tightened(self, factor: float) -> Self:
        """There is no error to tighten."""
        return self

    @property
    def for_weak_terms(self) -> float:
        """Every term counts towards the radius."""
        return 0.0

    def for_locality(self, aim: float, most: float) -> Allowance:
        """See :meth:`Accuracy.for_locality`."""
        return Allowance(_BY_HAND_TOLERANCE)

    def for_gates(self, whole: float, step: float, steps: int, measured: bool) -> float:
        """See :meth:`Accuracy.for_gates`."""
        return min(max(0.7 * step, 1e-4), 1e-2)

    def for_encodings(self, whole: float, worst: float, steps: int) -> float:
        """See :meth:`Accuracy.for_encodings`."""
        return min(max(worst / 2, 1e-3), 1e-2)


def read_accuracy(
    epsilon: Any = None, site_epsilon: Any = None, radius: Any = None, buffer: Any = None
) -> Accuracy:
    """Check the arguments that set the accuracy."""
    arguments = {"epsilon": epsilon, "site_epsilon": site_epsilon, "radius": radius}
    given = [name for name, value in arguments.items() if value is not None]
    if len(given) > 1:
        raise ValueError(
            f"{' and '.join(given)} conflict: each sets the accuracy, so pass only one."
        )
    if radius is not None:
        radius = whole_number(radius, "radius")
        return Radius(radius, None if buffer is None else whole_number(buffer, "buffer"))
    if buffer is not None:
        clash = f"conflicts with {given[0]}" if given else "needs radius"
        raise ValueError(
            f"buffer {clash}: radius and buffer set the patches by hand, "
            "in place of epsilon or site_epsilon."
        )
    if site_epsilon is not None:
        return SiteEpsilon(positive_number(site_epsilon, "site_epsilon"))
    return WholeEpsilon(DEFAULT_EPSILON if epsilon is None else positive_number(epsilon, "epsilon"))
