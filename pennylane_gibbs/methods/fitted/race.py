"""The choice between Petz steps and bond steps.

Petz steps are shorter on a few warm sites and at fine accuracies, and bond steps on long or cold
chains. Where it is close, both are searched and the cheaper wins.
"""

import sys
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from math import inf, sqrt
from statistics import median_low

from ...circuits.cost import Cost
from ...circuits.gates import CircuitGates
from ...circuits.preparation import Preparation
from ...model.accuracy import SiteEpsilon
from ...model.errors import AccuracyError
from ...model.graph import bandwidth
from ...planning.demands import Demands
from ...planning.planner import Survey, survey
from ...synthesis import probe
from ...thermal.choice import is_chainlike, is_small
from ...thermal.cooling import cool
from ...thermal.repeats import Bulk
from ..bonds import Chains, best_refusal, bond_scan, fits_work_wires, whole_tolerance
from ..device import device_cnots
from ..exact.bonds import exact_scan
from ..exact.choice import as_snakes, petz_error
from ..problem import Problem
from .bonds import BondFitter, chains_of
from .fallback import NARROW, has_fallen_back
from .fitter import Fitter

# A probe's circuit of up to this many CNOTs shows that Petz steps are cheap.
_CHEAP = 30
# A probe, or growth, ends at up to this many times the CNOTs that annealing leaves.
_OVERSHOOT = 2.5
# The same for Petz steps with derivatives, which are finer than the probed ones and gain gates.
_TRAINED = 0.5
# From this many qubits on, a chain that repeats is judged by a probe of its middle step. The
# probes of such narrow steps end at up to this many times what annealing leaves.
_LONG, _NARROW_OVERSHOOT = 100, 1.4
# From so many CNOTs a qubit in Petz steps, the sizes at which bond steps are tried too. That takes
# seconds where the steps repeat, and half a second for each where they differ.
_REPEATING: dict[float, range] = {3.5: range(12, sys.maxsize)}
_DIFFERING: dict[float, range] = {16: range(5, 201), 40: range(4, sys.maxsize)}
_ON_A_MAP = 3
# A chain is cold if a piece of it must retain more sites than these, from each error a site on.
# At finer errors, or with weaker terms, wide Petz steps may still be short.
_RETAINED = {1e-3: NARROW, 1e-4: 5}
_PIECE, _WEAK = range(9, 13), 1.5


