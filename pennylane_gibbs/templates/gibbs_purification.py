"""The canonical purification of a Gibbs state."""

from collections import Counter
from typing import Any

import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires, WiresLike

from ..model.checks import disjoint_wires, paired_wires, wire_list
from .block_method import encode_state, split_options
from .estimator import register_estimator
from .state_template import StateTemplate, read_state
from .thermal_operation import Recipe


@register_estimator
class GibbsPurification(StateTemplate):
    r"""Prepare the canonical purification of a Gibbs state from :math:`|0\dots0\rangle`:

    .. math::

        |\Gamma\rangle = (\gamma^{1/2} \otimes 1) \sum_b |b\rangle |b\rangle,
        \qquad \gamma = e^{-\beta H} / Z.

    Here b runs over the basis states of ``wires``, and Z = tr e^(−βH). The state of ``wires`` alone
    is then γ. Sites are added one at a time, each by a Petz recovery that reads only a few of the
    sites before it.

    Args:
        hamiltonian: a Hermitian PennyLane operator, ``PauliSentence`` or ``FermiSentence``
        beta: the inverse temperature, which may be zero or negative
        wires: the system; a wire that no term touches ends maximally mixed
        purifier_wires: as many again; ``purifier_wires[i]`` pairs with ``wires[i]``

    Keyword Args:
        epsilon (float): the largest error ‖prepared − Γ‖₂ of the whole state; 1e-2 by default
        site_epsilon (float): instead, the largest error of each step
        radius (int): instead, retain the prepared sites within this distance
        buffer (int): with ``radius``, use only the terms within ``radius + buffer``
        schedule: ``"sweep"``, ``"colored"``, ``"dissection"``, or a sequence of sites, in which
            a list of sites is one step
        method (str): ``"fitted"``, ``"exact"`` or ``"block_encoding"``
        sites: groups of wires that each form one site
        levels: the number of basis states in use, for all sites or for each
        work_wires: for ``"block_encoding"``; fresh labels by default. That method also takes
            the compiler's options, which the manual lists.
        executor: where steps are compiled: a ``concurrent.futures`` or ``qml.concurrency``
            executor, or a Dask client
        progress (bool): whether to show a progress bar; by default, only for long compiles
        seed (int): the same seed gives the same gates

    Raises:
        AccuracyError: if the accuracy is out of reach

    **Example**

    >>> import pennylane as qml
    >>> H = qml.spin.transverse_ising("chain", [4], coupling=1.0, h=1.0)
    >>> @qml.qnode(qml.device("default.qubit"))
    ... def energy():
    ...     qml.GibbsPurification(H, 1.0, wires=range(4), purifier_wires=range(4, 8), epsilon=1e-3)
    ...     return qml.expval(H)
    >>> print(f"{energy():.2f}")
    -4.07
    """

    def __init__(
        self,
        hamiltonian: Any,
        beta: Any,
        wires: WiresLike,
        purifier_wires: WiresLike,
        **options: Any,
    ) -> None:
        system, purifier = wire_list(wires, "wires"), wire_list(purifier_wires, "purifier_wires")
        paired_wires(wires=system, purifier_wires=purifier)
        disjoint_wires(wires=system, purifier_wires=purifier)
        general, special = split_options(options)
        model, coefficients, checked = read_state(hamiltonian, system, general)
        recipe = Recipe(model, checked, (len(system), len(purifier)))
        everything = Wires([*system, *purifier])
        if checked.method == "block_encoding":
            with qml.QueuingManager.stop_recording():
                recipe, everything = encode_state(
                    recipe, (beta, *coefficients), everything, special
                )
        self._start(hamiltonian, beta, coefficients, everything, recipe)

    @property
    def work_wires(self) -> Wires:
        """The wires that the block encoding borrows. The other methods use none."""
        return self.wires[2 * self._recipe.model.num_qubits :]

    def gate_counts(self) -> dict[str, int]:
        """The number of gates of each name in the whole circuit, without expanding it."""
        return dict(Counter(super().gate_counts()) + Counter(RZ=int(self._compiled().phase != 0)))

    def _operations(self) -> list[Operator]:
        compiled, make = self._steps()
        size = self._recipe.model.num_qubits
        # On a wire in 0, RZ is a global phase that OpenQASM 2 can express.
        operations = [qml.RZ(-2 * compiled.phase, self.wires[size])] if compiled.phase else []
        if self._recipe.encoded:
            return operations + self._encoded_steps()
        for index, step in enumerate(compiled.steps):
            wires = self._labels((*step.retained, *step.new)) + self._labels(step.new, size)
            operations.append(make(index, wires))
        return operations
