"""``method="block_encoding"``: each step by the paper's compiler."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ...circuits.preparation import Preparation, PreparedStep
from ...encodings.paulis import Terms, numbered
from ...encodings.petz_step import MIN_EPSILON
from ...model.errors import out_of_reach
from ...model.progress import progress_bar
from ..method import Method
from ..problem import Problem
from .balls import Patch
from .options import NAMES, EncodingOptions, read_encoding_options
from .outline import DEMANDS, outline_of
from .recipe import EncodedGates, EncodingRecipe, step_of


class BlockEncodingMethod(Method):
    """Its gates depend on their input through truncations and phase solvers, and not smoothly."""

    borrows = True
    options = NAMES

    def read_options(
        self, given: Mapping[str, Any], wires: Sequence[Hashable], recovery: tuple[int, int] | None
    ) -> EncodingOptions:
        """See :meth:`Method.read_options`."""
        return read_encoding_options(given, wires, recovery)

    def compile(self, problem: Problem) -> Preparation:
        """See :meth:`Method.compile`."""
        model, settings = problem.model, problem.settings
        if model.has_unused_levels:
            raise ValueError(
                'levels conflicts with method="block_encoding", which fills every basis state of '
                'its wires. Use method="fitted" or "exact".'
            )
        found = outline_of(problem)
        count, worst = len(found.steps), max(step.error for step in found.steps)
        # These errors are operator norms, and are summed outright: their cost is only logarithmic.
        epsilon = min(settings.accuracy.for_encodings(found.error, worst, count), 0.1)
        if epsilon < MIN_EPSILON:
            finest = 1.01 * MIN_EPSILON / (1 - DEMANDS.aim)
            raise out_of_reach(
                f"{settings.accuracy} leaves {epsilon:.1e} for the gates of each of {count} steps, "
                f"and double precision reaches {MIN_EPSILON:.0e}",
                {
                    "epsilon": max(count * finest, 1.01 * (found.error + count * MIN_EPSILON)),
                    "site_epsilon": max(finest, 1.01 * (worst + MIN_EPSILON)),
                },
                ("use another method",),
            )
        shapes: dict[Hashable, EncodedGates] = {}
        distinct: dict[EncodedGates, EncodedGates] = {}
        steps, whole = [], found.error
        with progress_bar(settings.progress, "Compiling", count) as bar:
            for patch, shape, error in found.steps:
                if (gates := shapes.get(shape)) is None:
                    gates = _gates(problem, patch, epsilon)
                    gates = shapes[shape] = distinct.setdefault(gates, gates)
                steps.append(PreparedStep(patch.new, patch.retained, gates, error + gates.error))
                whole += gates.error
                bar.update()
        return Preparation(steps, min(whole, 2.0), found.phase, radius=found.radius)

    def compile_recovery(self, problem: Problem) -> Preparation:
        """See :meth:`Method.compile_recovery`."""
        retained, new = problem.recovery_sites
        patch = Patch(new, retained, range(len(problem.model.sites)))
        gates = _gates(problem, patch, problem.settings.accuracy.epsilon)
        return Preparation([PreparedStep(new, retained, gates, gates.error)], gates.error)


def _gates(problem: Problem, patch: Patch, epsilon: float) -> EncodedGates:
    """The Petz isometry of the terms inside ``patch``."""
    model, system = problem.model, problem.system
    assert isinstance(problem.settings.extras, EncodingOptions)
    options = problem.settings.extras.step
    found = ((model.words[i], system.coefficients[i]) for _, i in system.terms_within(patch.sites))
    terms = tuple((word, complex(value)) for word, value in found if value)
    old, added = model.qubits_of(patch.retained), model.qubits_of(patch.new)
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
    return EncodedGates(EncodingRecipe(step_of, (chain, epsilon)))
