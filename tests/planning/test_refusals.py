"""What a refusal names works, and a third of it does not."""

import pickle
from functools import partial
from itertools import combinations

import numpy as np
import pennylane as qml
import pytest
from pennylane.pauli import PauliSentence, PauliWord

from pennylane_gibbs import AccuracyError, clear_cache, free_energy, markov_profile, thermal_expval
from pennylane_gibbs.model import system
from pennylane_gibbs.model.accuracy import read_accuracy
from pennylane_gibbs.model.options import Settings
from pennylane_gibbs.planning.demands import Demands
from pennylane_gibbs.planning.planner import surveys
from pennylane_gibbs.thermal import clusters
from pennylane_gibbs.workflows.inputs import read_model
from tests.planning.test_power_laws import power_law, rydberg
from tests.reference import chain, ising, ring

HOT_SPOT = np.where(np.arange(30) >= 25, 2.5, 1.0)
MODELS = {
    "Rydberg": (rydberg(13), [1.0], "site_epsilon"),
    "dipoles": (power_law(14, -1.0, 3, fields={"X": 1.0}), [0.5], "epsilon"),
    "a strong end": (ising(chain(30), HOT_SPOT[1:], HOT_SPOT), [0.8], "site_epsilon"),
    "ring": (ising(ring(16)), [0.5], "site_epsilon"),
    "scan": (ising(chain(16)), [0.5, -1.5, 1.0], "epsilon"),
}


def named_by(call, name):
    with pytest.raises(AccuracyError, match=f"{name}=.* is reachable") as caught:
        call(2e-5)
    value = pickle.loads(pickle.dumps(caught.value)).reachable[name]
    assert f"{name}={value:g} " in str(caught.value)
    return value


def check(call, name):
    value = named_by(call, name)
    call(value)
    with pytest.raises(AccuracyError):
        call(value / 3)


@pytest.mark.parametrize("case", MODELS)
def test_plans(case):
    """Narrow steps bring the edge of reach to where it is quick."""
    hamiltonian, betas, name = MODELS[case]
    model, coefficients, *_ = read_model(hamiltonian, None, None, None)
    systems = [model.system(beta, coefficients) for beta in betas]
    demands = Demands(0.98, 0.98, max_wires=5)
    check(lambda value: surveys(systems, Settings(read_accuracy(**{name: value})), demands), name)


@pytest.mark.parametrize(
    ("workflow", "most"),
    [(partial(thermal_expval, observables=qml.Z(0)), 100), (free_energy, 300)],
    ids=["thermal_expval", "free_energy"],
)
def test_a_workflow_names_a_precision_for_all_its_temperatures(
    workflow, most, monkeypatch, request
):
    """Few clusters too make the edge of reach quick."""
    monkeypatch.setattr(clusters, "MAX_CLUSTERS", most)
    monkeypatch.setattr("pennylane_gibbs.thermal.choice.layers_of", lambda _: [])
    request.addfinalizer(clusters.multiplicities.cache_clear)
    request.addfinalizer(clear_cache)
    hamiltonian = ising(list(combinations(range(13), 2)), field=0)
    check(lambda value: workflow(hamiltonian, [0.01, 0.04], precision=value), "precision")


@pytest.mark.parametrize("workflow", [free_energy, markov_profile])
def test_terms_on_too_many_sets_of_sites_are_refused_at_once(workflow):
    words = (dict(zip(wires, "XYZ", strict=True)) for wires in combinations(range(26), 3))
    with pytest.raises(AccuracyError, match=r"[cC]ouple fewer sites"):
        workflow(PauliSentence({PauliWord(word): 0.01 for word in words}), 1.0)


def test_the_limit_on_terms():
    system.check_term_count(4**10, 10)
    with pytest.raises(ValueError, match="1,000,000 terms on 26 wires"):
        system.check_term_count(10**6, 26)
