"""Network statistics for posterior predictive checks."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from glnem.inference.draws import evenly_spaced
from glnem.model.simulation import draw_weights
from glnem.network.kinds import Kind, Pairs
from glnem.network.values import Listed
from glnem.posterior.predictions.prediction import simulate_weights
from glnem.posterior.samples import Samples

MOST_NODES = 5000
_MOST_SLICES = 32


class BySlice(NamedTuple):
    name: str
    title: str
    values: np.ndarray
    """(network, checked slice)"""


@dataclass(frozen=True)
class Statistics:
    """Row 0 is the observed network, and the other rows are simulated ones. Of a panel, the degrees
    and strengths are sums over the checked slices, and the rest are means."""

    kind: Kind
    """Of the part that was checked."""
    structure: np.ndarray
    """(network, check), for the checks of the kind."""
    zeros: np.ndarray
    degree: np.ndarray
    """(network, end)"""
    strength: np.ndarray
    """(network, end)"""
    spread: np.ndarray
    """The sd of the weights that are not zero."""
    is_binary: bool
    slices: np.ndarray | None = None
    """Those of a panel that were checked."""
    by_slice: tuple[BySlice, ...] = ()
    by_network: np.ndarray | None = None
    """(network, statistic, one of several networks): the mean weight, and the kind's checks."""


def checked_nodes(kind: Kind) -> Pairs | None:
    """The rows and columns of the part of a large network that is checked."""
    if (
        kind.networks
        or max(kind.shape) <= MOST_NODES
        or kind.n_cells * max(kind.shape) <= MOST_NODES**3
    ):
        return None
    rng = np.random.default_rng(0)
    return kind.for_axes(lambda axis: np.sort(rng.permutation(kind.shape[axis])[:MOST_NODES]))


def predictive_statistics(samples: Samples, count: int = 200, seed: int = 0) -> Statistics:
    """Simulated networks are cut down to the observed dyads, so that like meets like.

    In families without zeros, a tie is a weight above the observed median.
    """
    samples.family.require_distribution("predictive checks")
    nodes = None if samples.model.is_panel else checked_nodes(samples.kind)
    network = samples.network if nodes is None else samples.network.among(nodes)
    kind, observed, has_zeros = network.kind, network.weight_values, samples.family.has_zeros
    cut = 0.0 if has_zeros else float(np.median(_compared(observed, observed, has_zeros)[1]))
    is_binary = not observed.count(lambda y: (np.abs(y) > 0) & (y != 1))
    if kind.slices > 1:
        return _of_panel(samples, count, np.random.default_rng(seed), cut, is_binary)
    each = chain([observed], simulate_weights(samples, count, seed, nodes))
    measured = zip(*map(_measurer(observed, has_zeros, cut), each), strict=True)
    structure, zeros, degree, strength, spread, parts = map(np.array, measured)
    found = Statistics(kind, structure, zeros, degree, strength, spread, is_binary)
    return replace(found, by_network=parts if kind.networks else None)


def _compared(weights: Listed, observed: Listed, has_zeros: bool) -> tuple[Pairs, np.ndarray]:
    places = weights.nonzero() if has_zeros else np.concatenate([*weights.known()])
    rows, columns, *_ = weights.kind.pairs(places)
    kept = ~np.isnan(observed.at_places(places)) & ~weights.kind.is_loop(rows, columns)
    return (rows[kept], columns[kept]), weights.at_places(places[kept])


