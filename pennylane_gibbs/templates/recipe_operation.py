"""How an operation with a recipe is queued, named, hashed, copied and rebuilt by PennyLane."""

import copy
from collections.abc import Hashable, Mapping, Sequence
from itertools import pairwise
from typing import Any, ClassVar, Self

import numpy as np
import pennylane as qml
from pennylane.operation import Operation
from pennylane.ops.functions import bind_new_parameters
from pennylane.wires import Wires

from ..model.private import capture_primitive, queue_lock
from ..model.recording import active_queues, unrecorded
from ..model.tracing import concrete, is_trainable
from .petz_step import resources_of
from .queuing import dequeue
from .recipe import ThermalRecipe


class RecipeOperation(Operation):
    """An operation whose parameters are β and then the coefficient of each Pauli word."""

    grad_method = None
    resource_keys: ClassVar[set[str]] = {"parts"}

    def _record(self, hamiltonian: Any, sentence: Mapping) -> None:
        """Take the Hamiltonian's place in a QNode."""
        with queue_lock():
            dequeue(hamiltonian, sentence, self.wires if self._recipe.recovery is None else ())
            self.queue()

    def queue(self, context: Any = qml.QueuingManager) -> Self:
        """Append the operation to the program that is being recorded."""
        if (queues := active_queues()) and any(map(is_trainable, self.data)):
            self._recipe.programs[:] = queues[:1]
        return super().queue(context)

    def _set(self, data: Sequence[Any], wires: Wires, recipe: ThermalRecipe) -> None:
        self.hyperparameters["recipe"] = recipe
        Operation.__init__(self, *data, wires=wires)

    @property
    def _recipe(self) -> ThermalRecipe:
        return self.hyperparameters["recipe"]

    @property
    def _registers(self) -> list[tuple[Hashable, ...]]:
        ends = np.cumsum([0, *self._recipe.registers])
        return [self.wires.labels[start:stop] for start, stop in pairwise(ends)]

    @property
    def resource_params(self) -> dict:
        """The parts of the decomposition, for graph decomposition."""
        return resources_of(self)

    @property
    def ndim_params(self) -> tuple[int, ...]:
        """Every parameter is a scalar."""
        return (0,) * len(self.data)

    @property
    def batch_size(self) -> int | None:
        """The number of temperatures, if β is a batch."""
        return next(iter(qml.math.shape(self.data[0])), None) if self.data else None

    @property
    def hash(self) -> int:
        """Equal for operations with equal wires, structure and values."""
        # Python gives −1 and −2 the same hash, so numbers go in as text.
        values = self._recipe.constants or self.data
        numbers = [id(v) if (n := concrete(v)) is None else (n + 0.0).tolist() for v in values]
        return hash((self.name, repr(self.wires), self._recipe, repr(numbers)))

    def label(self, decimals: int | None = None, base_label: Any = None, cache: Any = None) -> str:
        """The name, with β if ``decimals`` is given."""
        name, beta = base_label or self.name, concrete((self._recipe.constants or self.data)[0])
        if decimals is None or beta is None or beta.ndim:
            return name
        return f"{name}\n(β={beta:.{decimals}f})"

    def __repr__(self) -> str:
        beta, *coefficients = self._recipe.constants or self.data
        return f"{self.name}({len(coefficients)} terms, beta={beta}, wires={self.wires.tolist()})"

    def __deepcopy__(self, memo: dict) -> Self:
        return copy.copy(self)  # all but the parameters is immutable, and PennyLane shares those

    def _flatten(self) -> tuple[tuple, Hashable]:
        return self.data, (self.wires, self._recipe)

    @classmethod
    def _unflatten(cls, data: Sequence[Any], metadata: Any) -> Any:
        if qml.capture.enabled() and (primitive := capture_primitive(cls)) is not None:
            return primitive.bind(*data, metadata=metadata)
        return cls._assemble(data, metadata)

    @classmethod
    def _assemble(cls, data: Sequence[Any], metadata: tuple[Wires, ThermalRecipe]) -> Self:
        operation = cls.__new__(cls)
        operation._set(data, *metadata)
        return operation

    @classmethod
    def _primitive_bind_call(cls, *args: Any, **kwargs: Any) -> Any:
        with unrecorded():
            operation = type.__call__(cls, *args, **kwargs)
        return cls._unflatten(*operation._flatten())


@bind_new_parameters.register
def _rebind(operation: RecipeOperation, params: Sequence[Any]) -> RecipeOperation:
    with unrecorded():
        return operation._assemble(params, (operation.wires, operation._recipe))
