"""Random programs in every spelling that the device accepts, each fixed by its seed."""

import numpy as np
import pennylane as qml
from scipy.sparse import csr_matrix
from scipy.stats import unitary_group

LABELS = [
    [0, 1, 2, 3, 4],
    [3, 0, 4, 1, 2],
    [7, 2, 11, 5, 3],
    ["b", "a", "work", "e", "c"],
    [2, "a", 0, "q1", -1],
    [(0, 0), (1, 0), (0, 1), (1, 1), (0,)],
]
PAULIS = (qml.X, qml.Y, qml.Z)
_NAMED = """H X Y Z S T SX RX RY RZ PhaseShift Rot U2 U3 CNOT CZ CY CH SWAP ISWAP SISWAP ECR CRX CRY
    CRZ CRot ControlledPhaseShift CPhaseShift10 IsingXX IsingYY IsingZZ IsingXY PSWAP Toffoli CSWAP
    SingleExcitation SingleExcitationPlus FermionicSWAP DoubleExcitation DoubleExcitationMinus
    OrbitalRotation CCZ"""
GATES = [getattr(qml, name) for name in _NAMED.split()]


class Program:
    """Draws operations and measurements on `labels`. Its angles come from `x`, if given."""

    def __init__(self, seed, labels, x=None):
        self.rng, self.labels, self.x = np.random.default_rng(seed), labels, x
        self.outcomes = []

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def wires(self, count):
        return [self.labels[i] for i in self.rng.permutation(len(self.labels))[:count]]

    def angle(self):
        number = self.pick(*self.rng.uniform(-3, 3, 7).tolist(), -1.0, -2.0)
        index = self.rng.integers(4)
        return number if self.x is None or index == 3 else self.x[index] * number

    def unitary(self, count):
        return unitary_group.rvs(2**count, random_state=self.rng)

    def hermitian(self, count):
        matrix = self.unitary(count)
        return matrix + matrix.conj().T

    def named(self, wires):
        kind = self.pick(*[kind for kind in GATES if kind.num_wires <= len(wires)])
        chosen = [wires[i] for i in self.rng.permutation(len(wires))[: kind.num_wires]]
        return kind(*[self.angle() for _ in range(kind.num_params)], wires=chosen)

    def gate(self):
        w = self.wires(5)
        return self.pick(
            *[lambda: self.named(w)] * 10,
            lambda: qml.adjoint(self.named(w)),
            lambda: qml.pow(qml.CRX(self.angle(), w[:2]), self.pick(2, 3, -1)),
            lambda: qml.pow(qml.X([w[0]]), 0.3),
            lambda: qml.ctrl(qml.IsingXY(self.angle(), w[:2]), w[2:4], control_values=[0, 1]),
            lambda: qml.ctrl(qml.GlobalPhase(self.angle()), w[:1]),
            lambda: qml.prod(qml.RX(self.angle(), w[:1]), qml.H(w[1:2]), qml.CY(w[1::-1])),
            lambda: qml.change_op_basis(qml.CRX(0.4, w[:2]), self.named(w[:3])),
            lambda: qml.s_prod(-1, qml.Y(w[:1])),
            lambda: qml.evolve(qml.X(w[:1]) @ qml.Y(w[1:2]), self.angle()),
            lambda: qml.PauliRot(self.angle(), self.pick("XIY", "ZZZ", "III"), w[:3]),
            lambda: qml.MultiRZ(self.angle(), w[:3]),
            lambda: qml.PCPhase(self.angle(), 3, w[:2]),
            lambda: qml.GlobalPhase(self.angle()),
            lambda: qml.QubitUnitary(self.unitary(2), w[:2]),
            lambda: qml.DiagonalQubitUnitary(np.exp(1j * self.rng.normal(size=4)), w[:2]),
            lambda: qml.MultiControlledX(w[:4], [1, 0, 1]),
            lambda: qml.StatePrep(self.unitary(2)[0], w[:2]),
            lambda: qml.BasisState(np.array([0, 1]), w[:2]),
            lambda: qml.QFT(w[:3]),
            lambda: qml.Permute(w[2::-1], w[:3]),
            lambda: qml.BasicEntanglerLayers(self.rng.normal(size=(1, 3)), w[:3]),
            lambda: qml.Select([qml.X(w[:1]), qml.RY(0.7, w[1:2])], w[2:3]),
            lambda: qml.Barrier(w[:2]),
            lambda: qml.I(w[:2]),
        )()

    def feed_forward(self):
        self.outcomes.append(qml.measure(self.wires(1), reset=self.pick(False, True)))
        if self.pick(False, True):
            first, last = self.outcomes[0], self.outcomes[-1]
            condition = self.pick(last, ~last, first & last, first + last == 1)
            qml.cond(condition, qml.CRY)(self.angle(), self.wires(2))

    def word(self, wires):
        letters = [self.pick(*PAULIS)([wire]) for wire in wires]
        return qml.prod(*letters) if len(letters) > 1 else letters[0]

    def observable(self, depth=2):
        """An observable, and its matrix on `labels`, which does not come from its own."""

        def leaf(op, matrix=None):
            matrix = op.matrix() if matrix is None else matrix
            return op, qml.math.expand_matrix(matrix, op.wires, self.labels)

        w, number = self.wires(5), self.pick(-1, 1 / 3, 2.5)
        if not depth or self.rng.random() < 0.3:
            matrix = self.hermitian(2)
            return self.pick(
                *[lambda: leaf(self.word(w[: self.rng.integers(1, 4)]))] * 4,
                lambda: leaf(self.pick(qml.H, qml.I)(w[:1])),
                lambda: leaf(qml.SWAP(w[:2])),
                lambda: leaf(qml.Hermitian(matrix, w[:2])),
                lambda: leaf(qml.SparseHamiltonian(csr_matrix(matrix), w[:2]), matrix),
                lambda: leaf(qml.Projector(np.array([1, 0]), w[:2])),
                lambda: leaf(qml.Projector(self.unitary(1)[0], w[:1])),
            )()
        (a, left), (b, right) = self.observable(depth - 1), self.observable(depth - 1)
        u, turn = leaf(self.pick(qml.SX(w[:1]), qml.S(w[:1]), qml.CRX(0.8, w[:2])))
        p, pauli = leaf(self.word(w[:1]))
        kind = self.rng.integers(8)
        if kind == 0:
            return qml.s_prod(number, a), number * left
        if kind == 1:
            return qml.sum(a, b), left + right
        if kind == 2:
            return qml.Hamiltonian([number, 0.7], [a, b]), number * left + 0.7 * right
        if kind == 3:
            return qml.change_op_basis(u, a), turn.conj().T @ left @ turn
        if kind == 4:
            return qml.prod(p, a, p), pauli @ left @ pauli
        if kind == 5:
            return self.pick((qml.pow(a, 2), left @ left), (qml.adjoint(a), left))
        if set(a.wires).isdisjoint(b.wires):
            return qml.prod(a, b), left @ right
        return qml.prod(a, b, a), left @ right @ left

    def analytic(self):
        """A measurement, and the same in a spelling that default.qubit gets right."""
        w = self.wires(self.rng.integers(1, 4))
        op, matrix = self.observable()
        dense, word = qml.Hermitian(matrix, self.labels), self.word(w)
        if self.rng.random() < 0.5:
            kind = self.pick(qml.expval, qml.var)
            return kind(op), kind(dense)
        z, x = qml.Z(w[:1]), qml.X(w[:1])
        options = [
            lambda: qml.probs(w),
            lambda: qml.probs(op=self.pick(word, -2 * word, qml.prod(z, x, z), x + z)),
            lambda: qml.probs(op=qml.Hermitian(self.hermitian(len(w)), w)),
            lambda: qml.density_matrix(w),
            lambda: qml.purity(w),
            lambda: qml.vn_entropy(w, self.pick(None, 2)),
            lambda: qml.mutual_info((three := self.wires(3))[:1], three[1:]),
        ]
        if self.outcomes:
            value = self.outcomes[0] - 2 * self.outcomes[-1]
            options += [lambda: self.pick(qml.expval, qml.var)(value)] * 2
            options += [lambda: qml.probs(op=self.outcomes[::-1])]
        else:
            options += [qml.probs, qml.state]
        return (self.pick(*options)(),) * 2

    def sampled(self):
        """A measurement with shots, and one without whose result it estimates."""
        w = self.wires(self.rng.integers(1, 4))
        op, matrix = self.observable()
        dense = qml.Hermitian(matrix, self.labels)
        if self.outcomes and self.rng.random() < 0.3:
            value = self.outcomes[0] - 2 * self.outcomes[-1]
            return self.pick(qml.expval, qml.sample, qml.counts)(value), qml.expval(value)
        everything = self.pick(False, True)
        z, x = qml.Z(w[:1]), qml.X(w[:1])
        basis = self.pick(self.word(w), -1 * self.word(w), qml.prod(z, x, z), qml.H(w[:1]))
        w = w if self.outcomes else self.pick(w, w, None)
        return self.pick(
            lambda: (qml.expval(op), qml.expval(dense)),
            lambda: (qml.var(op), qml.var(dense)),
            lambda: (qml.sample(op), qml.expval(dense)),
            lambda: (qml.counts(op, all_outcomes=everything), qml.expval(dense)),
            lambda: (qml.probs(op=basis),) * 2,
            lambda: (qml.probs(w),) * 2,
            lambda: (qml.sample(wires=w), qml.probs(w)),
            lambda: (qml.counts(wires=w, all_outcomes=everything), qml.probs(w)),
        )()

    def operations(self, count, measuring=False, batch=None):
        with qml.queuing.AnnotatedQueue() as queue:
            self.gate()
            for wire in self.wires(4):
                qml.Rot(*self.rng.normal(size=3), [wire])
            for i in range(count):
                self.feed_forward() if measuring and i % 3 == 1 else self.gate()
                if batch and i == count // 2:
                    self.pick(
                        lambda a: qml.RX(a, self.wires(1)),
                        lambda a: qml.adjoint(qml.IsingXY(a, self.wires(2))),
                        lambda a: qml.AngleEmbedding(np.outer(a, [1, 2]), self.wires(2)),
                    )(self.rng.normal(size=batch))
        return qml.tape.QuantumScript.from_queue(queue).operations
