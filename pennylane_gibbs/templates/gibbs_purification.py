"""The canonical purification of a Gibbs state."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires, WiresLike

from ..circuits.preparation import Preparation
from ..circuits.slots import Slot
from ..methods import prepare_many
from ..methods.problem import Problem
from ..model.checks import disjoint_wires, paired_wires, wire_list
from ..model.hamiltonian import Model
from ..model.options import Order
from .estimator import register_estimator
from .parts import Parts
from .recipe import ThermalRecipe
from .state_template import StateTemplate, read_settings, read_state


@register_estimator
class GibbsPurification(StateTemplate):
    r"""Prepare the canonical purification of a Gibbs state from :math:`|0\dots0\rangle`:

    .. math::

        |\Gamma\rangle = (\gamma^{1/2} \otimes 1) \sum_b |b\rangle |b\rangle,
        \qquad \gamma = e^{-\beta H} / Z.

    Here b runs over the basis states of ``wires``, and Z = tr e^(−βH). The state of ``wires`` alone
    is then γ. Sites are added one at a time, each by a Petz recovery that reads only a few of the
    sites before it. On a chain, a step may act on their purifiers too, where that is cheaper or
    nothing else reaches so cold; ``plan`` shows it.

    Args:
        hamiltonian: a Hermitian PennyLane operator, ``PauliSentence`` or ``FermiSentence``
        beta: the inverse temperature, which may be zero or negative, or a one-dimensional batch
        wires: the system; a wire that no term touches ends maximally mixed
        purifier_wires: as many again; ``purifier_wires[i]`` pairs with ``wires[i]``

    Keyword Args:
        epsilon (float): the largest error ‖prepared − Γ‖₂ of the whole state; 1e-2 by default
        site_epsilon (float): instead, the largest error of each step, and on a chain that of the
            whole state over the root of the number of sites
        radius (int): instead, retain the prepared sites within this distance
        buffer (int): with ``radius``, use only the terms within ``radius + buffer``
        schedule: ``"sweep"``, ``"colored"``, ``"dissection"``, or a sequence of sites, in which
            a list of sites is one step
        method (str): ``"fitted"``, ``"exact"`` or ``"block_encoding"``
        sites: groups of wires that each form one site
        levels: the number of basis states in use, for all sites or for each
        work_wires: for ``"block_encoding"``. As many steps run at once as they have room for; the
            default is fresh labels for a whole layer. That method also takes the compiler's
            options, which the manual lists.
        coupling_map: the device, as edges or as a networkx graph on wire labels. Every CNOT then
            lies on an edge between two of the operation's wires.
        max_depth (int): the largest two-qubit depth
        gate_error (float): in place of an accuracy, the probability that a CNOT depolarises its
            qubits. The circuit with the best expected fidelity is chosen.
        executor: where steps are compiled: a ``concurrent.futures`` or ``qml.concurrency``
            executor, or a Dask client
        progress (bool): whether to show a progress bar; by default, only for long compiles
            in a terminal or a notebook
        seed (int): the same seed gives the same gates

    Raises:
        AccuracyError: if the accuracy, or the depth, is out of reach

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
        sentence, model, coefficients, settings = read_state(hamiltonian, system, purifier, options)
        recipe = ThermalRecipe(model, settings, (len(system), len(purifier)))
        self._start(recipe, beta, coefficients, [*system, *purifier], options.get("work_wires"))
        self._record(hamiltonian, sentence)

    @property
    def work_wires(self) -> Wires:
        """The wires that the block encoding borrows. The other methods use none."""
        return self.wires[2 * self._recipe.model.num_qubits :]

    def gate_counts(self) -> dict[str, int]:
        """The number of gates of each name in the whole circuit, without expanding it."""
        phased = any(preparation.phase for preparation in self._preparations())
        return dict(Counter(super().gate_counts()) + Counter(RZ=int(phased)))

    def _slots(self, layout: Preparation) -> list[Slot]:
        slots, work = [], self.work_wires.labels
        for index, place in layout.workspace(len(work)).items():
            qubits = layout.steps[index].qubits(self._recipe.model)
            slots.append(
                Slot(index, [*(self.wires.labels[qubit] for qubit in qubits), *work[place]])
            )
        return slots

    def _operations(self, parts: Parts) -> list[Operator]:
        # On a wire in 0, RZ is a global phase that OpenQASM 2 can express.
        wire = self.wires[self._recipe.model.num_qubits]
        phase = [qml.RZ(-2 * parts.phase, [wire])] if np.any(parts.phase) else []
        return [*phase, *super()._operations(parts)]


def purifications(
    model: Model,
    coefficients: Sequence[float],
    requests: Sequence[tuple[float, Mapping[str, Any]]],
    wires: Wires,
    purifier_wires: Sequence[Hashable],
    watched: Order = (),
) -> list[GibbsPurification]:
    """An operation for each β with its options, from a model that is already read. None is queued.

    Unlike those of a batch, their circuits need not be alike. See :attr:`Settings.watched`.
    """
    registers, labels = (len(wires), len(purifier_wires)), [*wires, *purifier_wires]
    problems = []
    for beta, options in requests:
        settings = replace(read_settings(model, wires, options), watched=watched)
        problems.append(Problem(model, settings, (float(beta), *coefficients)))
    operations = []
    prepared = prepare_many(problems, alike=False)
    for problem, preparation, (beta, options) in zip(problems, prepared, requests, strict=True):
        recipe = ThermalRecipe(model, problem.settings, registers, prepared={problem: preparation})
        operations.append(operation := GibbsPurification.__new__(GibbsPurification))
        operation._start(recipe, beta, coefficients, labels, options.get("work_wires"))
    return operations
