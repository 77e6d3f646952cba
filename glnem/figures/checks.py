"""Posterior predictive checks."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from glnem.figures.style import (
    DASHES,
    Fits,
    bands,
    colour,
    footnoted,
    grid,
    named,
    new_figure,
    plain,
    style,
)
from glnem.posterior.checks.predictive import Statistics, predictive_statistics
from glnem.posterior.fit import Fit, samples_of

_LONG_TAIL = 10


def predictive_checks(fits: Fits, *, count: int = 200, seed: int = 0) -> Figure:
    """Structure, share of zeros, and degree or strength, in `count` simulated networks.

    Structure is transitivity; in a directed network reciprocity too; and in a bipartite one
    nestedness and the closure of four-cycles. Give a mapping from labels to fits of one network to
    compare models. Of a network with over 5,000 nodes, a random part of that size is checked.
    """
    fits = named(fits)
    statistics = [predictive_statistics(samples_of(fit), count, seed) for fit in fits.values()]
    return drawn_checks(fits, statistics)


@style()
def drawn_checks(fits: Mapping[str, Fit], statistics: list[Statistics]) -> Figure:
    first = samples_of(next(iter(fits.values())))
    kind, has_zeros = statistics[0].kind, first.family.has_zeros
    figure = new_figure(9, 5.8)
    top, bottom = bands(figure, 1, 1.3)
    of_what = "" if has_zeros else ", of the weights above the median"
    scalars = {
        check.title + of_what: [s.structure[:, j] for s in statistics]
        for j, check in enumerate(kind.checks)
    }
    if has_zeros:
        scalars["Share of zeros"] = [s.zeros for s in statistics]
    for axes, (title, series) in zip(grid(top, len(scalars), 3), scalars.items(), strict=True):
        _histograms(axes, series, title)
    is_binary = statistics[0].is_binary
    panels = grid(bottom, len(kind.sides), 2)
    for axes, side, role in zip(panels, kind.sides, first.network.roles, strict=True):
        series = [(s.degree if is_binary else s.strength)[:, side] for s in statistics]
        (_degrees if is_binary else _strengths)(axes, series, f"By {plain(role)}")
    handles = [Line2D([], [], color=colour(i), ls=DASHES[i % 4]) for i in range(len(fits))]
    handles.append(Line2D([], [], color="black", marker="o", ms=3))
    labels = [*(plain(name) for name in fits), "Observed"]
    figure.legend(handles, labels, loc="outside upper center", ncols=len(labels))
    return footnoted(figure, fits, f"A random part with {kind.description}." * (kind != first.kind))


def _histograms(axes: Any, series: list[np.ndarray], title: str) -> None:
    pooled = np.concatenate(series)
    edges = np.histogram_bin_edges(pooled[np.isfinite(pooled)], 30)
    for i, values in enumerate(series):
        counts, _ = np.histogram(values[1:], edges)
        axes.stairs(counts, edges, color=colour(i), fill=True, alpha=0.2)
        axes.stairs(counts, edges, color=colour(i), ls=DASHES[i % 4], lw=1.2)
    axes.axvline(series[0][0], color="black")
    axes.set(xlabel=title, ylabel="Simulated networks")
    axes.locator_params(axis="x", nbins=5)


def _envelopes(axes: Any, x: np.ndarray, curves: list[np.ndarray]) -> None:
    for i, curve in enumerate(curves):
        lower, middle, upper = np.quantile(curve[1:], [0.025, 0.5, 0.975], axis=0)
        axes.fill_between(x, lower, upper, color=colour(i), alpha=0.2, lw=0)
        axes.plot(x, middle, color=colour(i), ls=DASHES[i % 4])
    axes.plot(x, curves[0][0], "o", color="black", ms=3)


def _degrees(axes: Any, series: list[np.ndarray], nodes: str) -> None:
    top = max(degree.max() for degree in series) + 1
    counts = [np.array([np.bincount(row, minlength=top) for row in degree]) for degree in series]
    _envelopes(axes, np.arange(top), counts)
    if top > _LONG_TAIL * max(np.median(series[0][0]), 10):
        axes.set_xscale("symlog", linthresh=10)
        axes.set_xlim(left=-0.5)
    axes.set(xlabel="Degree (median and 95% band)", ylabel=nodes)


def _strengths(axes: Any, series: list[np.ndarray], nodes: str) -> None:
    ordered = [np.sort(strength, axis=1) for strength in series]
    _envelopes(axes, np.arange(1, ordered[0].shape[1] + 1), ordered)
    observed = ordered[0][0]
    if observed[0] >= 0 and observed[-1] > 20 * np.median(observed) > 0:
        axes.set_yscale("symlog", linthresh=observed[observed > 0][0])
    axes.set(xlabel=f"{nodes}, by rank (median and 95% band)", ylabel="Strength (sum of weights)")
