"""Posterior predictive checks."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from glnem.figures.style import DASHES, Fits, bands, colour, grid, named, new_figure, plain, style
from glnem.posterior.fit import samples_of
from glnem.posterior.predictive import Statistics, predictive_statistics


@style()
def predictive_checks(fits: Fits, *, count: int = 200, seed: int = 0) -> Figure:
    """Transitivity, share of zeros, and degree or strength, in `count` simulated networks.

    Give a mapping from labels to fits of one network to compare models.
    """
    fits = named(fits)
    statistics = [predictive_statistics(samples_of(fit), count, seed) for fit in fits.values()]
    first = samples_of(next(iter(fits.values())))
    figure = new_figure(9, 5.8)
    top, bottom = bands(figure, 1, 1.3)
    scalars = {"transitivity": "Transitivity", "zeros": "Share of zeros"}
    if not first.family.has_zeros:
        scalars = {"transitivity": "Transitivity of the weights above the median"}
    for axes, (name, title) in zip(grid(top, len(scalars), 2), scalars.items(), strict=True):
        _histograms(axes, [getattr(s, name) for s in statistics], title)
    weights = first.network.weights[first.network.observed_dyads]
    (_degrees if np.isin(weights, (0, 1)).all() else _strengths)(bottom.subplots(), statistics)
    handles = [Line2D([], [], color=colour(i), ls=DASHES[i % 4]) for i in range(len(fits))]
    handles.append(Line2D([], [], color="black", marker="o", ms=3))
    labels = [*(plain(name) for name in fits), "Observed"]
    figure.legend(handles, labels, loc="outside upper center", ncols=len(labels))
    return figure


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


def _degrees(axes: Any, statistics: list[Statistics]) -> None:
    top = max(s.degree.max() for s in statistics) + 1
    counts = [np.array([np.bincount(row, minlength=top) for row in s.degree]) for s in statistics]
    _envelopes(axes, np.arange(top), counts)
    axes.set(xlabel="Degree (median and 95% band)", ylabel="Nodes")


def _strengths(axes: Any, statistics: list[Statistics]) -> None:
    ordered = [np.sort(s.strength, axis=1) for s in statistics]
    _envelopes(axes, np.arange(1, ordered[0].shape[1] + 1), ordered)
    observed = ordered[0][0]
    if observed[0] >= 0 and observed[-1] > 20 * np.median(observed) > 0:
        axes.set_yscale("symlog", linthresh=observed[observed > 0][0])
    axes.set(xlabel="Nodes, by rank (median and 95% band)", ylabel="Strength (sum of weights)")
