import pytest

from tests.reference import chain, grid, ising, purify


@pytest.fixture(scope="module")
def plan():
    return purify(ising(chain(30)), 0.4, 30, schedule="dissection", method="exact").plan


def test_layers_are_parallel_and_in_order(plan):
    prepared = set()
    for layer in plan.layers:
        wires = [wire for step in layer for wire in (*step.retained, *step.new)]
        assert len(wires) == len(set(wires))
        assert all(prepared >= set(step.retained) for step in layer)
        prepared.update(wire for step in layer for wire in step.new)
    assert prepared == set(range(30))


def test_summary(plan):
    assert f"30 in {len(plan.layers)} layers" in str(plan)
    assert f"{sum(step.cnots for step in plan.steps)}" in plan.summary()


@pytest.mark.parametrize("edges", [chain(6), grid(2, 3)])
def test_plot_shows_each_wire_with_its_label_as_text(edges):
    pytest.importorskip("matplotlib").use("agg")
    import pennylane as qml
    from matplotlib import pyplot

    labels = [r"$\bad$", "b", 2, 3, 4, 5]
    hamiltonian = ising(edges).map_wires(dict(enumerate(labels)))
    plan = qml.GibbsPurification(hamiltonian, 0.3, labels, range(6, 12), method="exact").plan
    figure = plan.plot()
    figure.canvas.draw()
    assert {text.get_text() for text in figure.axes[0].texts} == set(map(str, labels))
    layers = [step.layer for step in plan.steps for _ in step.new]
    assert list(figure.axes[0].collections[-1].get_array()) == layers
    pyplot.close(figure)
