"""From the precision of a Pauli word to the accuracy of the preparation, and back.

A state that is off by ε moves the expectation of a word by at most 2ε. That is a bound, and it is
used wherever the whole state can be checked. In a larger system only the steps within a
correlation length of the word matter, and their errors add in quadrature. That is an estimate.
"""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from pennylane.pauli import PauliSentence, PauliWord
from pennylane.wires import Wires

from ..model.errors import AccuracyError
from ..model.hamiltonian import read_sentence
from ..planning.influence import steps_felt
from ..templates.gibbs_purification import GibbsPurification
from ..thermal.choice import is_small

_ACCURACY_OPTIONS = ("epsilon", "site_epsilon", "radius")


def prepare(
    hamiltonian: PauliSentence,
    beta: float,
    wires: Wires,
    purifier: Sequence[Hashable],
    words: Sequence[PauliWord],
    precision: float,
    share: float,
    options: Mapping[str, Any],
) -> tuple[GibbsPurification, np.ndarray]:
    """A preparation whose bias is within ``share`` of ``precision``, and that of each word."""
    sites, levels = options.get("sites"), options.get("levels")
    model, coefficients, _ = read_sentence(hamiltonian, wires, sites, levels)
    system = model.system(beta, np.array(coefficients))
    if is_small(system):
        name, gains = "epsilon", np.full(len(words), 2.0)
    else:
        site_of = {wires[qubit]: site for site, group in enumerate(model.sites) for qubit in group}
        supports = [sorted({site_of[wire] for wire in word}) for word in words]
        name, gains = "site_epsilon", 2 * np.sqrt(steps_felt(system, supports))
    gain = gains.max(initial=2.0) / share

    by_hand = any(options.get(option) is not None for option in _ACCURACY_OPTIONS)
    options = options if by_hand else {**options, name: precision / gain}
    try:
        operation = GibbsPurification(hamiltonian, beta, wires, purifier, **options)
    except AccuracyError as error:
        if by_hand:
            raise
        raise AccuracyError(
            f"precision={precision:g} is out of reach. Here precision is {gain:.2g} times {name}, "
            f"and {error}"
        ) from None

    whole = np.full(len(words), 2 * operation.estimated_error)
    if name == "epsilon":
        return operation, whole.clip(max=2)
    # The planner may drop weak terms, within a tenth of its budget, and no step accounts for them.
    dropped = 0.1 * (options.get("site_epsilon") or options.get("epsilon") or 0)
    worst = max(dropped, *(step.error for step in operation.plan.steps))
    return operation, np.minimum(whole, gains * worst).clip(max=2)
