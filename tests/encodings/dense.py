"""Dense algebra that shares no code with the package."""

from functools import reduce

import numpy as np
from scipy.linalg import expm

from pennylane_gibbs.encodings.paulis import Paulis

PAULI = {
    "I": np.eye(2),
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
}


def matrix(terms):
    """The matrix of a dict such as {"XZ": 0.5, "IY": 1j}."""
    return sum(
        c * reduce(np.kron, [PAULI[p] for p in word], np.eye(1)) for word, c in terms.items()
    )


def words(terms):
    return tuple(
        (tuple((site, p) for site, p in enumerate(word) if p != "I"), c)
        for word, c in terms.items()
    )


def paulis(terms):
    return Paulis.from_terms(words(terms), max(map(len, terms), default=0))


def sentence(terms, wires=None):
    from pennylane.pauli import PauliSentence, PauliWord

    return PauliSentence(
        {
            PauliWord({site if wires is None else wires[site]: p for site, p in word}): c
            for word, c in words(terms)
        }
    )


def placed(letters, start, size):
    return "I" * start + letters + "I" * (size - start - len(letters))


def chain(size, couplings):
    """An open chain with the same terms, such as {"ZZ": -1, "X": -1}, at every position."""
    return {
        placed(letters, start, size): c
        for letters, c in couplings.items()
        for start in range(size - len(letters) + 1)
    }


def ising(size, beta):
    return chain(size, {"ZZ": -beta, "X": -beta})


def random_terms(rng, size, count, scale, hermitian=True):
    values = rng.normal(size=count) + (0 if hermitian else 1j * rng.normal(size=count))
    values *= scale / np.abs(values).sum()
    return {"".join(rng.choice(list("IXYZ"), size)): c for c in values.tolist()}


def distance(a, b):
    return np.linalg.norm(a - b, 2)


def power(positive, exponent):
    values, vectors = np.linalg.eigh(positive)
    return (vectors * values**exponent) @ vectors.conj().T


def evolved(generator, operator, time=1.0):
    return expm(-time * generator / 2) @ operator @ expm(time * generator / 2)


def factor(reference, correction):
    half = expm(-reference / 2)
    return half @ power(half @ (np.eye(len(half)) + correction) @ half, -0.5)


def marginal(hamiltonian, kept):
    """The Gibbs state of a matrix on qubits, reduced to ``kept`` in that order."""
    size = len(hamiltonian).bit_length() - 1
    order = [*kept, *(site for site in range(size) if site not in kept)]
    state = expm(-hamiltonian).reshape((2,) * 2 * size).transpose(order + [size + s for s in order])
    rest = 2 ** (size - len(kept))
    state = np.einsum("arbr->ab", state.reshape(2 ** len(kept), rest, 2 ** len(kept), rest))
    return state / np.trace(state)


def petz_isometry(hamiltonian, retained, new):
    """Rows (retained, new, purifier), straight from Q = ρ_Yz^½ (ρ_Y^−½ ⊗ 1)."""
    y, z = 2 ** len(retained), 2 ** len(new)
    inverse_root = np.kron(power(marginal(hamiltonian, retained), -0.5), np.eye(z))
    q = power(marginal(hamiltonian, [*retained, *new]), 0.5) @ inverse_root
    return q.reshape(y * z, y, z).transpose(0, 2, 1).reshape(-1, y)
