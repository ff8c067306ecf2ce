"""The interface of a method: a problem in, a preparation out."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, ClassVar

from ..circuits.preparation import Preparation
from .problem import Problem


class Method(ABC):
    """A way to turn a Gibbs state into gates. Only :meth:`compile` must be written."""

    differentiable: ClassVar[bool] = False
    """Whether its gates follow ``problem.trainable``. If not, trainable input is refused."""
    borrows: ClassVar[bool] = False
    """Whether its gates may use work qubits, so that it takes ``work_wires``."""
    listed: ClassVar[bool] = False
    """Whether its gates are few enough to list, and so to fit to a device and to save."""
    options: ClassVar[tuple[str, ...]] = ()
    """The names of its own options."""

    @abstractmethod
    def compile(self, problem: Problem) -> Preparation:
        """The whole state, to ``problem.settings.accuracy``, or an :class:`~.AccuracyError`."""

    def compile_each(self, problems: Sequence[Problem]) -> list[Preparation]:
        """States that differ only in β and in their accuracy. They may share work."""
        return [self.compile(problem) for problem in problems]

    def compile_scan(self, problems: Sequence[Problem]) -> list[Preparation]:
        """States that differ only in β, as the same list of gates with other angles."""
        raise ValueError(
            f"beta must be a single number with method={problems[0].settings.method!r}. "
            "Loop over the values, or use another method."
        )

    def compile_shallow(self, problem: Problem, repeating: bool) -> Preparation | None:
        """The whole state in a small depth, if it has a way; if ``repeating``, in one free of N."""
        return None

    def compile_recovery(self, problem: Problem) -> Preparation:
        """The one step that ``problem.recovery`` names, to an accuracy in operator norm."""
        raise ValueError(
            f"PetzRecovery does not take method={problem.settings.method!r}. Use another method."
        )

    def read_options(
        self, given: Mapping[str, Any], wires: Sequence[Hashable], recovery: tuple[int, int] | None
    ) -> Hashable:
        """Its own options, checked, as ``settings.extras``. ``wires`` labels the model's qubits."""
        return tuple(sorted(given.items()))
