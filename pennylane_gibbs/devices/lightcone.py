"""The device `gibbs.lightcone`."""

import gc
import math
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml
from pennylane.devices import Device, ExecutionConfig
from pennylane.devices.modifiers import simulator_tracking, single_tape_support
from pennylane.math import Interface
from pennylane.measurements import StateMP
from pennylane.tape import QuantumScript

from ..model.errors import warn
from ..model.recording import unrecorded
from . import analytic, gradients, preprocessing, shots
from .simulation import DeviceOptions, Simulation, TruncationWarning

_OWN_METHODS = ("best", "adjoint", "device")
_DIFFERENCES = (qml.gradients.finite_diff, qml.gradients.spsa_grad)


class Truncation(NamedTuple):
    """The truncation errors of one circuit."""

    errors: np.ndarray
    """One for each measurement. Zero where nothing was truncated."""
    is_bound: bool
    """Whether they are all rigorous bounds. If not, some are estimates from convergence."""


@simulator_tracking
@single_tape_support
class LightconeDevice(Device):
    """A simulator for local measurements on circuits of thousands of wires.

    It keeps only the gates in a measurement's causal cone, and traces each wire out after its last
    gate. That is exact. A cone that is still too wide is truncated, by Pauli propagation.

    Args:
        wires: The number of wires or their labels. By default, whichever a circuit uses.
        shots: Deprecated by PennyLane in favour of ``qml.set_shots``.
        seed: Anything that ``numpy.random.default_rng`` takes. By default it is drawn from NumPy's
            global generator.
        tolerance: The truncation error allowed for a Pauli word. A sum is allowed this times
            Σ|coefficients|. Zero forbids truncation.
        max_width: The most wires in a density matrix. A state vector may have twice as many.
        max_terms: The most Pauli strings that truncation keeps at once.

    >>> import pennylane as qml
    >>> @qml.qnode(qml.device("gibbs.lightcone"))
    ... def ghz():
    ...     qml.H(0)
    ...     for i in range(999):
    ...         qml.CNOT([i, i + 1])
    ...     return qml.expval(qml.Z(0) @ qml.Z(999))
    >>> print(f"{ghz():.6f}")
    1.000000
    """

    _warns = True

    def __init__(
        self,
        wires: int | Iterable | None = None,
        shots: int | Sequence[int] | None = None,
        *,
        seed: Any = "global",
        tolerance: float = 1e-4,
        max_width: int = 10,
        max_terms: int = 10**6,
    ) -> None:
        if not (isinstance(tolerance, Real) and 0 <= tolerance < math.inf):
            raise ValueError(f"tolerance must be a finite number, zero or more: got {tolerance!r}.")
        for name, value in (("max_width", max_width), ("max_terms", max_terms)):
            if not (isinstance(value, Integral) and value >= 1):
                raise ValueError(f"{name} must be a positive integer: got {value!r}.")
        super().__init__(wires=wires, shots=shots)
        if isinstance(seed, str) and seed == "global":
            seed = np.random.randint(2**31)  # noqa: NPY002 - so that np.random.seed applies
        self._rng: np.random.Generator = np.random.default_rng(seed)
        self._options: DeviceOptions = DeviceOptions(
            float(tolerance), int(max_width), int(max_terms)
        )
        self._latest: list[Truncation] = []
        self._own: threading.local = threading.local()

    @property
    def truncation(self) -> list[Truncation]:
        """For each circuit of the last execution, its ``errors`` and ``is_bound``.

        A thread that has used the device sees its own last execution.
        """
        return getattr(self._own, "truncation", self._latest)

    def __getstate__(self) -> dict:
        state = {**self.__dict__, "truncation": self.truncation}
        return {name: value for name, value in state.items() if name not in ("_latest", "_own")}

    def __setstate__(self, state: dict) -> None:
        names = {"truncation": "_latest", "_limits": "_options"}  # as release a850923 has them
        self.__dict__.update({names.get(name, name): value for name, value in state.items()})
        self._own = threading.local()

    @property
    def name(self) -> str:
        return preprocessing.NAME

    def supports_derivatives(
        self, execution_config: ExecutionConfig | None = None, circuit: QuantumScript | None = None
    ) -> bool:
        """First derivatives, without shots."""
        config = execution_config or ExecutionConfig(gradient_method="best")
        if config.gradient_method not in _OWN_METHODS or config.derivative_order != 1:
            return False
        return not (self.shots if circuit is None else circuit.shots)

    supports_vjp = supports_derivatives

    def setup_execution_config(
        self, config: ExecutionConfig | None = None, circuit: QuantumScript | None = None
    ) -> ExecutionConfig:
        config = config or ExecutionConfig()
        if config.gradient_method not in _OWN_METHODS:
            return config
        # A product takes one pass, and a Jacobian one for each measurement. JAX would lose its
        # forward mode, so there it stays the user's choice, unless a result is complex: PennyLane
        # casts a Jacobian to real numbers.
        is_complex = any(isinstance(mp, StateMP) for mp in getattr(circuit, "measurements", ()))
        products = is_complex or config.interface in (Interface.AUTOGRAD, Interface.TORCH)
        if is_complex and config.interface is Interface.JAX_JIT:
            config = replace(config, convert_to_numpy=False)  # or PennyLane asks for no products
        return replace(
            config,
            gradient_method="adjoint",
            use_device_gradient=True,
            use_device_jacobian_product=products or bool(config.use_device_jacobian_product),
            grad_on_execution=False,
        )

    def preprocess_transforms(
        self, execution_config: ExecutionConfig | None = None
    ) -> qml.CompilePipeline:
        config = execution_config or ExecutionConfig()
        training = bool(config.use_device_gradient) and config.interface != Interface.NUMPY
        pipeline = qml.CompilePipeline()
        pipeline.add_transform(preprocessing.check_tape, wires=self.wires, training=training)
        # A template takes one value of β at a time, and others show a batch only in their gates.
        pipeline.add_transform(preprocessing.expand_broadcasting)
        pipeline.add_transform(preprocessing.name_measured_wires, wires=self.wires)
        pipeline.add_transform(preprocessing.decompose_to_matrices, to_rotations=training)
        pipeline.add_transform(preprocessing.defer_used_outcomes)
        # Deferring makes controlled gates, which can be too large or no longer rotations.
        pipeline.add_transform(preprocessing.decompose_to_matrices, to_rotations=training)
        pipeline.add_transform(preprocessing.expand_broadcasting)
        return pipeline

    def execute(self, circuits: Any, execution_config: ExecutionConfig | None = None) -> Any:
        config = execution_config or ExecutionConfig()
        if config.interface is Interface.JAX_JIT:
            self._own = threading.local()  # JAX calls from a thread that is not the user's
        self._own.truncation = self._latest = []
        if not config.convert_to_numpy:
            with unrecorded():
                circuits, _ = qml.transforms.convert_to_numpy_parameters(tuple(circuits))
        outcomes = [self._run(circuit) for circuit in circuits]
        self._own.truncation = self._latest = truncations = [entry for _, entry in outcomes]
        if config.gradient_method in _DIFFERENCES and any(t.errors.any() for t in truncations):
            warn(
                "Finite differences divide the truncation error by their step. Use "
                'diff_method="best" or "parameter-shift", or a step far above the tolerance.',
                TruncationWarning,
            )
        return tuple(result for result, _ in outcomes)

    def compute_derivatives(
        self, circuits: Any, execution_config: ExecutionConfig | None = None
    ) -> Any:
        with _no_collection():
            jacobians = [gradients.jacobian(circuit, self._options) for circuit in circuits]
        return tuple(_pack([_pack(list(map(np.asarray, part))) for part in j]) for j in jacobians)

    def compute_vjp(
        self, circuits: Any, cotangents: Any, execution_config: ExecutionConfig | None = None
    ) -> Any:
        if execution_config and execution_config.interface is Interface.TORCH:
            import torch

            if torch.is_grad_enabled():  # during a backward pass, that is create_graph=True
                warn(
                    f"This gradient has no derivative of its own. A second derivative on "
                    f"{self.name} needs max_diff=2 in the QNode.",
                )
        products = []
        for circuit, cotangent in zip(circuits, cotangents, strict=True):
            parts = [cotangent] if len(circuit.measurements) == 1 else cotangent
            row = np.concatenate([np.ravel(part) for part in parts])
            with _no_collection():
                products.append(tuple(gradients.pull_back(circuit, row[None], self._options)[0]))
        return tuple(products)

    def _run(self, circuit: QuantumScript) -> tuple[Any, Truncation]:
        with _no_collection():
            simulation = Simulation(circuit, self._options, self._warns)
            if circuit.shots:
                bins, errors = shots.measure(
                    simulation, circuit.measurements, circuit.shots, self._rng
                )
                result = _pack([_pack(list(column)) for column in zip(*bins, strict=True)])
            else:
                values, errors = analytic.measure(simulation, circuit.measurements)
                result = _pack(values)
        return result, Truncation(errors, all(simulation.bounded))


@contextmanager
def _no_collection() -> Iterator[None]:
    """Pause the garbage collector, which would rescan a long tape again and again."""
    if not gc.isenabled():  # whoever paused it, in any thread, will resume it
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def _pack(items: list[Any]) -> Any:
    """PennyLane's convention: one result stands alone, and several make a tuple."""
    return items[0] if len(items) == 1 else tuple(items)
