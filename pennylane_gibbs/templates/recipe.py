"""All of an operation but its parameters and its wire labels."""

from dataclasses import dataclass, field

from pennylane.queuing import AnnotatedQueue

from ..circuits.preparation import Preparation
from ..methods.problem import Problem
from ..model.hamiltonian import Model
from ..model.options import Settings


@dataclass(frozen=True)
class ThermalRecipe:
    """An operation shares its recipe with its copies, whatever their wires and parameters."""

    model: Model
    settings: Settings
    registers: tuple[int, ...]
    """The lengths of the registers that make up the operation's wires, in order."""
    constants: tuple[float, ...] = ()
    """β and the coefficients, if the method has no derivatives, and so no parameters."""
    recovery: tuple[int, int] | None = None
    """See :attr:`Problem.recovery`."""
    prepared: dict[Problem, Preparation] = field(default_factory=dict, compare=False, repr=False)
    """What was compiled when the operation was made. It stays when the cache is cleared."""
    programs: list[AnnotatedQueue] = field(default_factory=list, compare=False, repr=False)
    """Where a trainable operation was recorded, which tells what its derivatives must cover."""

    def __getstate__(self) -> dict:
        return {**vars(self), "programs": []}
