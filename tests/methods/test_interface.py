"""A new method needs only its own code and an entry in the table. And there is one cache."""

import pickle
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pennylane as qml
import pytest

import pennylane_gibbs as gibbs
from pennylane_gibbs.circuits.circuit import Circuit
from pennylane_gibbs.circuits.gates import CircuitGates
from pennylane_gibbs.circuits.preparation import Preparation, PreparedStep
from pennylane_gibbs.methods import METHODS
from pennylane_gibbs.methods.cache import CACHE, Cache
from pennylane_gibbs.methods.fitted import FittedMethod
from pennylane_gibbs.methods.method import Method
from pennylane_gibbs.model.progress import progress_bar
from tests.reference import chain, gates_of, ising, purify, true_error


class Hot(Method):
    """Bell pairs, which are within ‖βH‖/2 of the state."""

    options = ("safety",)

    def compile(self, problem):
        safety = dict(problem.settings.extras).get("safety", 1)
        error = safety * np.abs(problem.system.coefficients).sum() / 2
        if error > problem.settings.accuracy.epsilon:
            raise gibbs.AccuracyError(f"About epsilon={error:.1g} is reachable.")
        bell = CircuitGates(Circuit(2, (("Hadamard", (0,)), ("CNOT", (0, 1))), []), inputs=0)
        sites = range(len(problem.system))
        return Preparation([PreparedStep((site,), (), bell, error) for site in sites], error)


def test_a_toy_method(monkeypatch):
    monkeypatch.setitem(METHODS, "hot", Hot())
    hamiltonian = ising(chain(3))
    operation = purify(hamiltonian, 0.002, 3, method="hot", safety=1.5)
    assert true_error(operation, hamiltonian, 0.002) <= operation.estimated_error <= 1e-2
    assert operation.estimated_error == pytest.approx(0.0075)
    assert operation.gate_counts() == {"Hadamard": 3, "CNOT": 3}
    assert operation.plan.method == "hot" and len(operation.plan.layers) == 1
    assert pickle.loads(pickle.dumps(operation)) == operation
    assert (
        qml.GibbsState(hamiltonian, 0.002, range(3), [3], method="hot").gate_counts()["CNOT"] == 3
    )
    found = gibbs.thermal_expval(hamiltonian, 1e-4, qml.X(0), precision=1e-2, method="hot")
    assert abs(found.values - 1e-4) <= found.errors
    with pytest.raises(gibbs.AccuracyError):
        purify(hamiltonian, 1.0, 3, method="hot")
    with pytest.raises(ValueError, match="safety conflicts with method='exact'"):
        purify(hamiltonian, 1.0, 3, method="exact", safety=2)
    with pytest.raises(ValueError, match="beta is trainable"):
        purify(hamiltonian, qml.numpy.array(0.001), 3, method="hot")


def most_cnots(circuit):
    return -circuit.cnots


def test_the_cost_is_passed_in(monkeypatch):
    monkeypatch.setitem(METHODS, "lavish", FittedMethod(most_cnots))
    hamiltonian = ising(chain(3))
    lavish, usual = (
        purify(hamiltonian, 0.5, 3, method=name, schedule=[0, 1, 2])
        for name in ("lavish", "fitted")
    )
    assert lavish.gate_counts()["CNOT"] > usual.gate_counts()["CNOT"]
    assert true_error(lavish, hamiltonian, 0.5) <= 1e-2


def test_earlier_calls_do_not_change_the_gates():
    hamiltonian = ising(chain(3), field=0.8)
    gibbs.clear_cache()
    alone = gates_of(purify(hamiltonian, 0.5, 3))
    gibbs.clear_cache()
    for beta in (0.49, qml.numpy.array(0.5), [0.5, 0.6]):
        purify(hamiltonian, beta, 3)
    assert gates_of(purify(hamiltonian, 0.5, 3)) == alone


def test_clearing_forgets_everything_but_operations_keep_their_gates(monkeypatch):
    made = [
        purify(qml.Z(0), qml.numpy.array(0.3), 1),
        qml.PetzRecovery(0.1 * qml.Z(0), 1.0, [], [0], [1], method="block_encoding"),
    ]
    counts = [operation.gate_counts() for operation in made]
    gibbs.clear_cache()
    assert not CACHE._entries
    for method in ("fitted", "block_encoding"):
        monkeypatch.setitem(METHODS, method, None)
    assert [operation.gate_counts() for operation in made] == counts


def test_the_cache_is_bounded_under_threads():
    cache = Cache(limit=2**22)

    def use(key):
        return cache.remember(key % 50, lambda: SimpleNamespace(nbytes=2**19, key=key % 50)).key

    with ThreadPoolExecutor(8) as threads:
        assert list(threads.map(use, range(2000))) == [key % 50 for key in range(2000)]
    assert sum(cache.get(key) is not None for key in range(50)) == 8


@pytest.mark.parametrize("terminal", [False, True])
def test_by_default_only_a_terminal_gets_a_bar(monkeypatch, capsys, terminal):
    monkeypatch.setattr("pennylane_gibbs.model.progress._DELAY", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    threads = threading.active_count()
    with progress_bar(None, "Compiling", 3) as bar:
        bar.update()
    shown = capsys.readouterr().err
    assert ("0/3 steps, 00:00 elapsed" in shown) if terminal else not shown
    assert "/s" not in shown and "<" not in shown  # no rate, and no time left
    assert threading.active_count() <= threads + 1  # tqdm's own monitor may start
