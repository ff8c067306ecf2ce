"""The paper's steps: each retains the prepared sites of a ball, and none needs dense algebra.

See its Algorithm 3, "Global preparation from local circuits".
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from math import inf
from typing import NamedTuple

import numpy as np

from ...model.errors import out_of_reach
from ...model.graph import distances, swept_components
from ...model.options import Order, Settings
from ...model.system import System
from ...planning import schedules
from ...planning.demands import Demands
from .decay import site_errors

MAX_BALL_QUBITS = 128
"""An accuracy that needs larger balls is refused. A radius that is given has no limit."""
_BY_HAND_BUFFER = 1


class Patch(NamedTuple):
    """The sites of a step."""

    new: tuple[int, ...]
    retained: tuple[int, ...]
    sites: Sequence[int]
    """Those whose terms define its isometry, with the new and the retained ones."""


class Balls:
    """The steps of a system, by their radius."""

    def __init__(self, system: System, settings: Settings) -> None:
        self.system, self._settings = system.select(system.coefficients != 0), settings
        self._components = swept_components(self.system)

    def radius_for(
        self, demands: Demands, otherwise: Mapping[str, float]
    ) -> tuple[int, np.ndarray]:
        """The radius given, or the least that will do; and the error of each site's step there.

        A refusal allows for the accuracies that are ``otherwise`` reachable.
        """
        accuracy = self._settings.accuracy
        if accuracy.radius is not None:
            radius = min(accuracy.radius, len(self.system))
            return accuracy.radius, next(islice(self._errors(), radius, None))
        allowance, found = accuracy.for_locality(demands.aim, demands.most), []
        middles = [sites[len(sites) // 2] for sites in self._components]
        for radius, errors in enumerate(self._errors()):
            widest = max(self.system.width(distances(self.system, [s], radius)) for s in middles)
            if radius and widest > MAX_BALL_QUBITS:
                break
            # The paper's sum. The radius pays for it only by a logarithm.
            found.append((errors.sum(), self._worst_step(errors)))
            if found[-1][allowance.whole == inf] <= allowance.aim:
                return radius, errors
        best = zip(("epsilon", "site_epsilon"), np.min(found, axis=0) / demands.aim, strict=True)
        raise out_of_reach(
            f"{accuracy} is out of reach for these {len(self.system)} sites, with patches of at "
            f"most {MAX_BALL_QUBITS} wires",
            {name: min(1.01 * value, otherwise.get(name, inf)) for name, value in best},
            ("lower beta", "set radius by hand"),
        )

    def steps(self, radius: int) -> Iterator[Patch]:
        """In order. A radius that was not given needs no buffer: its errors are for none."""
        accuracy = self._settings.accuracy
        buffer = _BY_HAND_BUFFER if accuracy.buffer is None else accuracy.buffer
        reach, prepared = radius + (0 if accuracy.radius is None else buffer), set[int]()
        for new in self._order(2 * reach):
            ball = distances(self.system, new, reach)
            kept = (site for site, far in ball.items() if far <= radius and site in prepared)
            yield Patch(new, tuple(kept), tuple(ball))
            prepared.update(new)

    def _order(self, separation: int) -> Order:
        schedule = self._settings.schedule
        if not isinstance(schedule, str):
            return schedule
        order: list[tuple[int, ...]] = []
        for sites in self._components:
            places: Sequence[int] = range(len(sites))
            if schedule == "colored":
                places = schedules.colored(self.system.patch(sites), separation)
            elif schedule == "dissection":
                places = schedules.dissection(self.system.patch(sites))
            order += [(sites[place],) for place in places]
        return tuple(order)

    def _errors(self) -> Iterator[np.ndarray]:
        """As :func:`site_errors`, but a ball that holds its whole component is exact."""
        exact_from = np.full(len(self.system), inf)
        for sites in self._components:
            if len(sites) <= MAX_BALL_QUBITS:
                exact_from[sites] = [max(distances(self.system, [s]).values()) for s in sites]
        for radius, errors in enumerate(site_errors(self.system)):
            yield np.where(radius < exact_from, errors, 0.0)

    def _worst_step(self, errors: np.ndarray) -> float:
        schedule = self._settings.schedule
        if isinstance(schedule, str):
            return errors.max()
        return max(errors[list(new)].sum() for new in schedule)
