"""What depolarising gates do to a preparation."""

import math

from .preparation import Preparation

#: A pair of qubits that is depolarised keeps a fidelity between 1/16 and 1/4, by how entangled it
#: is with the rest. This is a typical loss.
HARM = 0.8


def log_fidelity(preparation: Preparation, gate_error: float) -> float:
    """An estimate of ln ⟨Γ|ρ|Γ⟩, where ρ is what the gates prepare if each CNOT depolarises."""
    if preparation.error < 1:
        compiled = 2 * math.log1p(-(preparation.error**2) / 2)
    else:  # the distance of a long chain saturates, and those of its steps do not
        compiled = min(-sum(step.error**2 for step in preparation.steps), math.log(0.25))
    return compiled + sum(preparation.cnots) * math.log1p(-HARM * gate_error)
