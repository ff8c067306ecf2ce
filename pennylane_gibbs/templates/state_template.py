"""What the two templates that prepare a whole Gibbs state have in common."""

import inspect
from collections.abc import Hashable, Mapping
from itertools import pairwise
from typing import Any

from pennylane.wires import Wires

from ..model.hamiltonian import Model, read_hamiltonian
from ..model.options import Settings, read_options
from ..planning.plan import Plan, Step, assign_layers
from ..preparation.compiled import Compiled
from ..preparation.problem import Problem
from ..preparation.state import compile_outline, compile_state
from .thermal_operation import ThermalOperation

_OPTIONS = ("sites", "levels", *list(inspect.signature(read_options).parameters)[2:])


def read_state(
    hamiltonian: Any, wires: Wires, options: Mapping[str, Any]
) -> tuple[Model, list[Any], Settings]:
    """The checked structure, coefficients and options of a state on ``wires``."""
    if unknown := [name for name in options if name not in _OPTIONS]:
        raise TypeError(f"Unknown option {unknown[0]!r}. The options are {', '.join(_OPTIONS)}.")
    rest = dict(options)
    sites, levels = rest.pop("sites", None), rest.pop("levels", None)
    model, coefficients, _ = read_hamiltonian(hamiltonian, wires, sites, levels)
    index = {wire: position for position, wire in enumerate(wires)}
    return model, coefficients, read_options(index, model.sites, **rest)


class StateTemplate(ThermalOperation):
    """A Gibbs state on the first register."""

    _from_zero = True

    @property
    def estimated_error(self) -> float:
        """The estimated distance ‖prepared − Γ‖₂ of the whole purification, phase included."""
        return min(self._compiled().error + sum(step.error for step in self._recipe.encoded), 2.0)

    @property
    def plan(self) -> Plan:
        """The steps and their layers, with a summary and a plot."""
        model, options = self._recipe.model, self._recipe.options
        steps, labels = self._compiled().steps, self.wires.labels
        layers = assign_layers((*step.retained, *step.new) for step in steps)
        rows = [
            Step(self._labels(step.new), self._labels(step.retained), error, layer, cnots)
            for step, layer, (error, cnots) in zip(steps, layers, self._costs(), strict=True)
        ]
        edges = {
            (labels[first], labels[second]): None
            for word in model.words
            for (first, _), (second, _) in pairwise(word)
        }
        schedule = options.schedule if isinstance(options.schedule, str) else "custom"
        return Plan(tuple(rows), self.estimated_error, options.method, schedule, tuple(edges))

    def _costs(self) -> list[tuple[float, int]]:
        """The error and the CNOTs of each step."""
        steps = self._compiled().steps
        if self._recipe.encoded:
            pairs = zip(steps, self._recipe.encoded, strict=True)
            return [(s.error + e.error, e.gate_counts().get("CNOT", 0)) for s, e in pairs]
        distinct = {id(step.gates): step.gates for step in steps if step.gates}
        cnots = {key: gates.gate_counts().get("CNOT", 0) for key, gates in distinct.items()}
        return [(step.error, cnots[id(step.gates)]) for step in steps]

    def _labels(self, sites: tuple[int, ...], offset: int = 0) -> tuple[Hashable, ...]:
        """The wires of ``sites``, in the register that starts at ``offset``."""
        labels = self.wires.labels
        return tuple(labels[offset + qubit] for qubit in self._recipe.model.qubits_of(sites))

    @property
    def _needs_radius(self) -> bool:
        return self._recipe.options.accuracy.radius is None

    def _compile(self, problem: Problem, differentiate: bool = True) -> Compiled:
        return compile_state(problem) if differentiate else compile_outline(problem)
