"""Staircases fitted to whole purifications, checked gate by gate."""

from functools import cache

import numpy as np
import pennylane as qml
import pytest
from pennylane.pauli import PauliSentence, PauliWord

from pennylane_gibbs.synthesis.chains import bulk, easy_error, fit_alike, fit_chain
from pennylane_gibbs.synthesis.chains.purification import Purification
from pennylane_gibbs.synthesis.chains.shaping import Shaper
from tests.long_chains import gate_error, thermal_chain

ISING = (("ZZ", -1.0), ("X", -1.0))
FERROMAGNET = (("ZZ", -1.0), ("X", -0.4))
HEISENBERG = (("XX", 0.25), ("YY", 0.25), ("ZZ", 0.25))
TWISTED = (("ZZ", -1.0), ("XY", 0.3), ("YX", -0.3), ("X", -1.2), ("Z", 0.2))


@cache
def chain(terms, beta, size, disorder=0.0, dimerised=0.0):
    rng = np.random.default_rng(3)
    words = {
        PauliWord(dict(enumerate(letters, site))): weight
        * (1 + disorder * rng.uniform(-1, 1) + dimerised * (-1) ** site)
        for letters, weight in terms
        for site in range(size + 1 - len(letters))
    }
    return thermal_chain(PauliSentence(words), beta, size, int(6 + beta)).tensors


def gates_of(fit):
    for step in fit.steps:
        yield np.exp([[1j * step.circuit.phase]]), ()
        for name, qubits, angle in step.circuit.instructions():
            angles = [angle] * getattr(qml, name).num_params
            yield getattr(qml, name).compute_matrix(*angles), [step.qubits[q] for q in qubits]


def checked(tensors, per_site, effort=0.1, **options):
    tolerance = per_site * len(tensors) ** 0.5
    fit = fit_chain(tensors, tolerance, effort=effort, **options)
    assert fit.met
    assert gate_error(gates_of(fit), tensors) == pytest.approx(fit.error, rel=1e-3, abs=2e-7)
    assert fit.error <= tolerance
    shares = [step.error for step in fit.steps]
    assert np.linalg.norm(shares) == pytest.approx(fit.error, rel=0.01, abs=2e-7)
    assert fit.cnots == sum(step.circuit.cnots for step in fit.steps)
    return fit


def test_a_long_uniform_chain_repeats_one_cell_and_holds_each_step():
    fit = checked(chain(ISING, 1, 70), 5e-3, effort=0.5, step_tolerance=5e-3)
    assert fit.cnots <= 4.5 * 70
    assert len({id(step.circuit) for step in fit.steps[22:-22]}) == 1
    assert max(step.error for step in fit.steps) <= 5e-3


def test_a_beam_finds_a_cell_where_growth_gave_up(monkeypatch):
    grow = Shaper.grow

    def short_of_the_goal(self, point, *limits):
        points = grow(self, point, *limits)
        return points[:-1] if len(point.networks) == 1 else points

    monkeypatch.setattr(Shaper, "grow", short_of_the_goal)
    monkeypatch.setattr(bulk, "LONG", 2)
    monkeypatch.setattr(bulk, "_NEAR", np.inf)
    assert checked(chain(ISING, 2, 12), 1e-2, effort=1).networks.cell


def test_a_dimerised_chain_repeats_two_steps():
    assert len(checked(chain(ISING, 1, 26, dimerised=0.4), 1e-2).networks.cell) == 2


def test_a_disordered_chain_has_no_cell_and_starts_its_neighbour():
    fit = checked(chain(ISING, 4, 12, disorder=0.5), 1e-2, effort=0.3)
    assert not fit.networks.cell and fit.cnots <= 14 * 12
    again = checked(chain(ISING, 4.2, 12, disorder=0.5), 1.2e-2, effort=0, start=fit)
    assert again.cnots == fit.cnots


@pytest.mark.parametrize("disorder", [0.0, 0.2])
def test_an_ordered_chain_keeps_both_of_its_states(disorder):
    assert checked(chain(FERROMAGNET, 6, 16, disorder), 1e-2).cnots <= 12 * 16


