"""No workflow may give a gradient that is silently zero."""

import pennylane as qml
import pytest

from pennylane_gibbs.workflows import fit_gibbs_model, free_energy, markov_profile, thermal_expval

Z = qml.Z(0)
CALLS = [
    lambda x: thermal_expval(Z, x, Z).values,
    lambda x: thermal_expval(qml.s_prod(x, Z), 1.0, Z).values,
    lambda x: thermal_expval(Z, 1.0, qml.s_prod(x, Z)).values,
    lambda x: free_energy(Z, x),
    lambda x: free_energy(qml.Hamiltonian([x], [Z]), 1.0),
    lambda x: free_energy(Z + qml.s_prod(x, qml.I(0)), 1.0),
    lambda x: markov_profile(Z, x).information[0],
    lambda x: fit_gibbs_model([Z], [x]).coefficients[0],
    lambda x: fit_gibbs_model([Z], qml.math.stack([x])).coefficients[0],
]


@pytest.mark.parametrize("call", CALLS)
def test_autograd(call):
    with pytest.raises(TypeError, match="QNode"):
        qml.grad(call)(qml.numpy.array(0.5))


@pytest.mark.parametrize("call", CALLS)
def test_jax(call):
    jax = pytest.importorskip("jax")
    for transform in (jax.grad, jax.jit):
        with pytest.raises(TypeError, match="QNode"):
            transform(call)(0.5)
    assert call(jax.numpy.array(0.5)) == pytest.approx(call(0.5))


@pytest.mark.parametrize("call", CALLS)
def test_torch(call):
    torch = pytest.importorskip("torch")
    with pytest.raises(TypeError, match="QNode"):
        call(torch.tensor(0.5, requires_grad=True))
    assert call(torch.tensor(0.5)) == pytest.approx(call(0.5))
