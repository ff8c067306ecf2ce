"""When steps may carry a chain's bond on recent sites and their purifiers, and what they aim at."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import hypot, inf, sqrt

import numpy as np

from ..circuits.gates import StepGates
from ..circuits.preparation import Preparation, PreparedStep
from ..model.accuracy import WholeEpsilon
from ..model.errors import AccuracyError
from ..model.graph import swept_components
from ..model.options import Settings
from ..model.system import System
from ..planning.layout import TermChoice
from ..thermal.mps import ChainState
from ..thermal.purification import MAX_BOND, affordable_bond, is_chain, purify
from ..thermal.snakes import snake, snake_bond
from ..thermal.states import Scan
from .cache import CACHE
from .problem import Problem, coldest_first

MIN_PURIFIERS = 2
TARGET_SHARE = 0.1
"""The share of the error that the truncation of the target may take."""


def allows_bonds(settings: Settings) -> bool:
    """Whether the user left the steps to us. Otherwise they are the paper's."""
    by_hand = settings.accuracy.radius is not None or settings.schedule != "sweep"
    return not by_hand and settings.purifiers >= MIN_PURIFIERS


def fits_work_wires(preparation: Preparation, problem: Problem) -> bool:
    """Whether there are wires for all the purifiers that these steps need at once."""
    room = problem.settings.purifiers
    return room == inf or preparation.purifiers(problem.model) <= room


def best_refusal(*refusals: AccuracyError) -> AccuracyError:
    """The one that names the finest accuracy, unless one has another reason than that."""
    return min(refusals, key=lambda e: e.reachable.get("site_epsilon", 1.0) * bool(e.changes))


@dataclass(frozen=True, slots=True)
class Link:
    """A step of one chain. Qubit 2j is the chain's j-th qubit, and 2j + 1 is its purifier."""

    gates: StepGates
    qubits: Sequence[int]
    error: float
    parameters: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Chain:
    """A connected component. Equal ones share their ``system``."""

    sites: Sequence[int]
    system: System
    terms: np.ndarray
    """The index of each of its terms in the whole system."""
    tolerance: float
    """For its whole state: the target's truncation and the gates together."""
    scan: Scan = field(default_factory=Scan)
    """The cooling run that it shares with other temperatures."""
    max_bond: int = MAX_BOND

    @property
    def widest(self) -> int:
        """The largest bond that it may be cooled with."""
        return min(self.max_bond, affordable_bond(self.system))

    def target(
        self, max_bond: int = MAX_BOND, share: float = TARGET_SHARE, slack: float = 1.0
    ) -> ChainState:
        """Its purification, to a ``share`` of the tolerance if ``max_bond`` allows."""
        aim, max_bond = share * self.tolerance, min(max_bond, self.widest)
        key = purify, self.system.key, aim, max_bond, self.scan.key, slack
        return CACHE.remember(key, lambda: purify(self.system, aim, max_bond, self.scan, slack))


@dataclass(frozen=True)
class Chains:
    """A problem whose components are all chains, rings or ladders, or are small."""

    problem: Problem
    parts: Sequence[Chain]
    omitted: float
    """A bound on the error from terms that were too weak to keep."""

    @classmethod
    def of(
        cls, problem: Problem, moving: np.ndarray | None = None, *, snakes: bool = False
    ) -> "Chains | None":
        """None if it is no such problem. The terms in the mask ``moving`` stay, however weak.

        With ``snakes``, strips and small graphs count too. They are slow, and a last resort.
        """
        system, whole = problem.system, whole_tolerance(problem)
        chosen = TermChoice(system, WholeEpsilon(whole), moving)
        kept = chosen.kept(WholeEpsilon(whole))
        omitted = float(np.abs(system.coefficients[~kept]).sum()) / 2
        marked, indices = chosen.system.select(kept), np.flatnonzero(kept)
        parts, known = [], dict[tuple, System]()
        for sites in swept_components(marked):
            patch, terms = marked.patch_with_terms(sites)
            bond = MAX_BOND
            if (snakes or patch.key not in known) and not is_chain(patch):
                if not snakes or (laid := snake(marked, sites)) is None:
                    return None
                (sites, patch, terms), bond = laid, snake_bond(laid[1])
            share = (whole - omitted) * sqrt(len(sites) / len(system))
            patch = known.setdefault(patch.key, patch)
            parts.append(Chain(sites, patch, indices[terms], share, max_bond=bond))
        return cls(problem, parts, omitted)

    def in_scan(self, scan: Scan) -> "Chains":
        """The same chains, as one temperature of a cooling run."""
        return replace(self, parts=[replace(chain, scan=scan) for chain in self.parts])

    def at(self, problem: Problem) -> "Chains":
        """The same chains at other values, that are a smaller multiple of these."""
        if problem is self.problem:
            return self
        coefficients, systems = problem.system.coefficients, dict[System, System]()
        for chain in self.parts:
            systems.setdefault(
                chain.system, chain.system.with_coefficients(coefficients[chain.terms])
            )
        parts = [replace(chain, system=systems[chain.system]) for chain in self.parts]
        return Chains(problem, parts, self.omitted)

    def prepared(self, staircases: Sequence[tuple[Sequence[Link], float]]) -> Preparation:
        """From the steps of each part, and their distance from its true purification."""
        model, steps = self.problem.model, []
        for chain, (links, _) in zip(self.parts, staircases, strict=True):
            own = model.qubits_of(chain.sites)
            owners = [site for site in chain.sites for _ in model.sites[site]]
            begun: set[int] = set()
            for link in links:
                sites = dict.fromkeys(owners[qubit // 2] for qubit in link.qubits)
                new = tuple(site for site in sites if site not in begun)
                old = tuple(site for site in sites if site in begun)
                qubits = tuple(own[q // 2] + q % 2 * model.num_qubits for q in link.qubits)
                steps.append(
                    PreparedStep(new, old, link.gates, link.error, link.parameters, qubits)
                )
                begun.update(new)
        error = hypot(*(error for _, error in staircases)) + self.omitted
        return Preparation(steps, min(error, 2.0))


def bond_scan(problems: Sequence[Problem], *, snakes: bool = False) -> list[Chains]:
    """The chains at each temperature, as the coldest has them; none if they get no bond steps."""
    coldest = coldest_first(problems)[0]
    if not allows_bonds(coldest.settings):
        return []
    chains = Chains.of(coldest, coldest.moving, snakes=snakes)
    return [chains.at(problem) for problem in problems] if chains else []


def whole_tolerance(problem: Problem) -> float:
    """The error allowed in the whole state of chains: ``site_epsilon`` holds it over √N."""
    accuracy = problem.settings.accuracy
    return min(accuracy.whole, accuracy.step * sqrt(len(problem.model.sites)))
