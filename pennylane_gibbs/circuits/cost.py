"""What a search makes small."""

from collections.abc import Callable

from .circuit import Circuit

Cost = Callable[[Circuit], float]
"""A price for a circuit. It must be hashable and picklable, with a ``repr`` that tells it apart."""


def cnot_count(circuit: Circuit) -> float:
    """The usual cost."""
    return circuit.cnots
