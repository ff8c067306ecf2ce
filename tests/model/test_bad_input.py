"""Bad input raises at once, and names the argument."""

import numpy as np
import pennylane as qml
import pytest

H = qml.Z(0) @ qml.Z(1) + qml.X(0)
GOOD = {"hamiltonian": H, "beta": 1.0, "wires": [0, 1], "purifier_wires": [2, 3]}
LADDER = qml.Hermitian(np.fliplr(np.eye(4)), [0, 1])


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"beta": np.nan}, ValueError, "beta must be finite"),
        ({"beta": -np.inf}, ValueError, "beta must be finite"),
        ({"beta": 1j}, ValueError, "beta must be real"),
        ({"beta": [[1.0, 2.0]]}, ValueError, "beta must be a number, or a one-dimensional"),
        ({"beta": "1"}, TypeError, "beta must be a real number"),
        ({"beta": None}, TypeError, "beta must be a real number"),
        ({"beta": 1e300}, ValueError, "Lower beta"),
        ({"hamiltonian": np.nan * H}, ValueError, "coefficients of hamiltonian must be finite"),
        ({"hamiltonian": H + np.inf * qml.I(0)}, ValueError, "must be finite"),
        ({"hamiltonian": H + 1j * qml.Y(0)}, ValueError, "hamiltonian must be Hermitian"),
        ({"hamiltonian": qml.X(0) @ qml.Y(0)}, ValueError, "hamiltonian must be Hermitian"),
        ({"hamiltonian": H + 1e-3j * qml.Y(0) + 1e12}, ValueError, "must be Hermitian"),
        ({"hamiltonian": qml.RX(0.3, 0)}, ValueError, "must be Hermitian"),
        ({"hamiltonian": np.eye(4)}, TypeError, "qml.Hermitian"),
        ({"hamiltonian": H + qml.X("far")}, ValueError, "'far', which is not in wires"),
        ({"hamiltonian": qml.Projector([0] * 30, range(30))}, ValueError, "at most 8"),
        ({"purifier_wires": [1, 2]}, ValueError, "overlap in wire 1"),
        ({"purifier_wires": [2]}, ValueError, "same length"),
        ({"wires": [0, 0]}, ValueError, "wires must be distinct"),
        ({"wires": {0, 1}}, TypeError, "not a set"),
        ({"wires": [], "purifier_wires": []}, ValueError, "at least one wire"),
        ({"epsilon": 0}, ValueError, "epsilon must be positive"),
        ({"site_epsilon": np.nan}, ValueError, "site_epsilon must be finite"),
        ({"epsilon": 0.1, "site_epsilon": 0.1}, ValueError, "epsilon and site_epsilon conflict"),
        ({"epsilon": 0.1, "radius": 1}, ValueError, "epsilon and radius conflict"),
        ({"epsilon": 0.1, "buffer": 1}, ValueError, "buffer conflicts with epsilon"),
        ({"buffer": 1}, ValueError, "buffer needs radius"),
        ({"radius": -1}, ValueError, "radius must be at least 0"),
        ({"radius": 1.5}, TypeError, "radius must be an integer"),
        ({"method": "fast"}, ValueError, "method must be one of"),
        ({"work_wires": [9]}, ValueError, "work_wires conflicts with method='fitted'"),
        ({"schedule": "spiral"}, ValueError, "schedule .* must be one of"),
        ({"schedule": [0]}, ValueError, "site of wire 1 0 times"),
        ({"schedule": [0, 1, 0]}, ValueError, "site of wire 0 2 times"),
        ({"schedule": [0, 5]}, ValueError, "schedule names 5"),
        ({"sites": [[0, 1], [1]]}, ValueError, "sites lists wire 1 twice"),
        ({"levels": 3}, ValueError, "levels asks for 3"),
        ({"levels": [2]}, ValueError, "one for each of the 2 sites"),
        ({"hamiltonian": LADDER, "sites": [[0, 1]], "levels": 3}, ValueError, "unused"),
        ({"executor": 4}, TypeError, "executor must be"),
        ({"seed": 0.5}, TypeError, "seed must be an integer"),
        ({"epsilom": 0.1}, TypeError, "Unknown option 'epsilom'"),
    ],
)
def test_purification(change, error, message):
    with qml.queuing.AnnotatedQueue() as queue, pytest.raises(error, match=message):
        qml.GibbsPurification(**{**GOOD, **change})
    assert not queue.queue


@pytest.mark.parametrize(
    ("wires", "options", "message"),
    [
        (([0], [0], [2]), {}, "retained_wires and new_wires overlap"),
        (([], [0], [1]), {}, "hamiltonian and purifier_wires overlap"),
        (([0], [1], [2, 3]), {}, "same length"),
        (([0], [], []), {}, "new_wires must hold"),
        (([0], [1], [2]), {"epsilon": -1}, "epsilon must be positive"),
        (([0], [1], [2]), {"work_wires": [5]}, "work_wires conflicts"),
        ((range(2, 40), [0], ["p"]), {}, "may have 10 wires"),
    ],
)
def test_recovery(wires, options, message):
    with pytest.raises(ValueError, match=message):
        qml.PetzRecovery(H, 1.0, *wires, **options)


def test_state():
    with pytest.raises(ValueError, match="work_wires must hold at least 2"):
        qml.GibbsState(H, 1.0, [0, 1], [2], schedule=[[0, 1]])
    with pytest.raises(ValueError, match="wires and work_wires overlap"):
        qml.GibbsState(H, 1.0, [0, 1], [1])
