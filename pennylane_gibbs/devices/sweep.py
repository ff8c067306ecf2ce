"""Exact simulation of a narrow cone: a density matrix that slides along the circuit.

Lines enter when their first block runs and leave after their last. What has been asked of the
lines that left lives on in the batch axis, one branch for each answer.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from .branches import Branches, Fork
from .cones import Cone, Stage
from .fusion import Block
from .paulis import IDENTITY, LETTERS, Word, phase
from .tensors import Tensor, columns, contract, lead, unit

# tr(Aρ) is the dot product of the flattened ρ with this row for A.
_TRACE_ROWS = LETTERS.transpose(0, 2, 1).reshape(-1, 4)


def _mirror(stage: Stage) -> tuple[np.ndarray, list[int], list[int]]:
    """The conjugate block, arranged to act on the columns and to trace out the finished lines."""
    block, kept = stage.block, stage.measured + stage.carried
    matrix, labels = lead(Tensor(block.matrix.conj(), list(block.lines)), kept)
    return matrix, labels[len(kept) :] + columns(block.inputs), columns(kept)


def _advance(state: Tensor, stage: Stage) -> Tensor:
    block = stage.block
    return contract(contract(state, block.matrix, block.inputs, block.lines), *_mirror(stage))


def _expose(state: Tensor, line: int) -> tuple[np.ndarray, list[int]]:
    """`state` as (4, d², branches), with `line` first, and the labels of the d × d remainder."""
    others = [label for label in state.labels if label >= 0 and label != line]
    labels = others + columns(others)
    return lead(state, [line, ~line, *labels]).array.reshape(4, 1 << len(labels), -1), labels


def _diagonal(labels: list[int]) -> slice:
    """Where the diagonal is in a flattened matrix with these row and column labels."""
    return slice(None, None, (1 << len(labels) // 2) + 1)


def _fork(exposed: np.ndarray, fork: Fork) -> np.ndarray:
    rows = _TRACE_ROWS.take(fork.letters, axis=0)
    return np.einsum("bp,pxb->xb", rows, exposed.take(fork.parents, axis=2))


def expectations(cone: Cone, branches: Branches, words: list[Word]) -> np.ndarray:
    """The expectation value of each word, in one pass."""
    futures = None if cone.causal else _futures(cone, branches)
    traces = np.zeros(len(words), complex)
    state = unit()
    for stage in cone.stages:
        state = _advance(state, stage)
        for line in stage.measured:
            fork = branches.forks[line]
            exposed, labels = _expose(state, line)
            if fork.words:
                if futures is None:
                    reduced = exposed[:, _diagonal(labels)].sum(axis=1)
                else:
                    reduced = lead(futures[line], labels).array.ravel() @ exposed
                traces[fork.words] = (_TRACE_ROWS @ reduced)[fork.end_letters, fork.end_parents]
            state = Tensor(_fork(exposed, fork), labels)
    return (traces * [phase(word) for word in words]).real


def _futures(cone: Cone, branches: Branches) -> dict[int, Tensor]:
    """Everything after each line at which a word ends. In a causal order, that is the trace."""
    futures, dual = {}, unit()
    for stage in reversed(cone.stages):
        for line in reversed(stage.measured):
            if branches.forks[line].words:
                futures[line] = dual
            dual = contract(dual, _TRACE_ROWS[IDENTITY, :, None], [], [line, ~line])
        mirror, inputs, outputs = _mirror(stage)
        dual = contract(dual, mirror.T, outputs, inputs)
        dual = contract(dual, stage.block.matrix.T, stage.block.lines, stage.block.inputs)
    return futures


def pull_back(
    cone: Cone, branches: Branches, words: list[Word], weights: np.ndarray
) -> Iterator[tuple[Block, np.ndarray]]:
    """For E = Σ weights·⟨words⟩, each block's G such that δE = 2 Re Σ G ∘ δ(block.matrix)."""
    states, exposures = [], {}
    state = unit()
    for stage in cone.stages:
        states.append(state)
        state = _advance(state, stage)
        for line in stage.measured:
            exposed, labels = _expose(state, line)
            exposures[line] = exposed.shape[2], labels
            state = Tensor(_fork(exposed, branches.forks[line]), labels)

    weights = weights * [phase(word) for word in words]
    dual = Tensor(np.zeros(0), [])
    for stage in reversed(cone.stages):
        for line in reversed(stage.measured):
            fork, (count, labels) = branches.forks[line], exposures[line]
            spread = np.zeros((count, 4, 1 << len(labels)), complex)
            if fork.parents:
                children = lead(dual, labels).array.T[:, None]
                np.add.at(spread, fork.parents, _TRACE_ROWS[fork.letters, :, None] * children)
            ends = np.zeros((count, len(LETTERS)), complex)
            ends[fork.end_parents, fork.end_letters] = weights[fork.words]
            spread[:, :, _diagonal(labels)] += (ends @ _TRACE_ROWS)[:, :, None]
            dual = Tensor(spread.transpose(1, 2, 0), [line, ~line, *labels])
        block = stage.block
        mirror, inputs, outputs = _mirror(stage)
        dual = lead(contract(dual, mirror.T, outputs, inputs), block.lines)
        before = lead(states.pop(), [*block.inputs, *dual.labels[len(block.lines) :]]).array
        yield block, dual.array @ before.reshape(1 << len(block.inputs), -1).T
        dual = contract(dual, block.matrix.T, block.lines, block.inputs)


