"""One Petz recovery step."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
from pennylane.wires import Wires, WiresLike

from ..circuits.preparation import Preparation
from ..circuits.slots import Slot
from ..methods import METHODS, check_listed, method_options
from ..model.checks import disjoint_wires, paired_wires, wire_list
from ..model.hamiltonian import read_sentence
from ..model.hardware import read_coupling
from ..model.operators import pauli_sentence
from ..model.options import read_options
from .estimator import register_estimator
from .queuing import dequeue_all
from .recipe import ThermalRecipe
from .thermal_operation import ThermalOperation

_OPTIONS = ("epsilon", "method", "seed", "coupling_map")


@register_estimator
class PetzRecovery(ThermalOperation):
    r"""Add new sites z, and their purifiers, to retained sites Y, by the Petz isometry

    .. math::

        V |\psi\rangle = \sum_b Q\, (|\psi\rangle \otimes |b\rangle)\, |b\rangle,
        \qquad Q = \rho_{Yz}^{1/2}\, (\rho_Y^{-1/2} \otimes 1).

    Here ψ is any state of Y, and b runs over the basis states of z. The marginals ρ are those of
    the Gibbs state of the patch's Hamiltonian. Its other wires are traced out, and the circuit does
    not touch them. The new and purifier wires must start in 0.

    Args:
        hamiltonian: the Hamiltonian of the patch
        beta: the inverse temperature
        retained_wires: the wires of Y, which may be none
        new_wires: the wires of z
        purifier_wires: one for each new wire
        epsilon: the largest error of the isometry in operator norm, global phase included
        method: ``"fitted"``, ``"exact"`` or ``"block_encoding"``
        work_wires: for ``"block_encoding"``; fresh labels by default
        seed: the same seed gives the same gates
        coupling_map: edges or a networkx graph that connect its wires; every CNOT lies on an edge
        **compiler_options: for ``"block_encoding"``, such as your own ``references``; the manual
            lists them

    Raises:
        AccuracyError: if the accuracy is out of reach

    **Example**

    >>> import pennylane as qml
    >>> H = qml.spin.transverse_ising("chain", [4], coupling=1.0, h=1.0)
    >>> step = qml.PetzRecovery(H, 0.5, retained_wires=[0, 1], new_wires=[2], purifier_wires=["p"])
    >>> step.isometry().shape
    (16, 4)
    """

    def __init__(
        self,
        hamiltonian: Any,
        beta: Any,
        retained_wires: WiresLike,
        new_wires: WiresLike,
        purifier_wires: WiresLike,
        *,
        epsilon: float = 1e-3,
        method: str = "fitted",
        work_wires: WiresLike | None = None,
        seed: int = 0,
        coupling_map: Any = None,
        **compiler_options: Any,
    ) -> None:
        retained = wire_list(retained_wires, "retained_wires", allow_empty=True)
        new, purifier = (
            wire_list(new_wires, "new_wires"),
            wire_list(purifier_wires, "purifier_wires"),
        )
        paired_wires(new_wires=new, purifier_wires=purifier)
        disjoint_wires(retained_wires=retained, new_wires=new, purifier_wires=purifier)
        own = method_options(method, {"work_wires": work_wires, **compiler_options}, _OPTIONS)
        own.pop("work_wires", None)
        check_listed(method, {"coupling_map": coupling_map})
        sentence = pauli_sentence(hamiltonian, "hamiltonian")  # fermionic mode i is on wire i
        patch = Wires([*dict.fromkeys([*retained, *new, *(w for word in sentence for w in word)])])
        disjoint_wires(hamiltonian=patch, purifier_wires=purifier)
        model, coefficients, _ = read_sentence(sentence, patch)
        recovery = len(retained), len(new)
        settings = replace(
            read_options({}, (), epsilon=epsilon, method=method, seed=seed),
            extras=METHODS[method].read_options(own, patch, recovery),
            coupling=read_coupling(coupling_map, [*retained, *new, *purifier], model),
        )
        recipe = ThermalRecipe(model, settings, (*recovery, len(purifier)), recovery=recovery)
        self._start(recipe, beta, coefficients, [*retained, *new, *purifier], work_wires)
        for value in own.values():
            dequeue_all(value)
        self._record(hamiltonian, sentence)

    @property
    def work_wires(self) -> Wires:
        """The wires that the block encoding borrows. The other methods use none."""
        return self.wires[sum(self._recipe.registers[:3]) :]

    def isometry(self) -> np.ndarray:
        """The map that the circuit realises, with any work wires projected on 0.

        Its rows are (retained, new, purifier), and its columns are the retained wires.
        """
        return self._preparations()[0].steps[0].gates.isometry.astype(complex)

    @property
    def _fresh_wires(self) -> tuple[Hashable, ...]:
        return self.wires.labels[self._recipe.registers[0] :]

    def _slots(self, layout: Preparation) -> list[Slot]:
        return [Slot(0, list(self.wires))]
