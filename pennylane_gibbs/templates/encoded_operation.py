"""What the operations built from block encodings have in common."""

from __future__ import annotations

import zlib
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Self

import numpy as np
import pennylane as qml
from pennylane.decomposition import adjoint_resource_rep
from pennylane.operation import Operation
from pennylane.wires import Wires, WiresLike

from ..circuits.depth import two_qubit_gates
from ..encodings.circuit import Gate
from ..encodings.compiled import ErrorKind
from ..encodings.encoding import embedded
from ..methods.block_encoding.recipe import EncodingRecipe
from ..model.checks import work_register
from ..model.operators import constant_terms
from ..model.private import capture_primitive, queue_lock
from .estimator import register_estimator
from .queuing import dequeue

#: The most gates that ``decomposition()`` will list. Each takes about half a kilobyte.
MAX_GATES = 1_000_000


class EncodedOperation(Operation):
    """A compiled encoding on named wires: the system wires first, then the work wires.

    It has no parameters. Its gates depend on its input through truncations and phase solvers,
    so it cannot be differentiated, and trainable input is refused.
    """

    num_params = 0
    grad_method = None
    resource_keys = frozenset({"counts"})

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        qml.add_decomps(cls, _elementary_gates)
        if (primitive := capture_primitive(cls)) is not None:
            primitive.def_impl(cls._from_capture)

    @classmethod
    def _from_capture(cls, *wires: Any, recipe: EncodingRecipe) -> Self:
        return cls._placed(recipe, [w if qml.math.is_abstract(w) else int(w) for w in wires])

    def _place(self, recipe: EncodingRecipe, system: Wires, work_wires: WiresLike | None) -> None:
        work = work_register(
            work_wires, recipe.compiled.encoding.work_wires, system, self._suffix(recipe, system)
        )
        self._set(recipe, system + work)

    def _set(self, recipe: EncodingRecipe, wires: WiresLike) -> None:
        self.hyperparameters["recipe"] = recipe
        with queue_lock():
            Operation.__init__(self, wires=wires)

    @staticmethod
    def _suffix(recipe: EncodingRecipe, system: Wires) -> str:
        """What fresh labels end in. Wires that return to zero can be shared, and need nothing."""
        return ""

    @classmethod
    def _placed(cls, recipe: EncodingRecipe, wires: Sequence[Hashable]) -> Self:
        operation = object.__new__(cls)
        operation._set(recipe, list(wires))
        return operation

    @classmethod
    def _primitive_bind_call(cls, *args: Any, **kwargs: Any) -> Any:
        with qml.capture.pause():
            operation = cls(*args, **kwargs)
        return cls._unflatten(*operation._flatten())

    def _flatten(self) -> tuple[tuple[()], tuple[EncodingRecipe, Wires]]:
        return (), (self._recipe, self.wires)

    @classmethod
    def _unflatten(cls, data: Any, metadata: tuple[EncodingRecipe, Wires]) -> Any:
        recipe, wires = metadata
        if qml.capture.enabled():
            return capture_primitive(cls).bind(*wires, recipe=recipe)
        return cls._placed(recipe, wires)

    @property
    def _recipe(self) -> EncodingRecipe:
        return self.hyperparameters["recipe"]

    @property
    def system_wires(self) -> Wires:
        """The wires that the encoded operator acts on, in the order of its matrix."""
        return self.wires[: len(self.wires) - self._recipe.compiled.encoding.work_wires]

    @property
    def work_wires(self) -> Wires:
        """The wires that start in zero, and on whose zero state the block is found."""
        return self.wires[len(self.system_wires) :]

    @property
    def error(self) -> float:
        """The distance from the target in operator norm, which is at most ``epsilon``."""
        return float(self._recipe.compiled.error)

    @property
    def error_kind(self) -> ErrorKind:
        """Whether :attr:`error` is ``"measured"``, a ``"bound"`` or an ``"estimate"``."""
        return self._recipe.compiled.error_kind

    def gate_counts(self) -> dict[str, int]:
        """The number of gates of each name in the decomposition, found without listing them."""
        return self._recipe.compiled.encoding.gate_counts()

    def depth(self) -> int:
        """An upper bound on the two-qubit depth, with a Toffoli gate as six CNOTs."""
        return two_qubit_gates(self.gate_counts())

    @property
    def resource_params(self) -> dict[str, Any]:
        return {"counts": tuple(self.gate_counts().items())}

    @staticmethod
    def compute_decomposition(wires: WiresLike, recipe: EncodingRecipe) -> list[Operation]:
        """Elementary gates, if there are at most :data:`MAX_GATES`."""
        encoding = recipe.compiled.encoding
        if encoding.size > MAX_GATES:
            raise ValueError(
                f"This circuit has {encoding.size:,} gates on {len(wires)} wires, and at most "
                f"{MAX_GATES:,} are expanded. Use gate_counts() or qml.estimator.estimate for its "
                "cost, and block() or isometry() for its action."
            )
        labels = [wires[site] for site in encoding.sites] + list(wires)[
            len(wires) - encoding.work_wires :
        ]
        with queue_lock():
            return [_operation(g, labels) for g in encoding.circuit(encoding.layout()).gates()]


def _operation(gate: Gate, labels: Sequence[Hashable]) -> Operation:
    wires = [labels[wire] for wire in gate.wires]
    if gate.name == "Adjoint(S)":
        return qml.adjoint(qml.S(wires))
    angles = () if gate.angle is None else (gate.angle,)
    return getattr(qml, gate.name)(*angles, wires=wires)


def _resources(counts: tuple[tuple[str, int], ...]) -> dict[Any, int]:
    return {
        adjoint_resource_rep(qml.S) if name == "Adjoint(S)" else getattr(qml, name): count
        for name, count in counts
    }


@qml.register_resources(_resources)
def _elementary_gates(wires: WiresLike, recipe: EncodingRecipe, **_: Any) -> None:
    EncodedOperation.compute_decomposition(wires, recipe)


register_estimator(EncodedOperation)


class BlockEncoding(EncodedOperation):
    """An operation whose block on zeroed work wires is a square operator over :attr:`alpha`."""

    @staticmethod
    def _suffix(recipe: EncodingRecipe, system: Wires) -> str:
        # Different encodings must not share fresh wires, or their product would not be a block
        # of their circuit. Equal ones must, so that a device can be made from `op.wires`.
        return f"_{zlib.crc32(repr((recipe, system)).encode()):08x}"

    @property
    def alpha(self) -> float:
        """The normalisation α."""
        return float(self._recipe.compiled.encoding.alpha)

    def block(self) -> np.ndarray:
        """α times the block that the circuit realises, as a matrix on :attr:`system_wires`."""
        encoding = self._recipe.compiled.encoding
        return embedded(encoding.block(), encoding.sites, range(len(self.system_wires))).astype(
            complex
        )


def constant_sentence(operator: Any, name: str, *, hermitian: bool = True) -> dict[Any, complex]:
    """The nonzero Pauli terms of ``operator``, which is taken off the queue of a QNode."""
    terms = constant_terms(operator, name, hermitian=hermitian)
    dequeue(operator, terms)
    return terms


def wires_of(operator: Any, sentence: Mapping[Any, complex]) -> Wires:
    """The wires of an operator, or else those of its ``sentence`` as they appear."""
    if isinstance(operator, qml.operation.Operator):
        return operator.wires
    return Wires(list(dict.fromkeys(wire for word in sentence for wire in word)))
