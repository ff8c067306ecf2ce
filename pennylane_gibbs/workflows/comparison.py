"""The bias of observables on a lattice or a cold chain, measured against a tensor network.

The error of a step counts every correlation that it misses, and one word feels few of them. So the
steps may be much coarser than the precision, if the circuit's values are checked.
"""

from math import inf

import numpy as np
from pennylane.exceptions import DeviceError

from ..devices import LightconeDevice
from ..model.accuracy import SiteEpsilon
from ..model.errors import AccuracyError
from ..model.recording import unrecorded
from ..model.system import System
from ..templates.gibbs_purification import GibbsPurification
from ..thermal.means import word_means
from ..thermal.network import suits_network
from ..thermal.snakes import snake
from .direct import measure_exactly
from .job import Job, Prepared
from .words import WordTable

_REFERENCE, _TRUNCATION = 0.3, 0.15  # their shares of what is allowed
_FIRST, _COARSEST = 4.0, 0.3  # site_epsilon: over what is allowed, and at most
_ATTEMPTS, _SPARE = 5, 1.45
_MAX_TERMS = 2 * 10**6  # Pauli strings, with up to 2 GB of their images
_WIDE, _MANY = 5, 50  # retained sites, and steps
_CHANGES = ("lower beta",)


class _Simulator(LightconeDevice):
    """It need not warn of its truncation, which is counted in the bias."""

    _warns = False


@unrecorded()
def by_comparing(job: Job, beta: float) -> Prepared:
    """Ever finer steps, until the circuit's values are near enough to the network's."""
    table, share = job.table, 1.0 if job.simulated else job.share
    allowed, sizes = share * job.precision, abs(table.weights)
    norms = sizes.sum(axis=1).clip(1e-300)
    words = [tuple(sorted((job.site_of[w], p) for w, p in word.items())) for word in table.words]
    system = job.system(beta)
    means, errors = word_means(system, words, _REFERENCE * allowed)
    means, errors = table.weights @ means, sizes @ errors
    if (unsure := (errors / norms).max()) > 0.7 * allowed or np.isnan(means).any():
        raise job.refusal(2.5 * max(unsure, allowed / 2) / share, _CHANGES)

    device = _Simulator(tolerance=_TRUNCATION * allowed, max_terms=_MAX_TERMS)
    watched = tuple(dict.fromkeys(job.supports))
    epsilon, last, finest, best = min(_FIRST * allowed, _COARSEST / 2), _COARSEST, 0.0, inf
    for _ in range(_ATTEMPTS):
        try:
            (operation,) = job.compiled([beta], {SiteEpsilon.name: epsilon}, watched)
        except AccuracyError as error:
            # What a refusal names has room to spare, so less is tried first.
            named = error.reachable.get(SiteEpsilon.name, inf)
            finest = named if finest else max(named / _SPARE, 1.2 * epsilon)
        else:
            try:
                run = measure_exactly(operation, table, device)
            except DeviceError:
                break
            gaps = np.abs(run.values - means)
            bias = gaps + errors + run.errors
            before, best = best, min(best, (bias / norms).max())
            if best <= allowed:
                return Prepared(operation, bias, run.values)
            if best > max(0.99 * before, 5 * allowed):  # the steps are as wide as they can be
                break
            if (spare := allowed * norms - errors - run.errors).min() <= 0:
                finest = 2 * epsilon  # narrower steps are simulated more accurately
            elif _is_at_its_widest(operation, system, table):
                break
            else:
                last, epsilon = epsilon, epsilon / min(max(1.2 * (gaps / spare).max(), 1.5), 3)
        if (epsilon := max(epsilon, finest)) > 0.85 * last:
            break
    raise job.refusal(1.3 * (best if best < inf else max(epsilon, allowed)) / share, _CHANGES)


def _is_at_its_widest(operation: GibbsPurification, system: System, table: WordTable) -> bool:
    """Whether finer steps would take many minutes to simulate. A strip goes on with bond steps."""
    watched = {wire for word in table.words for wire in word}
    away = (step.retained for step in operation.plan.steps if watched.isdisjoint(step.retained))
    wide = sum(len(retained) >= _WIDE for retained in away)
    return wide > _MANY and suits_network(system) and not snake(system, range(len(system)))
