"""``method="block_encoding"``: the steps of a template, built by the paper's compiler."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count
from typing import Any

from pennylane.pauli import PauliSentence, PauliWord
from pennylane.wires import Wires

from ..model.checks import real_number, work_register
from ..preparation.problem import Problem
from ..preparation.state import compile_state
from .encoded_operation import constant
from .encoded_step import COMPILER_OPTIONS, EncodedStep, encoded_step
from .thermal_operation import Recipe

BLOCK_OPTIONS = ("work_wires", *(name for name in COMPILER_OPTIONS if name != "seed"))
_ONE_STEP_OPTIONS = ("references", "deletion_order")


def split_options(options: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The options that every method takes, and those given for the block encoding alone."""
    general = {name: value for name, value in options.items() if name not in BLOCK_OPTIONS}
    special = {name: options[name] for name in BLOCK_OPTIONS if options.get(name) is not None}
    method = options.get("method", "fitted")
    if special and method in ("fitted", "exact"):
        raise ValueError(
            f"{next(iter(special))} conflicts with method={method!r}: only "
            'method="block_encoding" uses it. Leave it out, or change the method.'
        )
    return general, special


def encode_recovery(
    recipe: Recipe, values: Sequence[Any], wires: Wires, traced: Wires, options: dict[str, Any]
) -> tuple[Recipe, Wires]:
    """The recipe and the wires of a ``PetzRecovery``, whose patch has the wires ``traced`` too."""
    problem = _problem(recipe, values)
    retained, new, _ = recipe.registers
    kept, work = wires[: retained + new], options.pop("work_wires", None)
    step = encoded_step(
        _exponent(problem, range(len(recipe.model.sites)), [*kept, *traced]),
        kept[:retained],
        kept[retained:],
        wires[retained + new :],
        epsilon=recipe.options.accuracy.epsilon,
        seed=recipe.options.seed,
        **options,
    )
    numbered = step.map_wires({wire: place for place, wire in enumerate(step.wires)})
    return _with_work(recipe, problem, [numbered], wires, work)


def encode_state(
    recipe: Recipe, values: Sequence[Any], wires: Wires, options: dict[str, Any]
) -> tuple[Recipe, Wires]:
    """The recipe and the wires of a ``GibbsPurification``. Its steps share their work wires."""
    model = recipe.model
    for name in options.keys() & _ONE_STEP_OPTIONS:
        raise ValueError(f"{name} belongs to one step. Pass it to PetzRecovery instead.")
    if any(used < 2 ** len(site) for used, site in zip(model.levels, model.sites, strict=True)):
        raise ValueError(
            'levels conflicts with method="block_encoding", which fills every basis state of its '
            'wires. Use method="fitted" or "exact".'
        )
    problem, size = _problem(recipe, values), model.num_qubits
    planned, work = compile_state(problem), options.pop("work_wires", None)
    worst = max(step.error for step in planned.steps)
    # These errors are operator norms, and are summed outright: their cost is only logarithmic.
    epsilon = recipe.options.accuracy.for_encodings(planned.error, worst, len(planned.steps))
    steps = []
    for step in planned.steps:
        new = model.qubits_of(step.new)
        encoded = encoded_step(
            _exponent(problem, step.patch, range(size)),
            model.qubits_of(step.retained),
            new,
            [size + qubit for qubit in new],
            epsilon=min(epsilon, 0.1),
            seed=recipe.options.seed,
            **options,
        )
        steps.append(encoded.map_wires(dict(zip(encoded.work_wires, count(2 * size)))))
    return _with_work(recipe, problem, steps, wires, work)


def _problem(recipe: Recipe, values: Sequence[Any]) -> Problem:
    names = ["beta", *["hamiltonian"] * len(recipe.model.words)]
    numbers = (real_number(constant(v, name), name) for v, name in zip(values, names, strict=True))
    return Problem(recipe.model, recipe.options, tuple(numbers))


def _exponent(problem: Problem, sites: Sequence[int], labels: Sequence[Any]) -> PauliSentence:
    """The terms of βH inside ``sites``."""
    words, system = problem.model.words, problem.system
    return PauliSentence(
        {
            PauliWord({labels[q]: letter for q, letter in words[i]}): float(system.coefficients[i])
            for _, i in system.terms_within(sites)
        }
    )


def _with_work(
    recipe: Recipe, problem: Problem, steps: Sequence[EncodedStep], wires: Wires, given: Any
) -> tuple[Recipe, Wires]:
    needed = max(len(step.work_wires) for step in steps)
    work = work_register(given, needed, wires)
    registers = (*recipe.registers, needed)
    full = replace(recipe, registers=registers, constants=problem.values, encoded=tuple(steps))
    return full, Wires([*wires, *work])
