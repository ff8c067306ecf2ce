"""Random small programs give what their decomposed gates give on PennyLane's own simulators."""

import os
import warnings

import numpy as np
import pennylane as qml
import pytest
from pennylane import X, Y, Z

from tests.reference import chain, dense, gates_of, gibbs_density, ising, purify

LABELS = [[0, 1, 2, 3], [3, 0, 2, 1], list("dacb"), [(0, 0), (0, 1), (1, 0), (1, 1)]]
WORDS = ["ZZ", "XI", "IY", "XY", "IZ"]
# Few distinct models, so that each is searched for only once.
WEIGHTS = [(-1.0, -0.7, 0.0, 0.0, 0.0), (0.9, 0.5, 0.3, 0.0, 0.4), (0.0, 0.0, 0.0, 1.0, -2.0)]


def words(wires):
    letters = {"X": X, "Y": Y, "Z": Z}
    factors = (
        [
            letters[letter]([wire])
            for letter, wire in zip(word, wires, strict=False)
            if letter != "I"
        ]
        for word in WORDS
    )
    return [qml.prod(*group) for group in factors]


def sentence(weights, wires):
    return qml.dot(weights, words(wires), pauli=True)


def relabelled(weights, wires):
    return qml.map_wires(qml.dot(weights, words("uv")), dict(zip("uv", wires, strict=False)))


def simplified(weights, wires):
    total = qml.dot(weights, words(wires))
    return total if isinstance(wires[0], tuple) else total.simplify()  # which fails on tuples


def matrix(weights, wires):
    return qml.Hermitian(qml.dot(weights, words(wires)).matrix(wires[:2]), wires[:2])


SPELLINGS = [
    sentence,
    relabelled,
    matrix,
    lambda weights, wires: qml.Hamiltonian(weights, words(wires)),
    simplified,
    lambda weights, wires: qml.dot(weights, words(wires)).pauli_rep,
    lambda weights, wires: 0.5 * qml.Hamiltonian(2 * np.array(weights), words(wires)),
]
GATES = [
    lambda a, b: qml.RY(0.7, [a]),
    lambda a, b: qml.CNOT([a, b]),
    lambda a, b: qml.H([a]),
    lambda a, b: X([a]),
    lambda a, b: -Y([a]),
    lambda a, b: X([a]) @ Z([b]),
    lambda a, b: qml.IsingXY(0.4, [a, b]),
]
MEASUREMENTS = [
    lambda w: qml.expval(Z([w[0]]) @ X([w[1]])),
    lambda w: qml.expval(Y([w[1]]) + 0.5 * Z([w[2]])),
    lambda w: qml.var(X([w[0]])),
    lambda w: qml.probs(wires=[w[1], w[0]]),
    lambda w: qml.density_matrix([w[0], w[2]]),
]
AFTER_CNOTS = qml.NoiseModel(
    {
        qml.noise.op_in([qml.CNOT, qml.CZ]): lambda op, **_: [
            qml.DepolarizingChannel(0.05, [wire]) for wire in op.wires
        ]
    }
)
NOISE = [
    lambda node: qml.add_noise(node, AFTER_CNOTS),
    lambda node: qml.noise.insert(node, qml.PhaseDamping, 0.02, position=[qml.RY, qml.RZ]),
]
TRANSFORMS = [
    lambda node: node,
    lambda node: qml.compile(node),
    lambda node: qml.transforms.decompose(node, gate_set=qml.gate_sets.ROTATIONS_PLUS_CNOT),
    qml.transforms.cancel_inverses,
    qml.transforms.broadcast_expand,
]
DEVICES = ["default.qubit", "lightning.qubit", "default.mixed", "gibbs.lightcone"]


def draw(seed):
    """A program with a template, the same with its gates, and what to run them with."""
    rng = np.random.default_rng(seed)

    def pick(items):
        return items[rng.integers(len(items))]

    def gates(wires):
        pairs = (rng.permutation(len(wires))[:2] for _ in range(rng.integers(3)))
        return [(pick(GATES), wires[a], wires[b]) for a, b in pairs]

    wires, weights, spelling = pick(LABELS), pick(WEIGHTS), pick(SPELLINGS)
    method, inside, lone = (
        pick(["exact", "fitted"]),
        pick([True, False]),
        pick([True, False, False]),
    )
    beta = 0.8 if lone else pick([0.8, 0.8, [0.8, -0.3]])
    wrap = pick([lambda op: op, lambda op: op, qml.adjoint])
    before = gates(wires) if lone else []
    after, measure = gates(wires), pick(MEASUREMENTS)

    def template(hamiltonian):
        if lone:
            return qml.PetzRecovery(hamiltonian, beta, *([w] for w in wires[:3]), method=method)
        return qml.GibbsPurification(hamiltonian, beta, wires[:2], wires[2:], method=method)

    outside = spelling(weights, wires)
    expanded = gates_of(wrap(template(sentence(weights, wires))))

    def program(decomposed):
        for gate, a, b in before:
            gate(a, b)
        if decomposed:
            for gate in expanded:
                qml.apply(gate)
        else:
            wrap(template(spelling(weights, wires) if inside else outside))
        for gate, a, b in after:
            gate(a, b)
        return measure(wires)

    if rng.random() < 0.25:
        noise = pick(NOISE)
        return program, wires, ("default.mixed", noise), ("default.mixed", noise)
    return program, wires, (pick(DEVICES), pick(TRANSFORMS)), ("default.qubit", TRANSFORMS[0])


