"""The expected weight under some what-ifs, averaged over groups of dyads, draw by draw."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from glnem.design.changes import Scenario
from glnem.inference.draws import evenly_spaced
from glnem.inference.running.cost import available_cores
from glnem.model import terms
from glnem.model.observed import Observed
from glnem.model.parameters import Parameters
from glnem.model.rows import Rows
from glnem.network.index import Index
from glnem.posterior.samples import Samples

CELLS = 400_000_000
"""Dyads times what-ifs times draws, unless that leaves too few draws."""
_FEWEST_DRAWS = 200
_CELLS_IN_CACHE = 100_000


class Averages(NamedTuple):
    draws: np.ndarray
    """Which of those with positions were used."""
    dyads: np.ndarray
    """(group): how many have a prediction under every what-if."""
    weight: np.ndarray
    """(what-if, group, draw)"""
    regression: np.ndarray
    """(what-if, group, draw): the covariates' part of the predictor. In this mean and the next, a
    dyad counts as much as its expected weight responds."""
    design: np.ndarray
    """(what-if, group, term), without the intercept."""


@threadpool_limits.wrap(limits=1)
@np.errstate(all="ignore")
def averages(
    samples: Samples,
    scenarios: Sequence[list[Scenario]],
    index: Index,
    group: np.ndarray,
    cells: int = CELLS,
) -> Averages:
    """`group` numbers the dyads of the `index` from 0. A what-if is a mean of some scenarios."""
    groups, order = group.max(initial=-1) + 1, np.argsort(group, kind="stable")
    index, group = index[order], group[order]
    each = [Rows.of_scenario(x.network, index, x.mirrored) for some in scenarios for x in some]
    known = np.flatnonzero(np.all([rows.is_predictable for rows in each], axis=0))
    work = max(len(known) * len(each) * (1 + samples.family.is_reciprocal), 1)
    used = evenly_spaced(len(samples.basis), max(cells // work, _FEWEST_DRAWS))
    draws, size = samples.side_by_side(used), 1 + _CELLS_IN_CACHE // len(used)
    networks = [network for some in scenarios for x in some for network in x if network]
    draws = samples.model.with_new_levels(draws, networks, 0)
    count = np.bincount(group[known], index[known].counted(np.ones(len(known))), groups)
    slopes = np.zeros(groups)
    sums = [np.zeros((len(each), groups, n)) for n in (len(used),) * 2 + (len(each[0].design),)]

    def summed(first: int) -> tuple[np.ndarray, list[np.ndarray]]:
        block = known[first : first + size]
        present, starts = np.unique(group[block], return_index=True)
        parts = [rows.part(block) for rows in each]
        slope, *others = _by_dyad(samples, draws, parts)
        found = [
            np.array([np.add.reduceat(x, starts) for x in terms_of_sum]) for terms_of_sum in others
        ]
        return present, [np.add.reduceat(slope, starts), *found]

    with ThreadPoolExecutor(available_cores()) as pool:
        for present, (slope, *found) in pool.map(summed, range(0, len(known), size)):
            slopes[present] += slope
            for total, added in zip(sums, found, strict=True):
                total[:, present] += added
    means = (
        total.reshape(len(scenarios), len(scenarios[0]), *total.shape[1:]).mean(axis=1)
        / by[:, None]
        for total, by in zip(sums, (count, slopes, slopes), strict=True)
    )
    return Averages(used, count, *means)


@np.errstate(all="ignore")
def _by_dyad(samples: Samples, draws: Parameters, parts: list[Rows]) -> list[Any]:
    """How much each dyad responds, and its terms of the three sums for each scenario."""
    family, first = samples.family, parts[0]
    # A link's exponentials are several times quicker in single precision.
    dtype = np.float64 if family.link.has_units else np.float32
    index = first.index
    auxiliary = [np.transpose(values).astype(dtype) for values in first.auxiliary(draws)]
    seen = Observed(None, None, is_loop=(index.row == index.column)[:, None])
    # From here on, the last axis is the draws.
    shared = [
        x if x is None else terms.without_covariates(draws, x).T for x in (first, first.others)
    ]
    weights, regressions, centre = [], [], np.zeros(len(index))
    for rows in parts:
        regressions.append(terms.with_covariates(draws, rows).T)
        eta = (shared[0] + regressions[-1]).astype(dtype)
        if rows.others is not None:
            other = shared[1] + terms.with_covariates(draws, rows.others).T
            eta = family.marginal(seen, eta, other.astype(dtype), auxiliary)
        weights.append(index.counted(rows.trials)[:, None] * family.mean(eta, auxiliary))
        centre += eta.mean(axis=1) / len(parts)
    slope = (
        index.counted(first.trials) * family.slope(centre, first.auxiliary(samples.mean)) + 1e-300
    )
    designs = [rows.design.T for rows in parts]
    return [
        slope,
        weights,
        *([slope[:, None] * x for x in parts_of_sum] for parts_of_sum in (regressions, designs)),
    ]
