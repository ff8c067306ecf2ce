"""The narrowest staircase that meets the accuracy, for each chain."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import hypot, sqrt

import numpy as np

from ...model.errors import AccuracyError, out_of_reach
from ...thermal.mps import ChainState
from ...thermal.purification import forecast
from ...thermal.settling import once_each
from ..bonds import Chain, Chains
from ..cache import CACHE
from .staircase import Stairs, grouped, memories_for, truncated

_SHARE = 0.4
"""Of the error, for the target. A memory is a power of two, and seldom needs all the rest."""
_SLACK = 1.7  # a target that misses its share by this factor still leaves the memory enough
_AMPLE = 64  # a bond that is always quick


@dataclass(frozen=True, eq=False)
class Flight:
    """The isometries of one chain, and the pairs that each finishes."""

    stairs: Stairs
    groups: Sequence[range]

    def qubits(self, group: range) -> range:
        """Those of the step that finishes these pairs."""
        following = self.stairs.tensors[group.stop - 1].shape[3]
        return range(2 * group.start, 2 * group.stop + following.bit_length() - 1)


def flights(alike: Sequence[Chain], chains: Chains, spare: int = 0) -> list[Flight]:
    """For one chain at each temperature, with ``spare`` more qubits of memory than it needs."""
    step, fineness = chains.problem.settings.accuracy.step, 1.0
    states = [target_of(chain, chains) for chain in alike]
    real = not any(np.iscomplexobj(tensor) for state in states for tensor in state.tensors)
    while True:
        needs = [
            memories_for(
                state,
                fineness * (chain.tolerance - state.error),
                fineness * max(step - state.error / sqrt(len(state)), 0),
            )
            for chain, state in zip(alike, states, strict=True)
        ]
        most = np.max([[(len(v) - 1).bit_length() for v in s.schmidt] for s in states], axis=0)
        memories = np.minimum(np.max(needs, axis=0) + spare, most).tolist()
        found = [truncated(state if real else _complex(state), memories) for state in states]
        groups = grouped(found[0].memories, real)[0]
        pairs = zip(found, alike, strict=True)
        strain = max(stairs.strain(groups, chain.tolerance, step) for stairs, chain in pairs)
        if strain <= 1:
            return [Flight(stairs, groups) for stairs in found]
        if memories == most.tolist():
            raise _refusal(chains, strain)
        fineness *= 0.9 / strain


def target_of(chain: Chain, chains: Chains) -> ChainState:
    """The purification, unless a quick look shows that no bond would be enough."""

    def purified() -> ChainState:
        bond, sure = forecast(chain.system, chain.tolerance, chain.widest)
        if bond is None:
            raise _refusal(chains, sure / chain.tolerance)
        # On the way down, a gapped chain passes through far larger bonds than matter in the end.
        state = chain.target(max(bond, _AMPLE), _SHARE, _SLACK)
        if state.error <= 0.9 * chain.tolerance:
            return state
        return chain.target(chain.widest, _SHARE, _SLACK)

    key = (target_of, chain.system.key, chain.tolerance, chain.scan.key)
    if (state := CACHE.remember(key, purified)).error > 0.98 * chain.tolerance:
        raise _refusal(chains, state.error / chain.tolerance)
    return state


def _complex(state: ChainState) -> ChainState:
    """The gates of a state depend on whether it is real, and those of a batch must not differ."""
    return replace(state, tensors=once_each(lambda t: t.astype(complex, copy=False), state.tensors))


def _refusal(chains: Chains, strain: float) -> AccuracyError:
    """For errors that would be ``strain`` times what is allowed."""
    problem = chains.problem
    size = len(problem.model.sites)
    whole = 1.5 * strain * (hypot(*(chain.tolerance for chain in chains.parts)) + chains.omitted)
    return out_of_reach(
        f"{problem.settings.accuracy} is out of reach for these {size} sites, with bonds of at "
        f"most {min(chain.widest for chain in chains.parts)} states",
        {"epsilon": whole, "site_epsilon": whole / sqrt(size)},
        ("lower beta",),
    )
