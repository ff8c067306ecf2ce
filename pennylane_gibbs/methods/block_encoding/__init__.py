"""``method="block_encoding"``: each step by the paper's compiler."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ...circuits.preparation import Preparation, PreparedStep
from ...encodings.deletion_chain import StepOptions
from ...encodings.paulis import Terms, numbered
from ...planning.demands import Demands
from ...planning.planner import survey
from ..method import Method
from ..problem import Problem
from .options import NAMES, read_step_options
from .recipe import EncodedGates, EncodingRecipe, step_of


class BlockEncodingMethod(Method):
    """Its gates depend on their input through truncations and phase solvers, and not smoothly."""

    borrows = True
    options = NAMES
    demands = Demands(0.7, 0.95, max_wires=11, minimal_patches=True)

    def read_options(
        self, given: Mapping[str, Any], wires: Sequence[Hashable], recovery: tuple[int, int] | None
    ) -> StepOptions:
        """See :meth:`Method.read_options`."""
        return read_step_options(given, wires, recovery)

    def compile(self, problem: Problem) -> Preparation:
        """See :meth:`Method.compile`."""
        model, accuracy = problem.model, problem.settings.accuracy
        if any(used < 2 ** len(site) for used, site in zip(model.levels, model.sites, strict=True)):
            raise ValueError(
                'levels conflicts with method="block_encoding", which fills every basis state of '
                'its wires. Use method="fitted" or "exact".'
            )
        found = survey(problem.system, problem.settings, self.demands)
        errors = [step.recovery.error.total for step in found.steps]
        # These errors are operator norms, and are summed outright: their cost is only logarithmic.
        epsilon = min(accuracy.for_encodings(found.error, max(errors), len(errors)), 0.1)
        steps = [_step(problem, s.new, s.retained, s.patch, epsilon) for s in found.steps]
        whole = min(found.error + sum(step.error for step in steps), 2.0)
        steps = [replace(s, error=s.error + e) for s, e in zip(steps, errors, strict=True)]
        return Preparation(steps, whole, found.phase)

    def compile_recovery(self, problem: Problem) -> Preparation:
        """See :meth:`Method.compile_recovery`."""
        patch, epsilon = range(len(problem.model.sites)), problem.settings.accuracy.epsilon
        retained, new = problem.recovery_sites
        step = _step(problem, new, retained, patch, epsilon)
        return Preparation([step], step.error)


def _step(
    problem: Problem,
    new: tuple[int, ...],
    retained: tuple[int, ...],
    patch: Sequence[int],
    epsilon: float,
) -> PreparedStep:
    """The Petz isometry of the terms inside ``patch``, with the error of its circuit alone."""
    model, system, options = problem.model, problem.system, problem.settings.extras
    assert isinstance(options, StepOptions)
    found = ((model.words[i], system.coefficients[i]) for _, i in system.terms_within(patch))
    terms = tuple((word, complex(value)) for word, value in found if value)
    old, added = model.qubits_of(retained), model.qubits_of(new)
    # The compiler numbers the retained qubits, the new ones, their purifiers, and then the rest.
    named = [*old, *added, *(-1 - qubit for qubit in added)]
    named += [qubit for word, _ in terms for qubit, _ in word] + [*(options.deletion_order or ())]
    place = {qubit: i for i, qubit in enumerate(dict.fromkeys(named))}

    def placed(operator: Terms) -> Terms:
        return numbered(dict(operator), place)

    options = replace(
        options,
        references=options.references and tuple(map(placed, options.references)),
        deletion_order=options.deletion_order and tuple(place[q] for q in options.deletion_order),
        seed=problem.settings.seed if options.normalization == "estimated" else 0,
    )
    chain = placed(terms), len(old), len(added), len(place), options
    recipe = EncodingRecipe(step_of, (chain, epsilon))
    return PreparedStep(new, retained, EncodedGates(recipe), float(recipe.compiled.error))
