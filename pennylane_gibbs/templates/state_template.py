"""What the two templates that prepare a whole Gibbs state have in common."""

import inspect
import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from pennylane.pauli import PauliSentence
from pennylane.wires import Wires

from ..circuits.noise import log_fidelity
from ..methods import METHODS, check_listed, method_options
from ..model.hamiltonian import Model, read_sentence
from ..model.hardware import read_coupling
from ..model.operators import pauli_sentence
from ..model.options import DEVICE_OPTIONS, Settings, read_options, with_limits
from ..planning.plan import Plan
from .thermal_operation import ThermalOperation

_SETTINGS = tuple(inspect.signature(read_options).parameters)[2:]


def read_state(
    hamiltonian: Any, wires: Wires, others: Wires, options: Mapping[str, Any], resets: bool = False
) -> tuple[PauliSentence, Model, list[Any], Settings]:
    """The checked terms, structure, coefficients and settings of a state on ``wires``.

    Its purifiers are ``others``, or with ``resets`` are borrowed from them.
    """
    sentence = pauli_sentence(hamiltonian, "hamiltonian", wires=wires.labels)
    model, coefficients, _ = read_sentence(
        sentence, wires, options.get("sites"), options.get("levels")
    )
    device = {name: options.get(name) for name in DEVICE_OPTIONS}
    rest = {name: value for name, value in options.items() if name not in device}
    settings = read_settings(model, wires, rest, DEVICE_OPTIONS)
    check_listed(settings.method, device)
    coupling = read_coupling(device["coupling_map"], [*wires, *others], model, resets)
    return sentence, model, coefficients, with_limits(replace(settings, coupling=coupling), options)


def read_settings(
    model: Model, wires: Wires, options: Mapping[str, Any], more: Sequence[str] = ()
) -> Settings:
    """The options that do not shape the model, checked. The caller has taken out ``more``."""
    name = options.get("method", Settings.method)
    own = method_options(name, options, ("sites", "levels", *_SETTINGS, *more))
    own.pop("work_wires", None)
    index = {wire: position for position, wire in enumerate(wires)}
    general = {option: options[option] for option in _SETTINGS if option in options}
    settings = read_options(index, model.sites, **general)
    return replace(settings, extras=METHODS[name].read_options(own, wires, None))


class StateTemplate(ThermalOperation):
    """A Gibbs state on the first register."""

    @property
    def estimated_error(self) -> float:
        """The estimated distance ‖prepared − Γ‖₂ of the whole purification, phase included.

        For a batch of temperatures, it is the largest.
        """
        return max(preparation.error for preparation in self._preparations())

    @property
    def expected_infidelity(self) -> float | None:
        """With ``gate_error``, an estimate of 1 − ⟨Γ|ρ|Γ⟩ for the noisy state ρ; otherwise None.

        It includes what ``estimated_error`` costs. For a batch of temperatures, it is the largest.
        """
        if (noise := self._recipe.settings.gate_error) is None:
            return None
        return -math.expm1(min(log_fidelity(own, noise) for own in self._preparations()))

    @property
    def plan(self) -> Plan:
        """The steps and their layers, with a summary and a plot.

        The temperatures of a batch share their steps. The errors are those of the worst one.
        """
        worst = max(self._preparations(), key=lambda preparation: preparation.error)
        plan = worst.plan(self._recipe.model, self._recipe.settings, self.wires.labels)
        return replace(plan, expected_infidelity=self.expected_infidelity)

    @property
    def _fresh_wires(self) -> tuple[Hashable, ...]:
        return self.wires.labels