def second_moment(cone: Cone, branches: Branches, words: list[Word], weights: np.ndarray) -> float:
    """⟨O²⟩ for O = Σ weights·words, with one branch for each pair of branches of O.

    The tree of words, with one more branch that collects the finished ones, is a matrix product
    operator. So an extensive sum costs one pass, however many pairs of terms it has.
    """
    weights = weights * [phase(word) for word in words]
    state = Tensor(np.array([1.0, 0, 0, 0]), [])
    for stage in cone.stages:
        state = _advance(state, stage)
        for line in stage.measured:
            fork = branches.forks[line]
            exposed, labels = _expose(state, line)
            old, new = round(exposed.shape[2] ** 0.5), len(fork.parents) + 1
            links = np.zeros((old, new, 2, 2), complex)
            links[fork.parents, range(new - 1)] = LETTERS[fork.letters]
            links[-1, -1] = np.eye(2)
            ends = weights[fork.words, None, None] * LETTERS[fork.end_letters]
            np.add.at(links[:, -1], fork.end_parents, ends)
            half = np.tensordot(exposed.reshape(2, 2, -1, old, old), links, ((0, 4), (3, 0)))
            both = np.tensordot(half, links, ((0, 2, 4), (2, 0, 3)))
            state = Tensor(both.swapaxes(1, 2), labels)
    return float(state.array.real.item())


def marginal(cone: Cone, lines: Sequence[int], coherent: bool) -> np.ndarray:
    """The density matrix of `lines` if `coherent`, and otherwise its diagonal. Both flattened."""
    state = unit()
    finished: list[int] = []  # the labels of the batch axis
    for stage in cone.stages:
        state = _advance(state, stage)
        for line in stage.measured:
            exposed, labels = _expose(state, line)
            state = Tensor((exposed if coherent else exposed[::3]).transpose(1, 0, 2), labels)
            finished = ([line, ~line] if coherent else [line]) + finished
    order = [*lines, *columns(lines)] if coherent else lines
    return lead(Tensor(state.array, finished), order).array.ravel()


def sample(cone: Cone, lines: Sequence[int], shots: int, rng: np.random.Generator) -> np.ndarray:
    """Bits, (shots, len(lines)), each drawn given the ones before it.

    Shots that agree so far share a branch.
    """
    bits = {}
    history = np.zeros(shots, int)  # the branch of each shot
    state = unit()
    for stage in cone.stages:
        state = _advance(state, stage)
        for line in stage.measured:
            exposed, labels = _expose(state, line)
            outcomes = exposed[::3]
            odds = outcomes[:, _diagonal(labels)].sum(axis=1).real.clip(0)  # (2, branches)
            bits[line] = rng.random(shots) < (odds[1] / odds.sum(axis=0))[history]
            history += bits[line] * odds.shape[1]
            seen = np.bincount(history, minlength=odds.size) > 0
            history = (np.cumsum(seen) - 1)[history]
            joined = np.concatenate(outcomes, axis=1).compress(seen, axis=1)
            state = Tensor(joined / odds.ravel()[seen], labels)
    return np.array([bits[line] for line in lines]).T
