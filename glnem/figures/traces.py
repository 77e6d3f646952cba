"""The diagnostic panel: traces, and what the chains say about the dimension."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from glnem.figures.style import (
    GREY,
    bands,
    colour,
    footnoted,
    grid,
    new_figure,
    plain,
    style,
    whole_number_ticks,
)
from glnem.posterior.fit import Fit, samples_of
from glnem.posterior.samples import Samples

_MOST_POINTS = 1500
_MOST_TERMS = 12


@style()
def diagnostics(fit: Fit) -> Figure:
    """Traces with the chains laid end to end, the dimension's posterior, and inclusions.

    For a variational fit: the bound and the dimension by step, and the eigenvalues.
    """
    samples = samples_of(fit)
    if samples.is_approximate:
        return footnoted(_ascent(fit), fit)
    terms = samples.network.terms[:_MOST_TERMS]
    traces = [(plain(term, 30), samples.by_chain("beta")[..., j]) for j, term in enumerate(terms)]
    traces += [
        (name.replace("_", " ").capitalize(), samples.by_chain(name))
        for name in samples.parameter_names
    ]
    traces.append(("Log-likelihood", samples.by_chain("total_log_likelihood")))
    rows = -(-len(traces) // 3)
    figure = new_figure(9, 4.6 + 1.55 * rows)
    top, middle, bottom = bands(figure, 2.3, 1.55 * rows, 2.3)
    _eigenvalues(top.subplots(), samples)
    for axes, (title, values) in zip(grid(middle, len(traces), 3), traces, strict=True):
        _trace(axes, values, colour(0))
        _mark_chains(axes, samples, title)
    path, posterior, inclusion = bottom.subplots(1, 3)
    dimension = samples.by_chain("dimension")
    _trace(path, dimension, colour(0))
    _mark_chains(path, samples, "Dimension")
    path.set_ylim(dimension.min() - 0.5, dimension.max() + 0.5)
    whole_number_ticks(path.yaxis, np.arange(dimension.min(), dimension.max() + 1))
    dimension_bars(posterior, fit)
    components = np.arange(1, len(samples.inclusion) + 1)
    inclusion.bar(components, samples.inclusion, color=colour(0))
    inclusion.set(title="Inclusion probability", xlabel="Component", ylim=(0, 1.03))
    whole_number_ticks(inclusion.xaxis, components)
    return figure


def _ascent(fit: Fit) -> Figure:
    samples, figure, table = samples_of(fit), new_figure(9, 3), fit.summary().components
    bound, dimension, strength = figure.subplots(1, 3)
    elbo, count = samples.by_chain("elbo"), samples.by_chain("components")
    # The first steps after a birth can lie far below all others.
    bound.plot(np.where(elbo >= np.quantile(elbo, 0.03), elbo, np.nan), color=colour(0), lw=0.7)
    bound.set(title="Evidence lower bound", xlabel="Step")
    dimension.plot(count, color=colour(0), drawstyle="steps-post")
    dimension.set(title="Dimension", xlabel="Step", ylim=(-0.5, count.max() + 0.5))
    whole_number_ticks(dimension.yaxis, np.arange(count.max() + 1))
    strength.bar(table.index, table["mean"], color=colour(0))
    strength.axhline(0, color=GREY, lw=0.6)
    strength.set(title=f"{samples.kind.strength_name.capitalize()}s", xlabel="Component")
    whole_number_ticks(strength.xaxis, np.arange(1, max(len(table), 1) + 1))
    return figure


def dimension_bars(axes: Any, fit: Fit) -> None:
    table = fit.summary().dimension
    axes.bar(
        table.index, table["probability"], yerr=2 * table["mcse"], color=colour(0), ecolor=GREY
    )
    axes.set(title="Posterior of the dimension", xlabel="Dimension", ylim=(0, 1.03))
    whole_number_ticks(axes.xaxis, table.index.to_numpy())


def _eigenvalues(axes: Any, samples: Samples) -> None:
    eigenvalue = samples.by_chain("eigenvalue")
    shown = np.flatnonzero(samples.inclusion >= 0.01)
    for h in shown:
        values = np.where(eigenvalue[..., h] != 0, eigenvalue[..., h], np.nan)
        _trace(
            axes,
            values,
            colour(h),
            ls="",
            marker=".",
            ms=1.5,
            label=f"{samples.kind.strength_symbol}{h + 1}",
        )
    axes.axhline(0, color=GREY, lw=0.6)
    _mark_chains(axes, samples, f"{samples.kind.strength_name.capitalize()}s")
    if len(shown):
        columns = 1 + len(shown) // 9
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), markerscale=6, ncols=columns)


def _trace(axes: Any, values: np.ndarray, shade: Any, **line: Any) -> None:
    every = 1 + values.size // _MOST_POINTS
    time = 0.5 + np.arange(values.size) / values.shape[1]
    axes.plot(time[::every], values.ravel()[::every], color=shade, lw=0.4, **line)


def _mark_chains(axes: Any, samples: Samples, title: str) -> None:
    chains = samples.settings.chains
    for boundary in np.arange(1, chains) + 0.5:
        axes.axvline(boundary, color=GREY, lw=0.6, ls=":")
    axes.set(title=title, xlabel="Chain", xlim=(0.5, chains + 0.5))
    whole_number_ticks(axes.xaxis, np.arange(1, chains + 1))
