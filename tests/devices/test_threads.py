"""Threads that share PennyLane's one queue, and a device."""

import copy
import pickle
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pennylane as qml
import pytest
from pennylane import numpy as pnp
from pennylane.queuing import QueuingManager

from pennylane_gibbs.model.private import queue_lock
from tests.devices.circuits import run
from tests.devices.programs import LABELS, Program


@pytest.mark.parametrize("seed", range(12))
def test_the_queue_is_only_touched_under_its_lock(seed, monkeypatch):
    program, shots = Program(seed, LABELS[seed % 6]), [None, 20][seed // 6]
    operations = program.operations(8, measuring=seed % 2, batch=2 * (seed % 3 == 0))
    measurements = [(program.sampled if shots else program.analytic)()[0] for _ in range(6)]
    measurements = [mp for mp in measurements if mp.wires]
    if not shots:
        operations = [qml.BitFlip(pnp.array(0.1), [program.labels[0]])] * (seed % 2) + operations
    tape = qml.tape.QuantumScript(
        [qml.RX(pnp.array(0.3), [program.labels[0]]), *operations], measurements, shots
    )
    device, touched = qml.device("gibbs.lightcone"), []
    for name in ("append", "remove", "stop_recording"):

        def watched(*arguments, original=getattr(QueuingManager, name), **keywords):  # noqa: B008
            assert queue_lock()._is_owned()
            touched.append(original)
            return original(*arguments, **keywords)

        monkeypatch.setattr(QueuingManager, name, watched)
    tapes, _ = device.preprocess_transforms()([tape])
    results = device.execute(tapes)
    if not shots:
        tapes[0].trainable_params = list(range(1 + seed % 2))
        device.compute_vjp(tapes[0], results[0])
    assert touched


def test_threads_lose_no_gate_and_see_their_own_truncation():
    device, interval = qml.device("gibbs.lightcone", seed=0), sys.getswitchinterval()
    wrong = []

    def work(count):
        def circuit(angles):
            qml.RX(angles, 0)
            qml.Permute([1, 0], [0, 1])
            return qml.expval(qml.Z(1)), qml.probs(op=qml.Y(1))

        node, angles = qml.QNode(circuit, device), np.arange(count) / 3
        for _ in range(25):
            try:
                np.testing.assert_allclose(node(angles)[0], np.cos(angles))
                assert len(device.truncation) == count
            except Exception as error:
                wrong.append(error)

    threads = [threading.Thread(target=work, args=(count,), daemon=True) for count in (1, 2, 3)]
    sys.setswitchinterval(1e-5)
    try:
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join(60)
    finally:
        sys.setswitchinterval(interval)
    assert not any(thread.is_alive() for thread in threads)
    assert not wrong


def test_truncation_of_another_thread_and_of_a_copy():
    device = qml.device("gibbs.lightcone")
    with ThreadPoolExecutor(1) as pool:
        pool.submit(run, device, [qml.RX(np.ones(3), 0)], [qml.probs(0)]).result()
    for seen in (device, copy.deepcopy(device), pickle.loads(pickle.dumps(device))):
        assert len(seen.truncation) == 3


def test_truncation_after_a_call_from_jax():
    jax = pytest.importorskip("jax")
    device = qml.device("gibbs.lightcone")
    run(device, [], [qml.probs(0)])
    node = qml.QNode(lambda x: (qml.RX(x, 0), qml.expval(qml.Z(0)))[1], device)
    jax.jit(node)(np.ones(3)).block_until_ready()
    assert len(device.truncation) == 3
