"""Caches, executors, and how the budget is spent."""

import itertools
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pennylane as qml
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pennylane_gibbs import clear_cache
from pennylane_gibbs.methods.fitted import FittedMethod, fitter
from pennylane_gibbs.methods.fitted.allocation import allocate
from tests.reference import chain, gates_of, ising, purify, true_error

H = ising(chain(5), field=[0.9, 1.0, 1.1, 0.8, 0.7])


def forbid(*_, **__):
    raise AssertionError("this should not have been needed")


def test_a_second_call_compiles_nothing(monkeypatch):
    first = purify(H, 0.4, 5)
    monkeypatch.setattr(FittedMethod, "compile", forbid)
    relabelled = H.map_wires(dict(enumerate("abcde"))).operation()
    second = qml.GibbsPurification(relabelled, 0.4, list("abcde"), list("vwxyz"))
    assert second.gate_counts() == first.gate_counts()


def test_the_same_seed_gives_the_same_gates_on_an_executor():
    clear_cache()
    alone = gates_of(purify(H, 0.6, 5, seed=7))
    clear_cache()
    with ThreadPoolExecutor(2) as executor:
        operation = purify(H, 0.6, 5, seed=7, executor=executor)
    assert gates_of(operation) == alone


def test_progress_bar(capsys):
    purify(H, 0.31, 5, progress=True)
    assert "100%" in capsys.readouterr().err
    purify(H, 0.32, 5, progress=False)
    assert not capsys.readouterr().err


def test_training_refits_angles_until_the_accuracy_is_lost(monkeypatch):
    def at(beta):
        operation = purify(H, qml.numpy.array(beta), 5)
        assert true_error(operation, H, beta) <= operation.estimated_error <= 1e-2
        return [(gate.name, gate.wires) for gate in gates_of(operation)]

    clear_cache()
    start = at(0.5)
    with monkeypatch.context() as patch:
        patch.setattr(fitter, "compile_targets", forbid)
        assert at(0.49) == at(0.47) == start
    assert len(at(1.5)) > len(start)


offers = st.lists(st.tuples(st.integers(0, 9), st.floats(0, 1)), min_size=1, max_size=3)


@given(st.lists(offers, min_size=1, max_size=4), st.floats(0, 3))
def test_allocation_is_feasible_and_no_single_trade_improves_it(fronts, budget):
    picks = allocate(fronts, lambda _, spent: spent <= budget)
    if picks is None:
        assert all(sum(cost for _, cost in c) > budget for c in itertools.product(*fronts))
        return
    chosen = [front[pick] for front, pick in zip(fronts, picks, strict=True)]
    slack = budget - sum(cost for _, cost in chosen)
    assert slack >= -1e-12
    for front, (cnots, cost) in zip(fronts, chosen, strict=True):
        assert all(fewer >= cnots or more - cost > slack - 1e-12 for fewer, more in front)


@pytest.mark.parametrize("method", ["exact", "fitted"])
def test_accuracy_past_double_precision_is_refused(method):
    with pytest.raises(ValueError, match="reachable"):
        purify(H, 1.0, 5, epsilon=1e-15, method=method)


def test_only_a_step_that_misses_site_epsilon_is_searched_again(monkeypatch):
    rounds, searched = [], fitter.searched

    def spoilt_once(targets, *others):
        rounds.append([target.tolerance for target in targets])
        fronts = searched(targets, *others)
        if len(rounds) == 1:
            fit = fronts[-1][-1]
            fronts[-1] = [
                replace(fit, circuit=fit.circuit.with_angles(fit.circuit.angles + 0.1, 0))
            ]
        return fronts

    monkeypatch.setattr("pennylane_gibbs.methods.fitted.searched", spoilt_once)
    monkeypatch.setattr(fitter, "searched", spoilt_once)
    operation = purify(H, 0.35, 5, site_epsilon=1e-2, schedule=range(5))
    assert len(rounds[0]) == 5
    assert rounds[1:] == [[pytest.approx(0.54 * rounds[0][-1], rel=0.01)]]
    assert true_error(operation, H, 0.35) <= 1e-2 * 5**0.5
