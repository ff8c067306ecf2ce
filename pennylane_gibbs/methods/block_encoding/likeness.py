"""Numbering the sites of a step so that steps of one shape compile once."""

from bisect import bisect_left
from collections.abc import Hashable, Sequence

from ...model.system import System
from .balls import Patch


class Likeness:
    """Sorts the sites of a step by their place in its patch, whatever their own numbers are.

    Steps that a shift, a turn or a mirror maps onto each other then list equal terms. Where that
    fails, a step is only compiled once more.
    """

    def __init__(self, system: System) -> None:
        self._system = system
        self._known: dict[tuple, tuple[list[int], Hashable]] = {}

    def sorted(self, step: Patch) -> tuple[Patch, Hashable]:
        """The same step, and a key that only equal steps share."""
        sites = [*dict.fromkeys([*step.new, *step.retained, *step.sites])]
        sizes = len(step.new), len(step.retained)
        patch = self._system.patch(sites)
        if (key := (sizes, patch.key)) not in self._known:
            order = _order(patch, *sizes)
            self._known[key] = order, (sizes, patch.patch(order).key)
        order, shape = self._known[key]
        sites = [sites[place] for place in order]
        return Patch(step.new, tuple(sites[sizes[0] : sum(sizes)]), sites), shape


def _order(patch: System, new: int, retained: int) -> list[int]:
    """By colour refinement. A tie that it leaves is nearly always a symmetry, so any may win."""
    roles = [*range(new), *[new] * retained, *[new + 1] * (len(patch) - new - retained)]
    colours = _ranks([*zip(roles, patch.qubits, strict=True)])
    values = patch.coefficients.tolist()
    while len(set(colours)) < len(colours):
        looks = [
            (value, *sorted((colours[site], letters) for site, letters in term))
            for term, value in zip(patch.terms, values, strict=True)
        ]
        refined = _ranks(
            [
                (
                    colour,
                    sorted((dict(patch.terms[i])[site], looks[i]) for i in patch.terms_at[site]),
                )
                for site, colour in enumerate(colours)
            ]
        )
        if refined == colours:
            first = colours.index(min(c for c in colours if colours.count(c) > 1))
            refined = _ranks([(colour, site != first) for site, colour in enumerate(colours)])
        colours = refined
    return sorted(range(len(colours)), key=colours.__getitem__)


def _ranks(keys: Sequence[tuple]) -> list[int]:
    """For each key, how many are smaller."""
    ordered = sorted(keys)
    return [bisect_left(ordered, key) for key in keys]
