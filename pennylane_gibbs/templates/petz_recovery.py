"""One Petz recovery step."""

from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires, WiresLike

from ..model.checks import disjoint_wires, paired_wires, wire_list
from ..model.hamiltonian import read_patch
from ..model.options import read_options
from ..preparation.compiled import Compiled
from ..preparation.problem import Problem
from ..preparation.recovery import compile_recovery
from .block_method import BLOCK_OPTIONS, encode_recovery, split_options
from .estimator import register_estimator
from .thermal_operation import Recipe, ThermalOperation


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
        **compiler_options: Any,
    ) -> None:
        retained = wire_list(retained_wires, "retained_wires", allow_empty=True)
        new, purifier = (
            wire_list(new_wires, "new_wires"),
            wire_list(purifier_wires, "purifier_wires"),
        )
        paired_wires(new_wires=new, purifier_wires=purifier)
        disjoint_wires(retained_wires=retained, new_wires=new, purifier_wires=purifier)
        options = read_options({}, (), epsilon=epsilon, method=method, seed=seed)
        for name in compiler_options.keys() - BLOCK_OPTIONS:
            raise TypeError(f"Unknown option {name!r}. PetzRecovery's docstring lists its options.")
        _, special = split_options({"method": method, "work_wires": work_wires, **compiler_options})
        model, coefficients, traced = read_patch(hamiltonian, Wires([*retained, *new]))
        disjoint_wires(hamiltonian=traced, purifier_wires=purifier)
        recipe = Recipe(model, options, (len(retained), len(new), len(purifier)))
        wires = Wires([*retained, *new, *purifier])
        if method == "block_encoding":
            with qml.QueuingManager.stop_recording():
                recipe, wires = encode_recovery(
                    recipe, (beta, *coefficients), wires, traced, special
                )
        self._start(hamiltonian, beta, coefficients, wires, recipe)

    @property
    def work_wires(self) -> Wires:
        """The wires that the block encoding borrows. The other methods use none."""
        return self.wires[sum(self._recipe.registers[:3]) :]

    def isometry(self) -> np.ndarray:
        """The map that the circuit realises, with any work wires projected on 0.

        Its rows are (retained, new, purifier), and its columns are the retained wires.
        """
        if self._recipe.encoded:
            return self._recipe.encoded[0].isometry()
        gates = self._compiled().steps[0].gates
        assert gates is not None
        return gates.isometry.astype(complex)

    def _compile(self, problem: Problem, differentiate: bool = True) -> Compiled:
        return compile_recovery(problem, *self._recipe.registers[:2])

    def _operations(self) -> list[Operator]:
        return self._encoded_steps() or [self._steps()[1](0, self.wires)]
