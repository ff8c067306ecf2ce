"""From the parameters of an operation that is built from a Hamiltonian and β to its gates."""

from abc import abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from ..circuits.preparation import Preparation
from ..circuits.slots import Slot, routed_slots
from ..methods import METHODS
from ..methods.problem import Problem
from ..model.checks import real_number, real_numbers, wire_list, work_register
from ..model.private import capture_primitive, queue_lock
from ..model.recording import unrecorded
from ..model.tracing import concrete, constant, is_followed, is_plain, is_trainable, nesting
from .derivatives import stacked
from .jit import check_traceable, traceable
from .parts import Parts, Values, compiled, concrete_parts, for_usage, traced_parts
from .recipe import ThermalRecipe
from .recipe_operation import RecipeOperation
from .totals import total_counts, total_depth
from .usage import exposure


class ThermalOperation(RecipeOperation):
    """It is compiled for its parameters, and decomposes into the steps that gives."""

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if (primitive := capture_primitive(cls)) is not None:
            primitive.def_impl(lambda *data, metadata: cls._assemble(data, metadata))

        @qml.register_resources(lambda parts: dict(parts))
        def steps(*data: Any, wires: Wires, recipe: ThermalRecipe) -> None:
            with unrecorded():
                operation = cls._assemble(data, (Wires(wires), recipe))
            operation.decomposition()

        qml.add_decomps(cls, steps)

    @abstractmethod
    def _slots(self, layout: Preparation) -> list[Slot]:
        """The steps in the order in which they run, if there is no coupling map."""

    def _placed(self, layout: Preparation) -> list[Slot]:
        return routed_slots(layout, self.wires.labels) or self._slots(layout)

    def _operations(self, parts: Parts) -> list[Operator]:
        """The decomposition, queued as it is made."""
        operations = []
        for index, wires, moves in self._placed(parts.layout):
            operations += [parts.step(index, wires), *map(qml.CNOT, moves)]
        return operations

    @property
    @abstractmethod
    def _fresh_wires(self) -> tuple[Hashable, ...]:
        """The wires that must start in 0."""

    def _start(
        self,
        recipe: ThermalRecipe,
        beta: Any,
        coefficients: Sequence[Any],
        wires: list[Hashable],
        work_wires: Any = None,
    ) -> None:
        """Finish construction. It compiles now, so that a refusal comes from the user's line."""
        method = METHODS[recipe.settings.method]
        data: Sequence[Any] = (_read_beta(beta, batch=recipe.recovery is None), *coefficients)
        if not method.differentiable:
            plain = [constant(value, "hamiltonian", is_followed) for value in coefficients]
            numbers = (real_number(value, "beta") for value in (constant(data[0], "beta"), *plain))
            recipe, data = replace(recipe, constants=tuple(numbers)), ()
        with unrecorded():
            self._set(data, Wires(wires), recipe)
        if self._traced:
            self._check_traceable()
            return
        recipe.prepared.update(zip(self._problems(), self._preparations(), strict=True))
        if method.borrows:
            work = self._borrowed(work_wires, self._preparations()[0])
            recipe = replace(recipe, registers=(*recipe.registers, len(work)))
            with unrecorded():
                self._set(data, Wires([*wires, *work]), recipe)

    def _borrowed(self, given: Any, preparation: Preparation) -> Wires:
        """The work wires to add: of the ``given`` ones, as many as the steps can use at once."""
        room = inf if given is None else len(wire_list(given, "work_wires", allow_empty=True))
        needed = max(place.stop for place in preparation.workspace(room).values())
        return work_register(given, needed, self.wires)

    @property
    def _traced(self) -> bool:
        others = (value for value in self.data if type(value) is not float)
        return any(not is_plain(value) and concrete(value) is None for value in others)

    def _check_traceable(self) -> None:
        recipe = self._recipe
        if given := recipe.settings.device_options:
            raise ValueError(
                "While beta or a coefficient is traced, as under jax.jit, each step is a matrix "
                f"and not gates, so {given[0]} cannot be kept. Leave it out, or leave jax.jit out."
            )
        check_traceable(recipe.recovery is None and recipe.settings.accuracy.radius is None)

    @property
    def _rows(self) -> list[tuple[Any, ...]]:
        """β and the coefficients, for each temperature."""
        beta: Any
        beta, *coefficients = self._recipe.constants or self.data
        betas = [beta] if self.batch_size is None else [beta[i] for i in range(self.batch_size)]
        return [(entry, *coefficients) for entry in betas]

    def _problems(self) -> list[Problem]:
        """The values as they are now: an optimiser may have changed a tensor in place."""
        recipe, traced = self._recipe, self._traced
        trainable = [place for place, value in enumerate(self.data) if is_trainable(value)]
        if traced and self.batch_size:  # so that a zero β has the steps of the others
            trainable = sorted({0, *trainable})
        followed = [place for place in trainable if is_followed(self.data[place])]
        curved = followed == [0] and nesting(self.data[0]) in (None, 2)

        def number(value: Any) -> float:
            unknown = traced and concrete(value) is None
            return 0.0 if unknown else real_number(value, "Each parameter")

        return [
            Problem(
                recipe.model,
                traceable(recipe.settings) if traced else recipe.settings,
                tuple(value if type(value) is float else number(value) for value in row),
                tuple(trainable),
                curved,
                recipe.recovery,
            )
            for row in self._rows
        ]

    def _preparations(self) -> list[Preparation]:
        """The gates of each temperature."""
        if self._traced:
            raise ValueError(
                f"This {self.name} has no plan, error or gate counts while beta or a coefficient "
                "is traced. Build it outside jax.jit to read them."
            )
        problems, known = self._problems(), self._recipe.prepared
        if all(problem in known for problem in problems):
            return [known[problem] for problem in problems]
        return compiled(problems, self.batch_size is not None)

    def _values(self) -> Values:
        recipe, problems = self._recipe, self._problems()

        def fresh_wires(item: Any) -> tuple[Hashable, ...] | None:
            own = isinstance(item, ThermalOperation) and item._recipe is recipe
            return item._fresh_wires if own else None

        programs = ([item for item, _ in queue.items()] for queue in recipe.programs)
        shown = max((exposure(items, fresh_wires) for items in programs), default=None)
        trainable = [[row[place] for place in problems[0].trainable] for row in self._rows]
        return Values(self.name, problems, trainable, self.batch_size is not None, shown)

    def decomposition(self) -> list[Operator]:
        """One operation for each step. Those decompose to CNOTs and one-qubit gates."""
        if self._traced:
            self._check_traceable()
            parts = traced_parts(self._values())
        else:
            parts = concrete_parts(self._values(), self._preparations())
        with queue_lock():
            return self._operations(parts)

    def gate_counts(self) -> dict[str, int]:
        """The number of gates of each name in the whole circuit, without expanding it."""
        return total_counts(self._members())

    def depth(self) -> int:
        """The two-qubit depth, without expanding the circuit.

        It is the most CNOTs on any path through the gates, with each as early as its wires allow.
        With ``method="block_encoding"`` it is an upper bound, and a Toffoli gate is six CNOTs.
        """
        members = self._members()
        return total_depth(members, self._placed(members[0]))

    def _members(self) -> list[Preparation]:
        """The gates of each temperature, as the decomposition has them."""
        members = self._preparations()
        return for_usage(self._values(), members) or members


def _read_beta(beta: Any, batch: bool) -> Any:
    """β as plain numbers, or as it is if it may be differentiated."""
    if batch and isinstance(beta, list | tuple) and any(map(is_trainable, beta)):
        beta = stacked(beta)
    if not isinstance(beta, list | tuple) and concrete(beta) is None and np.ndim(beta) <= batch:
        return beta
    numbers = real_numbers(beta, "beta") if batch else np.array(real_number(beta, "beta"))
    if is_trainable(beta):
        return beta
    return numbers if numbers.ndim else float(numbers)
