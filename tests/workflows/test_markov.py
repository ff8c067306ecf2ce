import numpy as np
import pennylane as qml
import pytest
from scipy.special import entr

from pennylane_gibbs.workflows import markov_profile
from tests.reference import chain, dense, gibbs_density, grid, ising, lattice_model, random_model


def information(state, site, shield, rest):
    def entropy(wires):
        return qml.math.vn_entropy(state, wires) if wires else 0.0

    return (
        entropy([site, *shield])
        + entropy(shield + rest)
        - entropy(shield)
        - entropy([site, *shield, *rest])
    )


def test_a_small_chain_matches_dense_entropies():
    hamiltonian = random_model(np.random.default_rng(0), chain(7))
    profile = markov_profile(hamiltonian, 2.0, wire=5)
    state = gibbs_density(dense(hamiltonian, range(7)), 2.0)
    truth = [information(state, 5, [*range(5 - r, 5)], [*range(5 - r)]) for r in profile.distances]
    assert profile.wire == 5
    np.testing.assert_allclose(profile.information, truth, atol=1e-10)


def test_a_long_chain_matches_the_bulk_of_a_short_one():
    profile = markov_profile(ising(chain(300)), 1.0, max_distance=2)
    state = gibbs_density(dense(ising(chain(9)), range(9)), 1.0)
    truth = [information(state, 6, [*range(6 - r, 6)], [*range(6 - r)]) for r in range(3)]
    np.testing.assert_allclose(profile.information, truth, rtol=0.02)


def test_a_classical_chain_is_markov_however_far_it_is_correlated():
    profile = markov_profile(lattice_model(chain(30), {"ZZ": -1.0}, {}), 2.0)
    flip = (1 - np.tanh(2.0)) / 2
    assert profile.information[0] == pytest.approx(np.log(2) - entr(flip) - entr(1 - flip))
    assert profile.markov_length == 0


def test_the_length_is_the_rate_of_decay_and_grows_with_beta():
    profiles = [markov_profile(ising(chain(8)), beta) for beta in (0.5, 1.0, 3.0)]
    assert np.all(np.diff([profile.markov_length for profile in profiles]) > 0)
    decay = np.log(profiles[1].information[2] / profiles[1].information[3])
    assert profiles[1].markov_length == pytest.approx(1 / decay, rel=0.15)


def test_a_hot_square_lattice_matches_its_leading_order():
    profile = markov_profile(lattice_model(grid(8, 8), {"ZZ": -1.0}, {}), 0.05)
    # Two earlier neighbours, each of which shares tanh²β / 2 nats.
    assert profile.information[0] == pytest.approx(np.tanh(0.05) ** 2, rel=0.02)
    assert 0 < profile.information[1] < 0.01 * profile.information[0]


def test_bad_input():
    with pytest.raises(ValueError, match="wire must be one of"):
        markov_profile(qml.Z(0), 1.0, wire="a")
    with pytest.raises(ValueError, match="max_distance must be at least 1"):
        markov_profile(qml.Z(0), 1.0, max_distance=0)
