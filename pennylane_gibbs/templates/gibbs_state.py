"""A Gibbs state whose purifiers are reset and reused."""

from dataclasses import replace
from typing import Any

import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires, WiresLike

from ..circuits.preparation import Preparation
from ..circuits.slots import Slot, borrowing_slots
from ..methods import METHODS
from ..methods.exact.choice import with_work_wires
from ..model.checks import disjoint_wires, wire_list, work_register
from ..model.errors import AccuracyError
from .estimator import register_estimator
from .parts import Parts
from .recipe import ThermalRecipe
from .reset import Reset
from .state_template import StateTemplate, read_state


@register_estimator
class GibbsState(StateTemplate):
    r"""Prepare the mixed state :math:`\gamma = e^{-\beta H} / Z` from :math:`|0\dots0\rangle`.

    The steps are those of :class:`~.GibbsPurification`, but each borrows its purifier from
    ``work_wires`` and resets it afterwards, as in the paper's Corollary 5, "Reusable workspace". So
    one work wire serves any number of sites. With more, as many steps can run at once. The work
    wires end in 0.

    Bond steps, which cold chains need, keep a purifier until no later step acts on it. They are
    used only if there are work wires for that, and ``plan.work_wires`` says how many they take.

    With ``method="block_encoding"`` a step borrows the work wires of its gates too. Those are not
    reset: they return to 0 by themselves, to within the error.

    With a ``coupling_map``, a step borrows the nearest wire that is in 0, which may be that of a
    site that is still to come.

    The trace distance from γ is at most the error of the purification, ``estimated_error``.

    Args:
        hamiltonian: a Hermitian PennyLane operator, ``PauliSentence`` or ``FermiSentence``
        beta: the inverse temperature, or a one-dimensional batch
        wires: the system
        work_wires: at least as many wires as one step adds. ``"block_encoding"`` takes more, and
            by default makes fresh labels for one step at a time.
        **options: those of :class:`~.GibbsPurification`

    **Example**

    >>> import pennylane as qml
    >>> H = qml.spin.transverse_ising("chain", [4], coupling=1.0, h=1.0)
    >>> @qml.qnode(qml.device("default.qubit", wires=5), mcm_method="tree-traversal")
    ... def energy():
    ...     qml.GibbsState(H, 1.0, wires=range(4), work_wires=[4], epsilon=1e-3)
    ...     return qml.expval(H)
    >>> print(f"{energy():.2f}")
    -4.07
    """

    def __init__(
        self,
        hamiltonian: Any,
        beta: Any,
        wires: WiresLike,
        work_wires: WiresLike | None = None,
        **options: Any,
    ) -> None:
        system = wire_list(wires, "wires")
        work = wire_list(work_wires, "work_wires", allow_empty=True)
        disjoint_wires(wires=system, work_wires=work)
        sentence, model, coefficients, settings = read_state(
            hamiltonian, system, work, options, resets=True
        )
        borrows = METHODS[settings.method].borrows  # then only its gates tell how many it takes
        wire_list(work_wires, "work_wires", allow_empty=borrows)
        blocks = settings.schedule
        if isinstance(blocks, str):
            blocks = tuple((site,) for site in range(len(model.sites)))
        needed = max(len(model.qubits_of(block)) for block in blocks)
        if len(work) < needed and not borrows:
            raise ValueError(
                f"work_wires must hold at least {needed} wires, as many as the largest step adds; "
                f"got {len(work)}."
            )
        if len(work) < len(system) and not borrows:
            settings = replace(settings, purifiers=len(work))
        recipe = ThermalRecipe(model, settings, (len(system), len(work)))
        try:
            self._start(recipe, beta, coefficients, [*system, *work], work_wires)
        except AccuracyError as refusal:
            raise with_work_wires(refusal, self._problems()) from None
        self._record(hamiltonian, sentence)

    def _borrowed(self, given: Any, preparation: Preparation) -> Wires:
        """Wires that were given hold the purifiers and the gates' own work qubits alike."""
        needed = preparation.purifiers(self._recipe.model) + preparation.work_qubits
        return work_register(given, needed, Wires(self._registers[0]))[len(self.work_wires) :]

    @property
    def work_wires(self) -> Wires:
        """The wires that the steps borrow."""
        return self.wires[self._recipe.model.num_qubits :]

    def gate_counts(self) -> dict[str, int]:
        """The number of gates of each name, and of resets, without expanding the circuit."""
        return {**super().gate_counts(), "MidMeasureMP": self._recipe.model.num_qubits}

    def _slots(self, layout: Preparation) -> list[Slot]:
        return borrowing_slots(layout, self._recipe.model, self.wires.labels)

    def _operations(self, parts: Parts) -> list[Operator]:
        model, operations = self._recipe.model, []
        finished = parts.layout.finished(model)
        for index, wires, moves in self._placed(parts.layout):
            operations.append(parts.step(index, wires))
            labels = dict(zip(parts.layout.steps[index].qubits(model), wires, strict=False))
            for qubit in finished[index]:
                name = f"GibbsState-{id(self)}-{self.wires[qubit - model.num_qubits]!r}"
                operations.append(Reset(Wires([labels[qubit]]), reset=True, meas_uid=name))
            operations += map(qml.CNOT, moves)
        return operations
