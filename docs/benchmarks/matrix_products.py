"""A circuit's state and the true purification as matrix product states, for narrow systems.

A state is a list of tensors (left, qubit, right): each site, and then its purifier. Nothing here
comes from the package, which evolves its own matrix products by a product formula.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.linalg
from pennylane.pauli import PauliSentence

from tests.reference import dense, gates_of

State = list[np.ndarray]


def _split(matrix: np.ndarray, cutoff: float) -> tuple[np.ndarray, np.ndarray]:
    """An isometry and the rest, whose product misses at most ``cutoff`` of the norm."""
    weights, vectors = np.linalg.eigh(matrix @ matrix.conj().T)
    kept = vectors[:, np.cumsum(np.abs(weights)) > cutoff**2 * weights.sum()]
    return kept, kept.conj().T @ matrix


def purification(
    hamiltonian: PauliSentence, beta: float, order: Sequence[int], window: int, cutoff: float
) -> State:
    """e^(−βH/2), normalised and grown one site at a time.

    If a site's terms take H to H′, then e^(−βH′/2) = B e^(−βH/2) B† with B = e^(−βH′/4) e^(βH/4).
    B is computed on the last ``window`` sites, and converges faster than exponentially in that.
    """
    state, block, held = [], np.ones((1, 1, 1)), []

    def release(block: np.ndarray) -> np.ndarray:
        half = block.shape[1] // 2
        rest = block.reshape(-1, 2, half, 2, half).transpose(0, 1, 3, 2, 4)
        for _ in ("site", "purifier"):
            left, rest = _split(rest.reshape(2 * len(rest), -1), cutoff)
            state.append(left.reshape(-1, 2, len(rest)))
        del held[0]
        return rest.reshape(-1, half, half)

    def evolution(sites: list[int], time: float) -> np.ndarray:
        terms = {word: value for word, value in hamiltonian.items() if set(word) <= set(sites)}
        return scipy.linalg.expm(-time * dense(PauliSentence(terms), held))

    for site in order:
        if len(held) == window:
            block = release(block)
        held.append(site)
        factor = evolution(held, beta / 4) @ evolution(held[:-1], -beta / 4)
        block = factor @ np.kron(block, np.eye(2)) @ factor.conj().T
        block /= np.linalg.norm(block)
    while held:
        block = release(block)
    state[-1] = state[-1] * (block.item() / abs(block.item()))
    return state


def step_maps(operation: Any) -> list[tuple[list, np.ndarray]]:
    """The wires of each step, and the product of its decomposed gates as (outputs…, inputs…).

    A wire that no earlier step touched is in 0, so its input has length one.
    """
    touched, known, maps = set(), {}, []
    for step in operation.decomposition():
        wires = list(step.wires)
        inputs = tuple(1 + (wire in touched) for wire in wires)
        touched.update(wires)
        key = inputs, step.matrix().tobytes()  # a uniform model repeats its steps
        if key not in known:
            product = np.eye(2 ** len(wires)).reshape((2,) * (2 * len(wires)))
            product = product[..., *map(slice, inputs)]
            for gate in gates_of(step):
                count, axes = len(gate.wires), [wires.index(wire) for wire in gate.wires]
                matrix = gate.matrix().reshape((2,) * (2 * count))
                product = np.tensordot(matrix, product, (range(count, 2 * count), axes))
                product = np.moveaxis(product, range(count), axes)
            known[key] = np.real_if_close(product, 1e-10)
        maps.append((wires, known[key]))
    return maps


def simulate(maps: list[tuple[list, np.ndarray]], line: Sequence, cutoff: float) -> State:
    """The state that ``maps`` make from 0, with the wires in the order of ``line``."""
    state, centre = [np.ones((1, 1, 1)) for _ in line], 0
    for wires, product in maps:
        places = [line.index(wire) for wire in wires]
        first, last = min(places), max(places)
        _move(state, centre, first, cutoff / 5)
        factors = _factors(product, places, cutoff / 5)
        carry = np.eye(len(state[first]))[:, None]  # (new bond, the map's bond, old bond)
        for place in range(first, last + 1):
            carry = np.tensordot(carry, state[place], 1)
            if place in factors:
                carry = np.einsum("akib,koil->aolb", carry, factors[place], optimize=True)
            else:
                carry = carry.transpose(0, 2, 1, 3)
            bond, dimension, *rest = carry.shape
            if place == last:
                state[place] = carry[:, :, 0]
            else:
                left, carry = _split(carry.reshape(bond * dimension, -1), cutoff / 5)
                state[place], carry = left.reshape(bond, dimension, -1), carry.reshape(-1, *rest)
        _move(state, last, centre := first, cutoff)
    state[centre] = state[centre] / np.linalg.norm(state[centre])
    return state


def _factors(product: np.ndarray, places: list[int], cutoff: float) -> dict[int, np.ndarray]:
    """A map as a tensor (left, out, in, right) for each place, with its weight on the left."""
    order, count = np.argsort(places), len(places)
    rest = product.transpose([axis for i in order for axis in (i, count + i)])[..., None]
    factors = {}
    for i in order[:0:-1]:
        shape = rest.shape
        right, rest = _split(rest.reshape(-1, np.prod(shape[-3:])).T, cutoff)
        factors[places[i]] = right.T.reshape(-1, *shape[-3:])
        rest = rest.T.reshape(*shape[:-3], -1)
    return factors | {places[order[0]]: rest[None]}


def _move(state: State, start: int, end: int, cutoff: float) -> None:
    """Move the centre of orthogonality, and truncate the bonds that it passes."""
    for place in range(start, end):
        left, rest = _split(state[place].reshape(-1, state[place].shape[2]), cutoff)
        state[place] = left.reshape(*state[place].shape[:2], -1)
        state[place + 1] = np.tensordot(rest, state[place + 1], 1)
    for place in range(start, end, -1):
        right, rest = _split(state[place].reshape(len(state[place]), -1).T, cutoff)
        state[place] = right.T.reshape(-1, *state[place].shape[1:])
        state[place - 1] = state[place - 1] @ rest.T


def distance(first: State, second: State) -> float:
    """‖first − second‖₂ of normalised states, global phase included. Rounding adds about 1e-7."""
    block = np.ones((1, 1))
    for one, other in zip(first, second, strict=True):
        block = np.tensordot(one.conj(), np.tensordot(block, other, 1), ([0, 1], [0, 1]))
    return float(np.sqrt(abs(2 - 2 * block.item().real)))
