"""Shallow circuits for chains, as steps."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from math import sqrt
from typing import Any

from ...circuits.circuit import Circuit, Instruction
from ...circuits.gates import CircuitGates
from ...circuits.preparation import Preparation
from ...model.options import Settings
from ...model.progress import progress_bar
from ...synthesis.layers import LayerFit, fit_layers
from ...thermal.purification import bond_needed
from ..bonds import Chain, Chains, Link, allows_bonds, fits_work_wires
from ..cache import CACHE
from ..device import chain_edges
from ..problem import Problem

# The target's own error comes off the gates' budget in full, so it gets only this share.
_TARGET_SHARE = 0.025
# A state that needs more than this bond is too entangled for the few gates that may cross a cut.
_BOND = 16
# A front has about so many purifiers in use at once, on its two sides.
_PURIFIERS = 4


def layered(problem: Problem, repeating: bool) -> Preparation | None:
    """The shallowest front or brickwork found, if these are chains and it meets the accuracy."""
    settings = problem.settings
    roomy = allows_bonds(settings) and settings.purifiers >= _PURIFIERS
    if (chains := Chains.of(problem) if roomy else None) is None:
        return None
    if not all(bond_needed(part.system, part.tolerance, [_BOND]) for part in chains.parts):
        return None
    parts = []
    for chain in chains.parts:
        if (part := _fitted(chain, settings, repeating)) is None:
            return None
        parts.append(part)
    preparation = replace(chains.prepared(parts), schedule="layered")
    return preparation if fits_work_wires(preparation, problem) else None


def _fitted(chain: Chain, settings: Settings, repeating: bool) -> tuple[list[Link], float] | None:
    state = chain.target(3 * _BOND, _TARGET_SHARE)
    share = state.error / sqrt(len(state))
    whole, each = chain.tolerance - state.error, settings.accuracy.step - share
    if whole <= 0:
        return None
    options: dict[str, Any] = {
        "repeating": repeating,
        "step_tolerance": each,
        "seed": settings.seed,
        "edges": chain_edges(chain.sites, settings.coupling),
    }

    def search() -> LayerFit:
        with progress_bar(settings.progress, "Fitting layers", unit="trials") as bar:
            return fit_layers(state.tensors, whole, tick=bar.update, **options)

    fit = CACHE.remember((fit_layers, chain.system.key, whole, *options.values()), search)
    return (_links(fit, share), fit.error + state.error) if fit.met else None


def _links(fit: LayerFit, share: float) -> list[Link]:
    """A step that begins each pair and has its share of the error, and steps on two pairs."""
    links, made = [], dict[tuple, CircuitGates]()
    for index, (pairs, gates) in enumerate(_blocks(fit.gates, len(fit.shares))):
        qubits, begins = range(2 * pairs[0], 2 * pairs[-1] + 2), len(pairs) == 1
        own = [(name, tuple(map(qubits.index, on)), angle) for name, on, angle in gates]
        phase, inputs = 0.0 if index else fit.phase, 0 if begins else len(qubits)
        if (key := (inputs, phase, *own)) not in made:
            made[key] = CircuitGates(Circuit.from_instructions(len(qubits), own, phase), inputs)
        links.append(
            Link(made[key], qubits, float(fit.shares[pairs[0]]) + share if begins else 0.0)
        )
    return links


def _blocks(gates: Sequence[Instruction], count: int) -> list[tuple[list[int], list[Instruction]]]:
    """The gates in runs on one pair, which begin it, or on two."""
    blocks: list[tuple[list[int], list[Instruction]]] = []
    last: dict[int, int] = defaultdict(lambda: -1)

    def block_for(pairs: list[int]) -> list[Instruction]:
        latest = max(last[pair] for pair in pairs)
        if latest < 0 or not set(pairs) <= set(blocks[latest][0]):
            blocks.append((pairs, []))
            latest = len(blocks) - 1
        last.update(dict.fromkeys(pairs, latest))
        return blocks[latest][1]

    for gate in gates:
        pairs = sorted({qubit // 2 for qubit in gate[1]})
        for pair in pairs:
            block_for([pair])
        block_for(pairs).append(gate)
    for pair in range(count):
        block_for([pair])
    return blocks
