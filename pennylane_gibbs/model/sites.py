"""Groups of wires that form one site, and the levels in use on each."""

import numbers
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from .checks import whole_number
from .system import System, factor

MAX_SITE_QUBITS = 5

Sites = tuple[tuple[int, ...], ...]
"""For each site, the positions of its qubits in ``wires``."""


def positions(entry: Any, index: Mapping[Hashable, int], name: str) -> tuple[int, ...]:
    """The positions in ``wires`` of one wire, or of a group of wires."""
    if isinstance(entry, Hashable) and entry in index:
        return (index[entry],)
    group = entry if isinstance(entry, Iterable) and not isinstance(entry, str) else [entry]
    found = []
    for wire in group:
        if not isinstance(wire, Hashable) or wire not in index:
            raise ValueError(f"{name} names {wire!r}, which is not in wires.")
        found.append(index[wire])
    if not found:
        raise ValueError(f"{name} has an empty group. Remove it.")
    return tuple(found)


def read_sites(sites: Any, index: Mapping[Hashable, int]) -> Sites:
    """The user's groups, followed by one site for each wire that is in none."""
    if sites is not None and (isinstance(sites, str) or not isinstance(sites, Iterable)):
        raise TypeError(f"sites must be a list of groups of wires, got {sites!r}.")
    groups = [] if sites is None else [positions(group, index, "sites") for group in sites]
    labels, seen = list(index), set()
    for group in groups:
        if len(group) > MAX_SITE_QUBITS:
            raise ValueError(
                f"A group in sites may have at most {MAX_SITE_QUBITS} wires, got {len(group)}."
            )
        for qubit in group:
            if qubit in seen:
                raise ValueError(f"sites lists wire {labels[qubit]!r} twice.")
            seen.add(qubit)
    return (*groups, *((qubit,) for qubit in range(len(index)) if qubit not in seen))


def read_levels(levels: Any, sites: Sites) -> tuple[int, ...]:
    """One count for each site; a single number serves for all."""
    if levels is None:
        return tuple(2 ** len(site) for site in sites)
    single = isinstance(levels, numbers.Number | str) or not isinstance(levels, Iterable)
    counts = [levels] * len(sites) if single else list(levels)
    if len(counts) != len(sites):
        raise ValueError(
            f"levels must be one number, or one for each of the {len(sites)} sites; "
            f"got {len(counts)}."
        )
    for count, site in zip(counts, sites, strict=True):
        if whole_number(count, "levels", minimum=1) > 2 ** len(site):
            raise ValueError(
                f"levels asks for {count} states on a site of {len(site)} wire(s), which has "
                f"{2 ** len(site)}. Group more wires with sites."
            )
    return tuple(int(count) for count in counts)


def check_closed(system: System) -> None:
    """Refuse a Hamiltonian that moves a state out of the levels in use."""
    for site, touching in enumerate(system.terms_at):
        if system.levels[site] == 2 ** system.qubits[site] or not touching:
            continue
        # Terms cancel one another on unused levels, so this takes the norm of their sum, from
        # the overlaps of their factors.
        terms = [dict(system.terms[index]) for index in touching]
        overlaps = np.ones((len(terms), len(terms)))
        for other in {other for term in terms for other in term}:
            used, idle = system.levels[other], "I" * system.qubits[other]
            rows = slice(used, None) if other == site else slice(None)
            flat = np.array([factor(t.get(other, idle))[rows, :used].ravel() for t in terms])
            overlaps *= flat @ flat.T / used
        amplitudes = system.amplitudes[touching]
        leak = np.vdot(amplitudes, overlaps @ amplitudes).real
        if leak > 1e-12 * np.vdot(amplitudes, amplitudes).real:
            raise ValueError(
                f"hamiltonian couples the {system.levels[site]} levels in use on site {site} to "
                "its unused ones. Raise levels, or remove those matrix elements."
            )
