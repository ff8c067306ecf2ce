"""A product of encodings."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .circuit import Gate, Part, Series, conjugated
from .encoding import Call, Encoding, Layout
from .gadgets import Toggle, split


class Product(Encoding):
    """A₁A₂⋯Aₙ, so that the last factor acts first, with α = Παᵢ.

    Factors act as the identity on the sites that they do not name. They may add sites or remove
    them, but not both for the same site.
    """

    def __init__(self, *factors: Encoding) -> None:
        self.factors = factors
        added: set[int] = set()
        removed: set[int] = set()
        seen: set[int] = set()
        for factor in reversed(factors):
            new, spent = {*factor.sites} - {*factor.inputs}, {*factor.sites} - {*factor.outputs}
            if new & seen or spent & added or removed & {*factor.sites}:
                raise ValueError("The outputs of one factor do not fit the inputs of the next.")
            added, removed, seen = added | new, removed | spent, seen | {*factor.sites}
        self.inputs, self.outputs = tuple(sorted(seen - added)), tuple(sorted(seen - removed))
        self.alpha = math.prod(factor.alpha for factor in factors)
        self.norm, self.error = 1.0, 0.0
        for factor in factors:
            self.error = self.error * (factor.norm + factor.error) + self.norm * factor.error
            self.norm *= factor.norm
        self.ancillas = chain_ancillas([factor.ancillas for factor in factors])
        self.clock_bits = max(factor.clock_bits for factor in factors)

    def circuit(self, layout: Layout) -> Part:
        return chain([(factor, layout) for factor in reversed(self.factors)], layout.ancillas)

    def _block(self, time: float) -> np.ndarray:
        live = list(self.inputs)
        columns = 2 ** len(live)
        state = np.eye(columns).reshape((2,) * len(live) + (columns,))
        for factor in reversed(self.factors):
            taken = [live.index(site) for site in factor.inputs]
            state = np.moveaxis(state, taken, range(len(taken)))
            state = factor.block(time) @ state.reshape(2 ** len(taken), -1)
            live = [*factor.outputs, *(site for site in live if site not in factor.inputs)]
            state = state.reshape((2,) * len(live) + (columns,))
        order = [live.index(site) for site in self.outputs]
        return state.transpose(*order, len(live)).reshape(-1, columns)


def chain_ancillas(needs: Sequence[int]) -> int:
    """The ancillas that :func:`chain` takes, for factors with the given numbers of their own."""
    return _counter_bits(needs) + max(needs, default=0)


def chain(calls: Sequence[tuple[Encoding, Layout]], ancillas: Sequence[int]) -> Part:
    """Apply encodings one after another, on the same ancillas.

    A counter goes up whenever a factor leaves its ancillas nonzero, and is projected on zero with
    them. So n factors take log n more wires than the widest of them, not the sum of all.
    """
    needs = [encoding.ancillas for encoding, _ in calls]
    counter, shared = split(ancillas, _counter_bits(needs))
    parts: list[Part] = []
    checks, unchecked = 0, 0
    for encoding, layout in calls:
        if encoding.ancillas and unchecked:
            checks += 1
            bits = counter[: checks.bit_length()]
            parts.append(_count_failure(shared[:unchecked], bits, layout.scratch))
        unchecked = encoding.ancillas or unchecked
        parts.append(Call(encoding, layout._replace(ancillas=shared)))
    return Series(*parts)


def _counter_bits(needs: Sequence[int]) -> int:
    return max(sum(need > 0 for need in needs) - 1, 0).bit_length()


def _count_failure(ancillas: Sequence[int], counter: Sequence[int], scratch: int) -> Part:
    """Add one to ``counter``, lowest bit first, unless ``ancillas`` are all zero."""
    flag, scratch = (counter[0], scratch) if len(counter) == 1 else (scratch, scratch + 1)
    failed = Series(Gate("PauliX", (flag,)), Toggle((), ancillas, flag, scratch))
    if len(counter) == 1:
        return failed
    carries = [Toggle([flag, *counter[:i]], (), counter[i], scratch) for i in range(len(counter))]
    return conjugated(failed, *reversed(carries))
