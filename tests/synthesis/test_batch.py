"""Many targets: sharing, the cache, and executors."""

import multiprocessing
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pennylane as qml
import pytest

from pennylane_gibbs.methods.cache import CACHE, clear_cache
from pennylane_gibbs.synthesis import compile_targets
from tests.synthesis.steps import ising, random_chain, step, true_error

QUICK = {"effort": 0.03, "progress": False, "store": CACHE}


class Inline(Executor):
    """Runs calls at once, counts them, and loses its worker after ``limit`` of them."""

    def __init__(self, limit=np.inf):
        self.calls, self.limit = 0, limit

    def submit(self, function, *arguments):
        future = Future()
        self.calls += 1
        if self.calls > self.limit:
            future.set_exception(OSError("worker lost"))
        else:
            future.set_result(function(*arguments))
        return future


def disordered(count):
    rng = np.random.default_rng(0)
    chains = (ising(4, rng.uniform(0.5, 1.5, 3), rng.uniform(0.5, 1.5, 4)) for _ in range(count))
    return [step(chain, 1.0, [0, 1], 2, 3e-3) for chain in chains]


def contents(fronts):
    circuits = [[fit.circuit for fit in front] for front in fronts]
    return [[(c.gates, c.angles.tolist(), c.phase) for c in front] for front in circuits]


def calls_for(targets):
    clear_cache()
    executor = Inline()
    return compile_targets(targets, executor=executor, **QUICK), executor.calls


@pytest.fixture(scope="module")
def mixed():
    targets = [*disordered(4), step(random_chain(3, 0), 1.0, [0], 1, 1e-3)]
    return targets, contents(calls_for(targets)[0])


def test_no_targets():
    assert compile_targets([]) == []


def test_nearly_equal_and_reordered_steps_are_searched_once():
    targets = [step(ising(4), 1 + 1e-6 * i, [0, 1], 2, 3e-3) for i in range(30)]
    targets += [targets[0], step(ising(4), 1.0, [1, 0], 2, 3e-3)]
    fronts, calls = calls_for(targets)
    assert calls == calls_for(targets[:1])[1]
    for target, front in list(zip(targets, fronts, strict=True))[-4:]:
        assert true_error(front[-1].circuit, target) == pytest.approx(front[-1].error, abs=1e-12)
        assert front[-1].error <= target.tolerance


def test_each_tolerance_of_one_isometry_is_met():
    targets = [replace(disordered(1)[0], tolerance=t) for t in (5e-2, 1e-3, 1e-8)]
    for target, front in zip(targets, compile_targets(targets, **QUICK), strict=True):
        assert true_error(front[-1].circuit, target) <= target.tolerance
    assert compile_targets(targets, **QUICK)[0][0].circuit.cnots <= 5


def test_neighbours_keep_a_disordered_chain_short_with_little_effort():
    targets = disordered(40)
    fronts = compile_targets(targets, effort=0.2, progress=False)
    counts = [min(fit.circuit.cnots for fit in front if fit.error <= 3e-3) for front in fronts]
    assert np.mean(counts) <= 9.5
    assert true_error(fronts[-1][-1].circuit, targets[-1]) <= 3e-3


def test_a_second_call_compiles_nothing(mixed):
    targets, expected = mixed
    compile_targets(targets, **QUICK)
    assert contents(compile_targets(targets, executor=Inline(limit=0), **QUICK)) == expected


def test_results_depend_on_the_seed_but_not_on_history(mixed):
    targets, expected = mixed
    clear_cache()
    compile_targets(targets[1:3], **QUICK)
    assert contents(compile_targets(targets, seed=1, **QUICK)) != expected
    assert contents(compile_targets(targets, **QUICK)) == expected


@pytest.mark.parametrize(
    "make",
    [
        lambda: ThreadPoolExecutor(3),
        lambda: ProcessPoolExecutor(1, multiprocessing.get_context("spawn")),
        lambda: qml.concurrency.executors.create_executor("cf_threadpool", max_workers=2),
        lambda: qml.concurrency.executors.create_executor("serial"),
        lambda: qml.concurrency.executors.create_executor("mp_pool", max_workers=1),
    ],
    ids=["threads", "processes", "qml threads", "qml serial", "qml pool"],
)
def test_executors_give_the_same_gates(mixed, make):
    targets, expected = mixed
    clear_cache()
    with make() as executor:
        assert contents(compile_targets(targets, executor=executor, **QUICK)) == expected


def test_dask_gives_the_same_gates(mixed):
    distributed = pytest.importorskip("distributed")
    targets, expected = mixed
    clear_cache()
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "n_workers": 1,
        "threads_per_worker": 2,
    }
    local["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with distributed.LocalCluster(**local) as cluster, distributed.Client(cluster) as client:
        assert contents(compile_targets(targets, executor=client, **QUICK)) == expected
        clear_cache()
        wrapped = qml.concurrency.executors.create_executor("dask", client_provider=cluster)
        assert contents(compile_targets(targets, executor=wrapped, **QUICK)) == expected


def test_a_failed_worker_keeps_the_finished_steps(mixed):
    targets, expected = mixed
    _, needed = calls_for(targets)
    clear_cache()
    with pytest.raises(RuntimeError, match=r"worker failed.*worker lost.*cached"):
        compile_targets(targets, executor=Inline(limit=needed - 1), **QUICK)
    executor = Inline()
    assert contents(compile_targets(targets, executor=executor, **QUICK)) == expected
    assert executor.calls == 1


@pytest.mark.parametrize("progress", [True, False])
def test_progress_goes_to_stderr(capsys, progress):
    compile_targets(disordered(1), effort=0, progress=progress)
    out, err = capsys.readouterr()
    assert out == ""
    assert ("1/1" in err) == progress


def test_bad_options_are_named():
    with pytest.raises(TypeError, match="executor must be"):
        compile_targets([], executor=4)
    with pytest.raises(ValueError, match="effort"):
        compile_targets([], effort=-1)
