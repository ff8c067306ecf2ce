"""A network as CNOTs and as few one-qubit gates as its error allows."""

import cmath
import math

import numpy as np

from ..circuits.circuit import FIXED, GENERATORS, Circuit, Instruction, one_qubit_matrix
from .angles import normal_equations, refit
from .network import CNOT_AXES, Network, bloch, reflection
from .small_gates import euler_angles
from .target import Fit, Target

# The share by which the error may grow to save one-qubit gates.
_SLACK = 0.02
# Beyond these sizes the dense Jacobian costs more than the saving is worth.
_MAX_QUBITS, _MAX_ANGLES = 7, 700


def lower(network: Network, target: Target) -> Fit:
    """The gates of ``network``, with their error."""
    circuit = Circuit.from_instructions(target.num_qubits, instructions(network, target.num_inputs))
    isometry = circuit.isometry(target.num_inputs)
    phase = cmath.phase(np.vdot(isometry @ target.inputs, target.isometry @ target.inputs))
    error = target.norm(cmath.exp(1j * phase) * isometry - target.isometry)
    fit = Fit(circuit.with_angles(circuit.angles, phase), error)
    # A training loop needs every angle, and most of all those that are zero now.
    return fit if target.tangents is not None else drop_rotations(fit, target)


def lower_rigidly(network: Network, real: bool) -> Circuit:
    """The gates up to a global phase, in a list that stays the same as axes and frames turn."""
    owed, gates = list(network.frames), []

    def settle(qubit: int, wanted: np.ndarray) -> None:
        matrix, owed[qubit] = wanted @ owed[qubit], wanted.conj().T
        if real and np.linalg.det(matrix).real < 0:
            gates.append(("PauliZ", (qubit,), 0.0))
            matrix = matrix @ FIXED["PauliZ"]
        turns = _real_gates(matrix) if real else _euler_gates(matrix)
        gates.extend((name, (qubit,), angle) for name, angle in turns)

    for pair, axes in zip(network.pairs.tolist(), network.axes, strict=True):
        # A CNOT reflects |1⟩|−⟩.
        for qubit, (u, v), angle in zip(pair, axes, (0.0, math.pi / 2), strict=True):
            settle(qubit, one_qubit_matrix("RY", angle) @ [[v, -u], [u.conj(), v.conj()]])
        gates.append(("CNOT", tuple(pair), 0.0))
    for qubit in range(len(owed)):
        settle(qubit, np.eye(2))
    return Circuit.from_instructions(len(owed), gates)


def raised(circuit: Circuit) -> Network:
    """The network of a circuit, up to a global phase."""
    later, pairs, axes = Network.empty(circuit.num_qubits), [], []
    for name, qubits, angle in reversed(list(circuit.instructions())):
        if name == "CNOT":
            pairs.append(qubits)
            axes.append([later.frames[q] @ axis for q, axis in zip(qubits, CNOT_AXES, strict=True)])
        else:
            later.frames[qubits[0]] @= one_qubit_matrix(name, angle)
    return later.insert(0, pairs[::-1], axes[::-1]) if pairs else later


def drop_rotations(fit: Fit, target: Target) -> Fit:
    """Remove the rotations whose work the others can take over."""
    allowed = fit.error * (1 + _SLACK) + 1e-3 * min(target.tolerance, 1e-7)
    if fit.error <= target.tolerance:
        allowed = min(allowed, target.tolerance)
    circuit = _without(fit.circuit, np.abs(fit.circuit.angles) < 1e-13)
    if circuit.num_qubits <= _MAX_QUBITS and len(circuit.angles) <= _MAX_ANGLES:
        gram, _, cost = normal_equations(circuit, target)
        budget = cost * ((allowed / max(fit.error, 1e-15)) ** 2 - 1)
        # The stiffer second attempt moves the remaining angles less, so it trusts the model less.
        for stiffness in (0.02, 10.0):
            pruned = _surgery(
                circuit, gram + (stiffness * budget + 1e-13) * np.eye(len(gram)), budget
            )
            trial = target.measure(pruned)
            if trial.error > allowed:
                trial = refit(pruned, target)
            if trial.error <= allowed:
                return trial
    return fit if circuit.gates == fit.circuit.gates else target.measure(circuit)


def _surgery(circuit: Circuit, gram: np.ndarray, budget: float) -> Circuit:
    """Zero one angle after another while the quadratic model's cost stays within ``budget``."""
    inverse = np.linalg.inv(gram)
    values = np.append(circuit.angles, circuit.phase)
    gone = np.zeros(len(circuit.angles), bool)
    while not gone.all():
        costs = np.where(gone, np.inf, values[:-1] ** 2 / np.maximum(inverse.diagonal()[:-1], 1e-9))
        index = costs.argmin()
        budget -= costs[index]
        if budget < 0:
            break
        response = inverse[index] / inverse[index, index]
        values -= values[index] * response
        inverse -= np.outer(inverse[index], response)
        gone[index] = True
    return _without(circuit.with_angles(values[:-1], values[-1]), gone)


def _without(circuit: Circuit, gone: np.ndarray) -> Circuit:
    flags = iter(gone.tolist())
    kept = (gate for gate in circuit.instructions() if gate[0] not in GENERATORS or not next(flags))
    return Circuit.from_instructions(circuit.num_qubits, kept, circuit.phase)