def _measurer(observed: Listed, has_zeros: bool, cut: float) -> Callable[[Listed], tuple[Any, ...]]:
    kind = observed.kind
    loops = np.arange(kind.shape[0] * kind.self_loops)
    dyads = (
        kind.n_dyads
        - observed.count(np.isnan)
        - int((~np.isnan(observed.at((loops, loops)))).sum())
    )

    def by_network(values: np.ndarray) -> np.ndarray:
        return np.bincount(kind.networks.of_node, values) if kind.networks else np.sum(values)

    seen = _compared(observed, observed, False)[0] if kind.networks else (loops[:0],)
    dyads_by_row = np.bincount(seen[0], minlength=kind.shape[0])

    @np.errstate(invalid="ignore")
    def measure(weights: Listed) -> tuple[Any, ...]:
        (rows, columns), y = pairs_and_y = _compared(weights, observed, has_zeros)
        tied = rows[y > cut], columns[y > cut]
        ties = kind.sparse_matrix(tied, ones := np.ones(len(tied[0])))
        counts = [(np.bincount(rows, y, kind.shape[0]), dyads_by_row)] * bool(kind.networks)
        counts += [check.counts(ties) for check in kind.checks]
        part, whole = np.array([[*map(by_network, both)] for both in counts], float).swapaxes(0, 1)
        return (
            [np.sum(x) / np.sum(total) for x, total in zip(part, whole, strict=True)][
                -len(kind.checks) :
            ],
            1 - np.count_nonzero(y) / max(dyads, 1),
            kind.sum_by_end(tied, ones).astype(int),
            kind.sum_by_end(*pairs_and_y),
            y.std() if len(y) else np.nan,
            part / whole,
        )

    return measure


def _checked_slices(y: np.ndarray, layers: int) -> np.ndarray:
    """Whole times as far as possible, evenly spread."""
    times = evenly_spaced(len(y) // layers, max(_MOST_SLICES // layers, 2))
    slices = (times[:, None] * layers + evenly_spaced(layers, _MOST_SLICES)).ravel()
    return slices[~np.isnan(y[slices]).all(axis=1)]


def _of_panel(
    samples: Samples, count: int, rng: np.random.Generator, cut: float, is_binary: bool
) -> Statistics:
    """A tie persists from the *observed* slice before, on which any lag() was conditioned too."""
    network, kind, has_times = samples.network, samples.kind, len(samples.network.times) > 1
    y = network.weight_values.at(network.dyads).reshape(kind.slices, -1)
    slices = _checked_slices(y, layers := network.labels.slices.shape[1])
    before = y[slices - (layers if has_times else 1)] > cut
    before &= (is_seen := ~np.isnan(y[slices])) & ((slices >= layers) | (not has_times))[:, None]
    places = slices[:, None] * kind.dyads_a_slice + np.arange(kind.dyads_a_slice)
    rows, drawn = samples.rows_at(kind.pairs(places[is_seen])), y[slices]
    measurers = [
        _measurer(Listed(kind.snapshot, None, weights), samples.family.has_zeros, cut)
        for weights in y[slices]
    ]
    found = []
    for s in (None, *np.resize(rng.permutation(len(samples.basis)), count)):
        if s is not None:
            drawn[is_seen] = draw_weights(samples.family, rows, samples.parameters(s), rng).values
        each = (
            measure(Listed(kind.snapshot, None, x))
            for measure, x in zip(measurers, drawn, strict=True)
        )
        lasting = (before & (drawn > cut)).sum(axis=1) / np.where(
            before.any(axis=1), before.sum(axis=1), np.nan
        )
        found.append((*zip(*each, strict=True), np.nanmean(drawn, axis=1), lasting))
    structure, zeros, degree, strength, spread, parts, level, lasting = map(
        np.array, zip(*found, strict=True)
    )
    title = "Share of ties that persist" if has_times else "Share of the previous layer's ties"
    by_slice = (
        BySlice("level", "Share of ties" if is_binary else "Mean weight", level),
        BySlice("persistence", title, lasting),
        *(
            BySlice(check.name, check.title, structure[..., k])
            for k, check in enumerate(kind.checks)
        ),
    )
    means = (mean_over_slices(values) for values in (structure, zeros))
    sums = degree.sum(axis=1), strength.sum(axis=1)
    others = is_binary, slices, by_slice, mean_over_slices(parts) if kind.networks else None
    return Statistics(kind, *means, *sums, mean_over_slices(spread), *others)  # type: ignore[call-arg, arg-type]


def mean_over_slices(values: np.ndarray) -> np.ndarray:
    """Where they are defined."""
    return np.ma.masked_invalid(values).mean(axis=1).filled(np.nan)
