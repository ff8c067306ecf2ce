"""The options of the state templates, checked once."""

import numbers
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from math import inf
from typing import Any

from .accuracy import Accuracy, read_accuracy
from .checks import one_of, positive_number, whole_number
from .hardware import Coupling
from .sites import Sites, positions

SCHEDULES = ("sweep", "colored", "dissection")
DEVICE_OPTIONS = ("coupling_map", "max_depth", "gate_error")

Order = tuple[tuple[int, ...], ...]
"""The sites that each step adds."""


@dataclass(frozen=True)
class Settings:
    """How to prepare a state. Two are equal if they give the same gates."""

    accuracy: Accuracy
    schedule: str | Order = "sweep"
    method: str = "fitted"
    seed: int = 0
    executor: Any = field(default=None, compare=False, repr=False)
    progress: bool | None = field(default=None, compare=False, repr=False)
    extras: Hashable = ()
    """The method's own options, as it read them."""
    purifiers: float = inf
    """How many purifiers may be in use at once."""
    coupling: Coupling | None = None
    max_depth: int | None = None
    gate_error: float | None = None
    """If it is given, it chooses the accuracy."""
    watched: Order = ()
    """The sites of words that will be measured, which steps should retain whole or not at all."""

    @property
    def device_options(self) -> list[str]:
        """The names of those of ``DEVICE_OPTIONS`` that are given."""
        values = self.coupling, self.max_depth, self.gate_error
        return [name for name, value in zip(DEVICE_OPTIONS, values, strict=True) if value]

    def in_order(self, order: Order) -> "Settings":
        """The same settings with the schedule spelt out."""
        return replace(self, schedule=order)

    def __reduce__(self) -> tuple:
        # An executor belongs to its process, and cannot be copied.
        kept = self.accuracy, self.schedule, self.method, self.seed
        device = self.coupling, self.max_depth, self.gate_error, self.watched
        return Settings, (*kept, None, self.progress, self.extras, self.purifiers, *device)


def read_options(
    index: Mapping[Hashable, int],
    sites: Sites,
    *,
    epsilon: Any = None,
    site_epsilon: Any = None,
    radius: Any = None,
    buffer: Any = None,
    schedule: Any = "sweep",
    method: Any = "fitted",
    seed: Any = 0,
    executor: Any = None,
    progress: Any = None,
) -> Settings:
    """Check the user's options. ``index`` gives each wire's position in ``wires``."""
    accuracy = read_accuracy(epsilon, site_epsilon, radius, buffer)
    if executor is not None and not hasattr(executor, "submit"):
        raise TypeError(
            "executor must be an instance of a concurrent.futures or qml.concurrency executor, "
            f"or a Dask client; got {executor!r}."
        )
    if progress not in (None, True, False):
        raise TypeError(f"progress must be True, False or None, got {progress!r}.")
    return Settings(
        accuracy,
        schedule=_read_schedule(schedule, index, sites),
        method=method,
        seed=0 if seed is None else whole_number(seed, "seed"),
        executor=executor,
        progress=progress,
    )


def with_limits(settings: Settings, options: Mapping[str, Any]) -> Settings:
    """With the ``max_depth`` and the ``gate_error`` among these options, checked."""
    depth, noise = options.get("max_depth"), options.get("gate_error")
    for name in ("epsilon", "site_epsilon", "radius") if noise is not None else ():
        if options.get(name) is not None:
            raise ValueError(
                f"{name} and gate_error conflict: each sets the accuracy, so pass only one."
            )
    return replace(
        settings,
        max_depth=None if depth is None else whole_number(depth, "max_depth", 1),
        gate_error=None if noise is None else positive_number(noise, "gate_error", 1),
    )


def _read_schedule(schedule: Any, index: Mapping[Hashable, int], sites: Sites) -> str | Order:
    if isinstance(schedule, str) or not isinstance(schedule, Iterable):
        return one_of(schedule, "schedule (unless it is a sequence of sites)", SCHEDULES)
    entries = list(schedule)
    if len(sites) < len(index) and (order := _by_site_number(entries, len(sites))):
        return order
    site_of = {qubit: site for site, group in enumerate(sites) for qubit in group}
    order = tuple(
        tuple(dict.fromkeys(site_of[qubit] for qubit in positions(entry, index, "schedule")))
        for entry in entries
    )
    labels = list(index)
    counts = [0] * len(sites)
    for step in order:
        for site in step:
            counts[site] += 1
    for site, count in enumerate(counts):
        if count != 1:
            raise ValueError(
                f"schedule must name every site once, but names the site of wire "
                f"{labels[sites[site][0]]!r} {count} times."
            )
    return order


def _by_site_number(entries: list[Any], count: int) -> Order | None:
    """The order, if ``entries`` number the groups in ``sites`` and do not name their wires."""
    steps = [list(entry) if isinstance(entry, Iterable) else [entry] for entry in entries]
    flat = [site for step in steps for site in step]
    if not all(steps) or not all(isinstance(site, numbers.Integral) for site in flat):
        return None
    if sorted(flat) != list(range(count)):
        return None
    return tuple(tuple(map(int, step)) for step in steps)