def instructions(network: Network, num_inputs: int) -> list[Instruction]:
    """The gates, up to a global phase."""
    real = not (network.axes.imag.any() or network.frames.imag.any())
    # The network's state is these matrices applied to the state of the gates so far.
    owed = list(network.frames)
    fresh = set(range(num_inputs, len(network.frames)))
    gates: list[Instruction] = []
    for pair, axes, flip in zip(
        network.pairs.tolist(), network.axes, _directions(network), strict=True
    ):
        if flip:
            pair, axes = pair[::-1], axes[::-1]
        opposite = []
        for qubit, axis, is_control in zip(pair, axes, (True, False), strict=True):
            if qubit in fresh and not real:
                # A fresh qubit does not notice an RZ, which turns its axis into the XZ plane.
                x, y, _ = bloch(owed[qubit].conj().T @ axis)
                owed[qubit] = owed[qubit] @ one_qubit_matrix("RZ", math.atan2(y, x))
            turns, aligned = _align(*bloch(owed[qubit].conj().T @ axis), is_control)
            for name, angle in turns[real or qubit in fresh :]:
                gates.append((name, (qubit,), angle))
                owed[qubit] = owed[qubit] @ one_qubit_matrix(name, -angle)
            fresh.discard(qubit)
            opposite.append(aligned > 0)
        gates.append(("CNOT", tuple(pair), 0.0))
        # A CNOT reflects |1⟩|−⟩. Reflecting the opposite state of one qubit instead differs by a
        # reflection of the other.
        for side in (0, 1):
            if opposite[1 - side]:
                owed[pair[side]] = reflection(axes[side]) @ owed[pair[side]]
    for qubit, matrix in enumerate(owed):
        turns = _real_gates(matrix) if real else _euler_gates(matrix)
        gates += [(name, (qubit,), angle) for name, angle in turns]
    return gates


def _align(x: float, y: float, z: float, is_control: bool) -> tuple[list[tuple[str, float]], float]:
    """Two small rotations that take a Bloch vector to ±Z for a control or ±X, and that sign."""
    if is_control:
        first = math.remainder(math.atan2(y, z), math.pi) if abs(y) > 1e-14 else 0.0
        z = y * math.sin(first) + z * math.cos(first)
        second = math.remainder(math.atan2(-x, z), math.pi)
        return [("RX", first), ("RY", second)], z * math.cos(second) - x * math.sin(second)
    first = math.remainder(math.atan2(-y, x), math.pi) if abs(y) > 1e-14 else 0.0
    x = x * math.cos(first) - y * math.sin(first)
    second = math.remainder(math.atan2(z, x), math.pi)
    return [("RZ", first), ("RY", second)], x * math.cos(second) + z * math.sin(second)


def _real_gates(matrix: np.ndarray) -> list[tuple[str, float]]:
    """An orthogonal matrix as an RY, after the nearest fixed reflection if it needs one."""
    fixed = []
    if np.linalg.det(matrix).real < 0:
        name = max(("PauliZ", "PauliX", "Hadamard"), key=lambda n: abs(np.vdot(FIXED[n], matrix)))
        fixed, matrix = [(name, 0.0)], matrix @ FIXED[name]
    angle = 2 * math.atan2(matrix[1, 0].real, matrix[0, 0].real)
    return [*fixed, ("RY", math.remainder(angle, 2 * math.pi))]


def _euler_gates(matrix: np.ndarray) -> list[tuple[str, float]]:
    """A unitary as rotations about X, Y and Z, which are independent near the identity."""
    # RZ(c) RY(b) RX(a) RY(pi/2) = RZ(c) RY(b + pi/2) RZ(a).
    a, b, c, _ = euler_angles(matrix @ one_qubit_matrix("RY", math.pi / 2))
    turns = ("RX", a), ("RY", b - math.pi / 2), ("RZ", c)
    return [(name, math.remainder(angle, 2 * math.pi)) for name, angle in turns]


def _directions(network: Network) -> list[bool]:
    """Whether each CNOT is controlled by the second qubit of its pair.

    No rotation is needed between two gates on a qubit if its axes are parallel and it keeps its
    role, or if they are perpendicular and it changes role.
    """
    count = len(network)
    # (other gate, reward for being directed as it is). Gate `count` stands for the wires' ends.
    links: list[list[tuple[int, float]]] = [[] for _ in range(count + 1)]
    for qubit, frame in enumerate(network.frames):
        gates, sides = np.nonzero(network.pairs == qubit)
        axes = np.concatenate([frame[None, :, 0], network.axes[gates, sides], [[1, 0]]])
        parallel = (2 * np.abs((axes[1:].conj() * axes[:-1]).sum(axis=1)) ** 2 - 1) ** 2
        stops = [(count, 0), *zip(gates.tolist(), sides.tolist(), strict=True), (count, 0)]
        for (g, s), (h, t), value in zip(stops, stops[1:], parallel.tolist(), strict=False):
            reward = (value**20 - (1 - value) ** 20) * (1 if s == t else -1)
            links[g].append((h, reward))
            links[h].append((g, reward))
    signs = [0] * count + [1]
    for _ in range(3):
        for gate in range(count):
            signs[gate] = -1 if sum(signs[h] * reward for h, reward in links[gate]) < 0 else 1
    return [sign < 0 for sign in signs[:count]]
