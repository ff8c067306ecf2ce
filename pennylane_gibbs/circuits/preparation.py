"""What every method returns: steps that are gates, on numbered sites."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, pairwise
from math import inf

import numpy as np

from ..model.hamiltonian import Model
from ..model.hardware import Pair
from ..model.options import Settings
from ..planning.plan import Plan, Step, assign_layers
from .gates import ListedGates, StepGates
from .transport import Route


@dataclass(frozen=True, slots=True)
class PreparedStep:
    """Gates that begin some sites, and read others that were begun before."""

    new: tuple[int, ...]
    retained: tuple[int, ...]
    gates: StepGates
    """Equal steps share one."""
    error: float
    parameters: np.ndarray | None = None
    """Which of the trainable parameters move the gates."""
    bond_qubits: tuple[int, ...] = ()
    """For a bond step, which also acts on earlier purifiers, what :meth:`qubits` gives."""
    route: Route | None = None
    """Where it runs, if there is a coupling map."""

    def qubits(self, model: Model) -> tuple[int, ...]:
        """The qubits of the gates, with n + i for the purifier of qubit i of the system's n.

        Those of a Petz step are the retained sites, the new ones, and the latter's purifiers.
        """
        return self.bond_qubits or model.petz_qubits(self.retained, self.new)

    @property
    def amends(self) -> bool:
        """Whether it is a unitary that goes on with the Petz step before it, for its ``new``."""
        if self.bond_qubits or not isinstance(self.gates, ListedGates):
            return False
        return self.gates.num_inputs == self.gates.num_qubits

    @property
    def moves(self) -> tuple[Pair, ...]:
        """See :attr:`Route.moves`."""
        return () if self.route is None else self.route.moves


@dataclass(frozen=True, eq=False)
class Preparation:
    """The steps in order, the estimated error of the whole, and a global phase to add."""

    steps: Sequence[PreparedStep]
    error: float
    phase: float = 0.0
    radius: int | None = field(default=None, kw_only=True)
    """See :attr:`Plan.radius`."""
    schedule: str | None = field(default=None, kw_only=True)
    """The one that ``max_depth`` chose in place of the user's."""
    warning: str | None = field(default=None, kw_only=True)
    """What to tell a user who gets it, with ``{cnots}`` for their number on the device."""

    @property
    def work_qubits(self) -> int:
        """The fewest qubits that the steps can borrow, which they then use in turn."""
        return max(step.gates.work_qubits for step in self.steps)

    def workspace(self, capacity: float = inf) -> dict[int, slice]:
        """The work qubits of each step, by its index, in the order in which the steps run.

        Steps of one layer get qubits of their own, as far as ``capacity`` allows.
        """
        if not self.work_qubits:
            return dict.fromkeys(range(len(self.steps)), slice(0, 0))
        places, previous, end = {}, 0, 0
        for index, layer in sorted(enumerate(self.layers()), key=lambda pair: pair[1]):
            size = self.steps[index].gates.work_qubits
            start = end if layer == previous and end + size <= capacity else 0
            previous, end = layer, start + size
            places[index] = slice(start, end)
        return places

    @property
    def nbytes(self) -> int:
        """About the most memory that it will hold."""
        return 500 * len(self.steps) + sum(gates.nbytes for gates in self._distinct().values())

    @cached_property
    def cnots(self) -> list[int]:
        """Those of each step."""
        own = {key: gates.gate_counts().get("CNOT", 0) for key, gates in self._distinct().items()}
        return [own[id(step.gates)] + len(step.moves) for step in self.steps]

    def layers(self) -> list[int]:
        """The earliest layer in which each step can run."""
        supports: list[tuple[int, ...]] = []
        owners = []
        for step in self.steps:
            if not step.amends:
                supports.append(())
            if step.route is None:
                supports[-1] += (*step.retained, *step.new)
            else:
                supports[-1] += (*step.route.places, *chain.from_iterable(step.moves))
            owners.append(len(supports) - 1)
        layers = assign_layers(supports)
        return [layers[owner] for owner in owners]

    def finished(self, model: Model) -> list[list[int]]:
        """For each step, the purifiers that no later one acts on."""
        last = {q: index for index, step in enumerate(self.steps) for q in step.qubits(model)}
        finished: list[list[int]] = [[] for _ in self.steps]
        for qubit, index in last.items():
            if qubit >= model.num_qubits:
                finished[index].append(qubit)
        return finished

    def purifiers(self, model: Model) -> int:
        """The most purifiers that are in use at once, if the steps run in order."""
        most, live = 0, set[int]()
        for step, finished in zip(self.steps, self.finished(model), strict=True):
            live.update(qubit for qubit in step.qubits(model) if qubit >= model.num_qubits)
            most = max(most, len(live))
            live.difference_update(finished)
        return most

    def plan(self, model: Model, settings: Settings, labels: Sequence[Hashable]) -> Plan:
        """As its user sees it, with qubit i of the system on the wire ``labels[i]``."""
        size, rows, used = model.num_qubits, list[Step](), set[int]()
        for step, layer, count in zip(self.steps, self.layers(), self.cnots, strict=True):
            qubits = step.qubits(model)
            new = tuple(labels[q] for q in qubits if q < size and q not in used)
            retained = tuple(labels[q] for q in qubits if q < size and q in used)
            purifiers = tuple(labels[q - size] for q in qubits if q >= size and q in used)
            if step.amends:
                main = rows.pop()
                further = tuple(wire for wire in retained if wire not in main.retained + main.new)
                rows.append(
                    replace(main, retained=further + main.retained, cnots=main.cnots + count)
                )
            else:
                rows.append(Step(new, retained, step.error, layer, count, purifiers))
            used.update(qubits)
        edges = {
            (labels[first], labels[second]): None
            for word in model.words
            for (first, _), (second, _) in pairwise(word)
        }
        schedule = settings.schedule if isinstance(settings.schedule, str) else "custom"
        work = self.purifiers(model) + self.work_qubits
        return Plan(
            tuple(rows),
            self.error,
            settings.method,
            self.schedule or schedule,
            tuple(edges),
            work,
            radius=self.radius,
        )

    def _distinct(self) -> dict[int, StepGates]:
        return {id(step.gates): step.gates for step in self.steps}
