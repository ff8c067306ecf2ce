"""What the operations that are built from a Hamiltonian and β have in common."""

import copy
from abc import abstractmethod
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, ClassVar, Self

import numpy as np
import pennylane as qml
from pennylane.operation import Operation, Operator
from pennylane.ops.functions import bind_new_parameters
from pennylane.wires import Wires

from ..model.checks import real_number
from ..model.hamiltonian import Model
from ..model.options import Settings
from ..model.tracing import concrete, is_plain, is_trainable
from ..preparation.compiled import Compiled
from ..preparation.problem import Problem
from .derivatives import displacement
from .encoded_step import EncodedStep
from .jit import TracedStep, check_traceable, traced_matrices, warn_if_fitted
from .petz_step import PetzStep, resources_of
from .queuing import dequeue


@dataclass(frozen=True)
class Recipe:
    """All of an operation but its parameters and its wire labels."""

    model: Model
    options: Settings
    registers: tuple[int, ...]
    """The lengths of the registers that make up the operation's wires, in order."""
    constants: tuple[float, ...] = ()
    """For the block encoding, which has no parameters: β and the coefficients."""
    encoded: tuple[EncodedStep, ...] = ()
    """Its steps, on positions among the operation's wires."""


class ThermalOperation(Operation):
    """An operation whose parameters are β and then the coefficient of each Pauli word."""

    grad_method = None
    resource_keys: ClassVar[set[str]] = {"parts"}
    batch_size = None
    _from_zero = False  # whether all of its wires must start in 0

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if cls._primitive is not None:
            cls._primitive.def_impl(lambda *data, metadata: cls._assemble(data, metadata))

        @qml.register_resources(lambda parts: dict(parts))
        def steps(*data: Any, wires: Wires, recipe: Recipe) -> None:
            with qml.QueuingManager.stop_recording():
                operation = cls._assemble(data, (Wires(wires), recipe))
            operation.decomposition()

        qml.add_decomps(cls, steps)

    def _start(
        self, hamiltonian: Any, beta: Any, coefficients: Sequence[Any], wires: Wires, recipe: Recipe
    ) -> None:
        """Finish construction. It compiles now, so that a refusal comes from the user's line."""
        if concrete(beta) is not None or np.ndim(beta):
            number = real_number(beta, "beta")
            beta = beta if is_trainable(beta) else number
        with qml.QueuingManager.stop_recording():
            self._set(() if recipe.encoded else (beta, *coefficients), wires, recipe)
            if self._traced:
                check_traceable(self._needs_radius)
            elif not recipe.encoded:
                self._compiled()
        from ..model.operators import pauli_sentence

        dequeue(
            hamiltonian,
            pauli_sentence(hamiltonian, "hamiltonian"),
            wires if self._from_zero else (),
        )
        self.queue()

    def _set(self, data: Sequence[Any], wires: Wires, recipe: Recipe) -> None:
        self._hyperparameters = {"recipe": recipe}
        self._last: tuple[Problem, Compiled] | None = None
        Operation.__init__(self, *data, wires=wires)

    @abstractmethod
    def _compile(self, problem: Problem, differentiate: bool = True) -> Compiled:
        """The steps for these values."""

    @abstractmethod
    def _operations(self) -> list[Operator]:
        """The decomposition, queued as it is made."""

    @property
    def _recipe(self) -> Recipe:
        return self.hyperparameters["recipe"]

    @property
    def _needs_radius(self) -> bool:
        """Whether the wires of the steps depend on the values."""
        return False

    @property
    def _values(self) -> Sequence[Any]:
        return self._recipe.constants or self.data

    @property
    def _registers(self) -> list[tuple[Hashable, ...]]:
        ends = np.cumsum([0, *self._recipe.registers])
        return [self.wires.labels[start:stop] for start, stop in pairwise(ends)]

    @property
    def _traced(self) -> bool:
        return any(not is_plain(value) and concrete(value) is None for value in self.data)

    def _problem(self) -> Problem:
        """The values as they are now: an optimiser may have changed a tensor in place."""
        if self._traced:
            raise ValueError(
                f"This {self.name} has no plan, error or gate counts while beta or a coefficient "
                "is traced. Build it outside jax.jit to read them."
            )
        values = tuple(
            value if type(value) is float else real_number(value, "Each parameter")
            for value in self._values
        )
        trainable = tuple(place for place, value in enumerate(self.data) if is_trainable(value))
        return Problem(self._recipe.model, self._recipe.options, values, trainable)

    def _compiled(self) -> Compiled:
        problem = self._problem()
        if self._last is None or self._last[0] != problem:
            self._last = problem, self._compile(problem)
        return self._last[1]

    def _steps(self) -> tuple[Compiled, Callable[[int, Sequence[Hashable]], Operator]]:
        """The compiled steps, and a function that makes step ``index`` on given wires."""
        trainable = [place for place, value in enumerate(self.data) if is_trainable(value)]
        values = [self.data[place] for place in trainable]
        if not self._traced:
            compiled = self._compiled()
            shift = displacement(values) if values else None

            def make(index: int, wires: Sequence[Hashable]) -> Operator:
                step = compiled.steps[index]
                data = () if step.parameters is None else (shift[step.parameters],)  # type: ignore[index]
                assert step.gates is not None
                return PetzStep(*data, wires=wires, gates=step.gates)

            return compiled, make

        check_traceable(self._needs_radius)
        warn_if_fitted(self._recipe.options.method)
        options = replace(self._recipe.options, method="exact")
        fixed = np.array([0.0 if is_trainable(v) else real_number(v, "beta") for v in self.data])

        def compile_at(numbers: np.ndarray, differentiate: bool) -> Compiled:
            point = fixed.copy()
            point[trainable] = numbers
            problem = Problem(self._recipe.model, options, tuple(point.tolist()), tuple(trainable))
            return self._compile(problem, differentiate)

        outline = compile_at(np.zeros(len(values)), False)
        matrices = traced_matrices(values, outline, compile_at)
        outline = replace(outline, phase=0.0)
        return outline, lambda index, wires: TracedStep(matrices[index], wires=wires)

    def decomposition(self) -> list[Operator]:
        """One operation for each step. Those decompose to CNOTs and one-qubit gates."""
        return self._operations()

    def gate_counts(self) -> dict[str, int]:
        """The number of gates of each name in the whole circuit, without expanding it."""
        if not self._recipe.encoded:
            return count_gates([step.gates for step in self._compiled().steps])
        return count_gates(self._recipe.encoded)

    def _encoded_steps(self) -> list[Operator]:
        """The block-encoded steps on this operation's wires, queued."""
        labels: dict[Hashable, Hashable] = dict(enumerate(self.wires))
        return [step.map_wires(labels).queue() for step in self._recipe.encoded]

    @property
    def resource_params(self) -> dict:
        """The parts of the decomposition, for graph decomposition."""
        return resources_of(self)

    @property
    def ndim_params(self) -> tuple[int, ...]:
        """Every parameter is a scalar."""
        return (0,) * len(self.data)

    @property
    def hash(self) -> int:
        """Equal for operations with equal wires, structure and values."""
        numbers = (concrete(value) for value in self.data)
        values = [id(v) if n is None else n.item() for v, n in zip(self.data, numbers, strict=True)]
        return hash((self.name, self.wires, self._recipe, tuple(values)))

    def label(self, decimals: int | None = None, base_label: Any = None, cache: Any = None) -> str:
        """The name, with β if ``decimals`` is given."""
        name, beta = base_label or self.name, concrete(self._values[0])
        return name if decimals is None or beta is None else f"{name}\n(β={beta:.{decimals}f})"

    def __repr__(self) -> str:
        terms = len(self._values) - 1
        return f"{self.name}({terms} terms, beta={self._values[0]}, wires={self.wires.tolist()})"

    def __getstate__(self) -> dict:
        # The same input compiles to the same gates, so they need not be stored.
        return {**self.__dict__, "_last": None}

    def __deepcopy__(self, memo: dict) -> Self:
        return copy.copy(self)  # all but the parameters is immutable, and PennyLane shares those

    def _flatten(self) -> tuple[tuple, Hashable]:
        return self.data, (self.wires, self._recipe)

    @classmethod
    def _unflatten(cls, data: Sequence[Any], metadata: Any) -> Any:
        if qml.capture.enabled() and cls._primitive is not None:
            return cls._primitive.bind(*data, metadata=metadata)
        return cls._assemble(data, metadata)

    @classmethod
    def _assemble(cls, data: Sequence[Any], metadata: tuple[Wires, Recipe]) -> Self:
        operation = cls.__new__(cls)
        operation._set(data, *metadata)
        return operation

    @classmethod
    def _primitive_bind_call(cls, *args: Any, **kwargs: Any) -> Any:
        with qml.QueuingManager.stop_recording():
            operation = type.__call__(cls, *args, **kwargs)
        return cls._unflatten(*operation._flatten())


def count_gates(circuits: Sequence[Any]) -> dict[str, int]:
    """The sum of the circuits' ``gate_counts()``, asking each distinct one once."""
    uses = Counter(map(id, circuits))
    total: Counter[str] = Counter()
    for key, circuit in {id(circuit): circuit for circuit in circuits}.items():
        total.update({name: uses[key] * count for name, count in circuit.gate_counts().items()})
    return dict(total)


@bind_new_parameters.register
def _rebind(operation: ThermalOperation, params: Sequence[Any]) -> ThermalOperation:
    rebound = copy.copy(operation)
    rebound.data = tuple(params)
    return rebound