@pytest.mark.parametrize("seed", range(int(os.environ.get("FUZZ", 150))))
def test_a_program_is_that_of_its_gates(seed):
    program, wires, tried, trusted = draw(seed)

    def run(decomposed, device, transform):
        # PennyLane's own gates and devices are not all safe with tuples as labels.
        numbered = {wire: place for place, wire in enumerate(wires)}
        if isinstance(wires[0], tuple) and (decomposed or device != "gibbs.lightcone"):
            node = qml.QNode(program, qml.device(device, wires=4), diff_method=None)
            return transform(qml.map_wires(node, numbered))(decomposed)
        node = qml.QNode(program, qml.device(device, wires=wires), diff_method=None)
        return transform(node)(decomposed)

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*outside the QNode")
        found = run(False, *tried)
    np.testing.assert_allclose(found, run(True, *trusted), atol=1e-6)


@pytest.mark.parametrize("method", ["fitted", "exact"])
def test_noise_reaches_the_gates(method):
    hamiltonian = ising(chain(3), field=0.7)
    operation = purify(hamiltonian, 1.0, 3, method=method)

    def value(operations):
        (tape,), _ = qml.add_noise(
            qml.tape.QuantumScript(operations, [qml.expval(X(1))]), AFTER_CNOTS
        )
        return qml.execute([tape], qml.device("default.mixed", wires=6))[0]

    clean = np.trace(gibbs_density(dense(hamiltonian, range(3)), 1.0) @ dense(X(1), range(3))).real
    assert value([operation]) == pytest.approx(value(gates_of(operation)))
    assert value([operation]) < 0.7 * clean


@pytest.mark.parametrize(
    "operation",
    [
        lambda: qml.GibbsState(Z(0) @ Z(1), 0.5, [0, 1], [2]),
        lambda: purify(0.1 * Z(0), 1.0, 1, method="block_encoding"),
        lambda: qml.ImaginaryTimeLCU(Z(0), X(0), 0.5),
    ],
)
def test_noise_reaches_the_gates_of_every_operation(operation):
    (tape,), _ = qml.add_noise(qml.tape.QuantumScript([operation()]), AFTER_CNOTS)
    counts = operation().gate_counts()
    channels = sum(gate.name == "DepolarizingChannel" for gate in tape)
    assert channels == 2 * (counts.get("CNOT", 0) + counts.get("CZ", 0)) > 0


@pytest.mark.parametrize("method", ["fitted", "exact"])
@pytest.mark.parametrize("diff_method", ["backprop", "adjoint"])
def test_tuple_labels(method, diff_method):
    wires = LABELS[3]
    hamiltonian = qml.dot(WEIGHTS[1], words(wires))

    @qml.qnode(qml.device("default.qubit"), diff_method=diff_method)
    def circuit(beta):
        qml.GibbsPurification(hamiltonian, beta, wires[:2], wires[2:], method=method)
        return qml.expval(hamiltonian)

    values = np.linalg.eigvalsh(dense(hamiltonian.pauli_rep, wires[:2]))
    mean, square = (np.average(values**k, weights=np.exp(-0.8 * values)) for k in (1, 2))
    assert circuit(0.8) == pytest.approx(mean, abs=2e-2)
    assert qml.grad(circuit)(qml.numpy.array(0.8)) == pytest.approx(mean**2 - square, abs=3e-2)


@pytest.mark.parametrize("method", ["exact", "block_encoding"])
def test_hashes_tell_minus_one_from_minus_two(method):
    def hashes(*operations):
        return len({operation.hash for operation in operations})

    assert hashes(*(purify(c * Z(0), 0.05, 1, method=method) for c in (-1, -2, -1.0))) == 2
    assert hashes(*(purify(0.05 * Z(0), b, 1, method=method) for b in (-1, -2))) == 2
    options = {"method": method}
    assert hashes(*(qml.GibbsPurification(Z(0), 0.1, [0], [w], **options) for w in (-1, -2))) == 2