class Race:
    """The preparations found for one problem."""

    def __init__(self, problem: Problem, bonds: BondFitter, cost: Cost) -> None:
        self.problem, self._bonds, self._cost = problem, bonds, cost
        self._entries: list[Preparation] = []
        self._refusal = AccuracyError("")
        self._tried, self._most, self.shortfall = 0.0, inf, inf

    @cached_property
    def _chains(self) -> Chains | None:
        return chains_of(self.problem)

    def enter(self, preparation: Preparation) -> None:
        """Take one that was found in another way. Searches end once they cannot beat it."""
        self._entries.append(preparation)
        self._most = _OVERSHOOT * self._cnots(preparation)

    def is_cold(self) -> bool:
        """Whether a short piece shows that Petz steps would be wide, and so slow even to plan."""
        system = self.problem.system
        error = whole_tolerance(self.problem) / sqrt(len(system))
        sizes = [size for finest, size in _RETAINED.items() if error >= 0.99 * finest]
        if not sizes or system.strengths.max() < _WEAK or self._chains is None:
            return False
        chain = max((part.system for part in self._chains.parts), key=len)
        if len(chain) < _PIECE[0] or max(chain.qubits) > 1 or not is_chainlike(chain):
            return False
        size = min(len(chain), _PIECE[-1])
        piece = chain.patch(range((len(chain) - size) // 2, (len(chain) + size) // 2))
        if bandwidth(piece) > 1:
            return False
        return petz_error(cool(piece, error / 30, 32), size - 2, sizes[0]) > error / 2

    def is_won(self, demands: Demands) -> bool:
        """Whether bond steps were searched, and found, with no need to plan Petz steps."""
        # Petz steps that lost without a map lose on it too, if the purifiers have their wires.
        coupling = self.problem.settings.coupling
        lost = any(own.steps[-1].bond_qubits for own in self._entries)
        if (lost and coupling and not coupling.resets) or self.is_cold():
            self._try_bonds(inf)
            return bool(self._entries)
        qubits = self.problem.model.num_qubits
        least = self._bulk_cnots(demands) * qubits / _NARROW_OVERSHOOT if qubits >= _LONG else 0
        if least >= min(_REPEATING) * qubits:
            self._try_bonds(_OVERSHOOT * least)
        return bool(self._entries) and self._cnots(self._entries[0]) < least

    def _bulk_cnots(self, demands: Demands) -> float:
        """Those that a probe needs for a narrow Petz step of a chain that repeats, or else 0."""
        chains, settings = self._chains, self.problem.settings
        if not chains or settings.coupling or not self._repeats:
            return 0
        chain = max((part.system for part in chains.parts), key=len)
        if max(chain.qubits) > 1 or bandwidth(chain) > 1 or chain.tail is not None:
            return 0
        each = SiteEpsilon(whole_tolerance(self.problem) / sqrt(len(self.problem.system)))
        settings = replace(settings, accuracy=each, progress=False)
        piece = Bulk.of(chain).shortened(chain, _PIECE[-1])[0]
        try:
            plan = survey(piece, settings, replace(demands, max_wires=NARROW + 2))
        except AccuracyError:
            return 0
        target = Fitter(plan, settings, self._cost).target(plan.steps[len(plan.steps) // 2])
        cnots = probe(target, settings.seed)
        return cnots if cnots < inf else 0

    def needs_petz(self, plan: Survey | AccuracyError) -> bool:
        """Whether these steps are worth a search. If they look costly, bond steps go first."""
        if probed := self.probed(plan):
            self._try_bonds(2 * _OVERSHOOT * probed)
        if isinstance(plan, AccuracyError):
            self._refusal = plan
            return False
        overshoot = _TRAINED if self.problem.trainable else _OVERSHOOT
        return not self._entries or probed <= overshoot * self._cnots(self._entries[0])

    def enter_petz(self, held: Callable[[], Preparation]) -> None:
        """Take the Petz steps, unless they are refused, and search bond steps if those may win."""
        try:
            petz = held()
        except AccuracyError as refusal:
            self._refusal = refusal
            self._try_bonds(inf)
            return
        self._entries.insert(0, petz)
        cnots, qubits = self._cnots(petz), self.problem.model.num_qubits
        # Petz steps skip over purifiers, which a coupling map makes them pay for.
        each = cnots / qubits * (1 if self.problem.settings.coupling is None else _ON_A_MAP)

        def holds(rules: dict[float, range]) -> bool:
            return any(each >= least and qubits in sizes for least, sizes in rules.items())

        if holds(_DIFFERING) or (holds(_REPEATING) and self._repeats):
            self._try_bonds(_OVERSHOOT * cnots)

    def winner(self) -> Preparation:
        """The cheapest. Exact bond steps stand in where no search has succeeded."""
        if not self._entries:
            return exact_steps([self.problem], self._refusal)[0]
        # The derivatives of exact steps take many times the CNOTs of their state.
        if self._chains and not self.problem.trainable and all(map(has_fallen_back, self._entries)):
            with suppress(AccuracyError):
                self._entries += exact_steps([self.problem], self._refusal)
        return min(self._entries, key=self._price) if self._entries[1:] else self._entries[0]

    def _price(self, preparation: Preparation) -> float:
        """The cost of the searched circuits, and one for each other CNOT."""
        uses = Counter(step.gates for step in preparation.steps)
        searched = ((g.circuit, n) for g, n in uses.items() if isinstance(g, CircuitGates))
        extra = sum(count * (self._cost(circuit) - circuit.cnots) for circuit, count in searched)
        return self._cnots(preparation) + extra

    def _cnots(self, preparation: Preparation) -> int:
        return device_cnots(preparation, self.problem)

    @cached_property
    def _repeats(self) -> bool:
        """Whether these are long chains, most of each a repeated cell."""
        systems = {chain.system for chain in self._chains.parts} if self._chains else ()
        spans = ((Bulk.of(system), len(system)) for system in systems)
        return all(
            bulk.stop - bulk.start >= max(0.7 * size, 9 * bulk.period) for bulk, size in spans
        )

    def probed(self, plan: Survey | AccuracyError) -> float:
        """Roughly the CNOTs of the Petz steps: infinite if they resist, and 0 if cheap."""
        if isinstance(plan, AccuracyError):
            return inf
        widths = [plan.system.width(step.retained) for step in plan.steps]
        spare = 1 if self.problem.trainable else 0  # derivatives make steps about a qubit wider
        quartile = sorted(widths)[3 * len(widths) // 4]
        if max(widest := max(widths), quartile + spare) <= NARROW or self._chains is None:
            return 0
        fitter = Fitter(plan, self.problem.settings, self._cost)

        def each(size: int) -> float:
            alike = [step for step, width in zip(plan.steps, widths, strict=True) if width == size]
            return probe(fitter.target(alike[len(alike) // 2]), self.problem.settings.seed)

        if (cnots := each(widest)) <= _CHEAP and not spare:
            return 0
        total = cnots * sum(width + spare >= widest for width in widths)
        # In a long chain the widest steps may be few, and the usual ones make up the cost.
        if total < inf and not is_small(plan.system) and (usual := median_low(widths)) < widest:
            return max(total, each(usual) * sum(width >= usual for width in widths))
        return total

    def _try_bonds(self, most: float) -> None:
        """Search them, unless that has succeeded, or has failed with about as many CNOTs."""
        if (most := min(most, self._most)) > 2 * self._tried and self._chains is not None:
            found = self._bonds.fit(self._chains, most)
            self._tried = inf if found else most
            self.shortfall = self._bonds.shortfall if most == inf else inf
            if found is not None and fits_work_wires(found, self.problem):
                self._entries.append(found)


def exact_steps(problems: Sequence[Problem], refusal: AccuracyError) -> list[Preparation]:
    """Exact bond steps of one layout, or else the better of their refusal and the given one."""
    if not (scan := bond_scan(problems)):
        return as_snakes(problems, refusal)
    try:
        found = exact_scan(scan)
    except AccuracyError as error:
        raise (
            best_refusal(refusal, error) if problems[0].settings.purifiers == inf else refusal
        ) from None
    if fits_work_wires(found[0], problems[0]):
        return found
    raise refusal