@pytest.mark.parametrize("size", [1, 2, 3, 4, 14])
def test_complex_chains_of_any_length(size):
    tensors = (
        chain(TWISTED, 2, size) if size > 1 else [np.array([[2, 1j], [-1j, 1]])[None, ..., None]]
    )
    checked(tensors, 1e-2)


def test_any_gauge_norm_and_phase():
    tensors, rng = list(chain(ISING, 2, 6)), np.random.default_rng(0)
    for site in range(5):
        gauge = rng.normal(size=(len(tensors[site + 1]),) * 2)
        tensors[site] = tensors[site] @ gauge
        tensors[site + 1] = np.tensordot(np.linalg.inv(gauge), tensors[site + 1], 1)
    for factor in -3.0, 0.1j:
        checked([factor * tensors[0], *tensors[1:]], 1e-2, effort=0)


def test_sites_of_two_qubits():
    tensors = chain(ISING, 2, 8)
    merged = [
        np.einsum("aspb,btqc->astpqc", a, b).reshape(len(a), 4, 4, -1)
        for a, b in zip(tensors[::2], tensors[1::2], strict=True)
    ]
    fit = fit_chain(merged, 2e-2, effort=0)
    assert gate_error(gates_of(fit), tensors) == pytest.approx(fit.error, rel=1e-3)
    assert fit.error <= 2e-2


@pytest.mark.parametrize("shape", ["line", "ladder"])
def test_gates_stay_on_the_edges(shape):
    edges = {(q, q + 1) for q in range(0, 28, 1 if shape == "line" else 2)}
    edges |= {(q, q + 2) for q in range(26) if shape == "ladder"}
    fit = checked(chain(ISING, 2, 14), 1e-2, edges=edges)
    assert {tuple(sorted(qubits)) for _, qubits in gates_of(fit) if len(qubits) == 2} <= edges


def test_a_memory_of_an_odd_number_of_qubits(monkeypatch):
    monkeypatch.setattr("pennylane_gibbs.synthesis.chains.fit._MEMORIES", {3: 1.0})
    fit = checked(chain(ISING, 2, 14), 1e-2)
    assert fit.networks.cell and {len(step.qubits) for step in fit.steps[1:]} == {5}


def test_the_seed_decides_the_gates():
    fits = [fit_chain(chain(ISING, 2, 12), 3e-2, effort=0.1, seed=seed) for seed in (0, 0, 1)]
    angles = [np.concatenate([step.circuit.angles for step in fit.steps]).tolist() for fit in fits]
    assert angles[0] == angles[1] != angles[2]


def test_giving_up_reports_the_error_reached():
    tensors = chain(HEISENBERG, 4, 8)
    fit = fit_chain(tensors, 1e-2, most=60)
    assert not fit.met and fit.cnots < 90 and fit.shortfall == pytest.approx(fit.error / 1e-2)
    assert gate_error(gates_of(fit), tensors) == pytest.approx(fit.error, rel=1e-3)


def test_too_large_a_bond_is_not_searched_and_names_what_is_in_reach():
    tensors = chain(ISING, 4, 8)
    fit = fit_chain(tensors, 1e-7)
    assert not fit.met and not fit.steps
    schmidt = Purification(tensors).schmidt
    assert fit_chain(tensors, 8**0.5 * easy_error(schmidt), effort=0).met


@pytest.mark.parametrize("terms", [ISING, TWISTED])
def test_several_states_share_one_list_of_gates(terms):
    states = [(chain(terms, beta, 6), 2e-2, 1e-2) for beta in (4, 2, 0.5, 0)]
    first = fit_chain(states[0][0], 2e-2, step_tolerance=1e-2, effort=0.1)
    fits = fit_alike([first.networks], states)
    assert len({tuple(step.circuit.gates for step in fit.steps) for fit in fits}) == 1
    for fit, (tensors, _, _) in zip(fits, states, strict=True):
        assert fit.met and gate_error(gates_of(fit), tensors) < fit.error + 1e-6 < 2e-2


@pytest.mark.parametrize(
    "tensors",
    [[], [np.ones((1, 3, 3, 1))], [np.ones((1, 2, 2, 2))], [np.full((1, 2, 2, 1), np.nan)]],
)
def test_bad_tensors(tensors):
    with pytest.raises(ValueError, match="tensors must"):
        fit_chain(tensors, 1e-2)
