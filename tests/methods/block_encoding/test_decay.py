"""The extrapolated error of a step, against its true error on eight sites."""

from itertools import islice

import networkx as nx
import numpy as np
import pennylane as qml
import pytest
from pennylane.pauli import PauliSentence

from pennylane_gibbs.methods.block_encoding.decay import site_errors
from pennylane_gibbs.model.hamiltonian import read_sentence
from tests.reference import chain, dense, gibbs_root, grid, heisenberg, ising, random_model, ring

SIZE = 8
# Its spins are uncorrelated past their neighbours, and yet a step spreads along it.
ALTERNATING = PauliSentence(
    {qml.pauli.PauliWord(dict.fromkeys(bond, "XZ"[bond[0] % 2])): 1.0 for bond in chain(SIZE)}
)
MODELS = {
    "ising": ising(chain(SIZE)),
    "strong field": ising(chain(SIZE), field=4),
    "dimers": ising(chain(SIZE), [2, 0.1, 2, 0.1, 2, 0.1, 2]),
    "heisenberg": 3 * heisenberg(chain(SIZE)),
    "alternating": ALTERNATING,
    "ring": ising(ring(SIZE)),
    "ladder": ising(grid(2, 4)),
    "three-body": random_model(np.random.default_rng(1), chain(SIZE), three_body=3),
}


def estimates(hamiltonian, beta, size, radii):
    model, coefficients, _ = read_sentence(hamiltonian, qml.wires.Wires(range(size)))
    return [*islice(site_errors(model.system(beta, np.array(coefficients))), radii)]


def root_on(hamiltonian, beta, kept, sites):
    """ρ^½ on ``kept``, in the Gibbs state of the terms inside ``sites``."""
    inside = PauliSentence({word: c for word, c in hamiltonian.items() if set(word) <= set(sites)})
    whole = gibbs_root(dense(inside, [*kept, *(s for s in sites if s not in kept)]), beta)
    basis, roots, _ = np.linalg.svd(whole.reshape(2 ** len(kept), -1), full_matrices=False)
    return (basis * roots) @ basis.conj().T


def step_error(hamiltonian, beta, site, retained, outside, ball):
    inputs = 2 ** len(retained)
    local = root_on(hamiltonian, beta, [*retained, site], ball).reshape(2 * inputs, inputs, 2)
    left, _, right = np.linalg.svd(local.transpose(0, 2, 1).reshape(-1, inputs), False)
    before = root_on(hamiltonian, beta, [*outside, *retained], range(SIZE))
    after = root_on(hamiltonian, beta, [*outside, *retained, site], range(SIZE))
    found = (left @ right @ before.reshape(-1, inputs, len(before))).reshape(len(after), 2, -1)
    return np.linalg.norm(found.transpose(0, 2, 1).reshape(after.shape) - after)


@pytest.mark.parametrize("beta", [0.1, 0.6])
@pytest.mark.parametrize("name", MODELS)
def test_the_estimate_covers_the_error_in_any_order(name, beta):
    hamiltonian, rng = MODELS[name], np.random.default_rng(0)
    graph = nx.Graph((a, b) for word in hamiltonian for a in word for b in word if a != b)
    found, ratios = estimates(hamiltonian, beta, SIZE, 7), []
    shares = {(3, 0): 0, (3, 1): 0.5, (3, 2): 0, (3, 3): 1, (0, 4): 0.5, (0, 6): 0.5}
    for (site, radius), share in shares.items():
        ball = [*nx.single_source_shortest_path_length(graph, site, radius)]
        retained = [other for other in ball[1:] if rng.random() < share]
        if outside := [other for other in graph if other not in ball]:
            error = step_error(hamiltonian, beta, site, retained, outside, ball)
            ratios.append(error / found[radius][site])
    assert 0.2 < max(ratios) < 0.6


def test_the_decay_is_that_of_a_classical_chain_far_past_what_was_measured():
    errors = np.array(estimates(ising(chain(101), field=0), 0.3, 101, 40))[:, 50]
    # Correlations fall by tanh β a site, and each side adds half of its own in quadrature.
    assert errors[1:] / errors[:-1] == pytest.approx(np.tanh(0.3), rel=0.01)
    assert np.all(errors > np.tanh(0.3) ** np.arange(1, 41) / np.sqrt(2))
