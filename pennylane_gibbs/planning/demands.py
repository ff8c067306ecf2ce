"""What a way of making gates asks of the planner."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Demands:
    """The planner knows a method only by these."""

    aim: float
    """The share of the error that locality aims for. Gates get the rest."""
    most: float
    """The share that it may take, if it cannot do better."""
    max_wires: int
    """The most wires of one step: retained, new and purifier."""
    minimal_patches: bool = False
    """Whether gates pay for every site of a step's patch, so that it must be the smallest."""
    table_wires: int = 0
    """The most wires of a classical step that comes as a table. Zero if it needs matrices."""
    amends: bool = False
    """Whether a step may be wider than ``max_wires``, as an isometry and its amendments."""
    overruns: bool = False
    """Whether a step may miss ``site_epsilon``, if what counts is the bias of the watched words."""
    patient: bool = True
    """Whether to diagonalise as a last resort, where that takes minutes."""
