"""The names under which pickles of release a850923 look for what has since moved or changed.

``tests/released`` holds such pickles.
"""

import sys
from dataclasses import replace
from types import ModuleType
from typing import Any

from .circuits.circuit import Circuit
from .circuits.gates import CircuitGates
from .circuits.preparation import Preparation, PreparedStep
from .devices.simulation import DeviceOptions
from .methods.block_encoding.options import EncodingOptions
from .methods.block_encoding.recipe import EncodedGates, EncodingRecipe, correction_of, step_of
from .methods.exact.gates import ExactGates, MovingGates
from .methods.problem import Problem
from .model.accuracy import read_accuracy
from .model.options import Settings
from .planning.demands import Demands
from .planning.planner import survey
from .templates.recipe import ThermalRecipe


def _settings(*fields: Any) -> Settings:
    return Settings(read_accuracy(*fields[:4]), *fields[4:])


class _Recipe:
    """Becomes a :class:`ThermalRecipe`. Its block-encoded steps were operations on positions."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        model, settings, registers, constants, encoded = (
            state[name] for name in ("model", "options", "registers", "constants", "encoded")
        )
        recovery = registers[:2] if len(registers) - bool(encoded) == 3 else None
        if recovery is None and registers[1] < registers[0]:
            settings = replace(settings, purifiers=registers[1])
        recipe = ThermalRecipe(model, settings, registers, constants, recovery)
        if encoded:
            extras = EncodingOptions(encoded[0].hyperparameters["recipe"].arguments[0][-1])
            recipe = replace(recipe, settings=replace(settings, extras=extras))
            problem = Problem(model, recipe.settings, constants, recovery=recovery)
            recipe.prepared[problem] = _encoded_preparation(problem, encoded)
        vars(self).update(vars(recipe))
        self.__class__ = ThermalRecipe  # type: ignore[assignment]


def _encoded_preparation(problem: Problem, encoded: tuple[Any, ...]) -> Preparation:
    """The stored steps. What locality adds to their errors was not stored, so it is measured."""
    site_of = {qubit: site for site, group in enumerate(problem.model.sites) for qubit in group}
    steps = []
    for operation in encoded:
        recipe = operation.hyperparameters["recipe"]
        retained, new = recipe.arguments[0][1:3]
        sites = [site_of[qubit] for qubit in operation.wires[: retained + new]]
        old, added = (tuple(dict.fromkeys(part)) for part in (sites[:retained], sites[retained:]))
        steps.append(PreparedStep(added, old, EncodedGates(recipe), operation.error))
    own = sum(step.error for step in steps)
    if problem.recovery is not None:
        return Preparation(steps, own)
    found = survey(problem.system, problem.settings, Demands(0.7, 0.9, 11, minimal_patches=True))
    errors = {step.new: step.recovery.error.total for step in found.steps}
    steps = [replace(step, error=step.error + errors[step.new]) for step in steps]
    return Preparation(steps, min(found.error + own, 2.0), found.phase)


_FORMER: dict[str, Any] = {
    "devices.simulation.Limits": DeviceOptions,
    "model.options.Options": _settings,
    "preparation.gates.ExactGates": ExactGates,
    "preparation.gates.FittedGates": CircuitGates,
    "preparation.gates.MovingGates": MovingGates,
    "synthesis.circuit.Circuit": Circuit,
    "templates.encoded_operation.Recipe": EncodingRecipe,
    "templates.encoded_step._correction": correction_of,
    "templates.encoded_step._step": step_of,
    "templates.thermal_operation.Recipe": _Recipe,
}


def register() -> None:
    """Put each name back, in a module of its own if the module is gone too."""
    for path, value in _FORMER.items():
        module, _, name = f"{__package__}.{path}".rpartition(".")
        package = module.rpartition(".")[0]
        sys.modules.setdefault(package, ModuleType(package))
        setattr(sys.modules.setdefault(module, ModuleType(module)), name, value)
