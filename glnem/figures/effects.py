"""Posterior densities of the coefficients."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.stats import gaussian_kde

from glnem.figures.style import (
    DASHES,
    GREY,
    Fits,
    colour,
    footnoted,
    grid,
    named,
    new_figure,
    plain,
    style,
)
from glnem.posterior.fit import samples_of


@style()
def coefficients(fits: Fits, *, robust: bool = True) -> Figure:
    """One panel a term, with the summary's 95% interval above each density.

    The posterior's density is stretched as far as that interval is, unless `robust` is off. Give a
    mapping from labels to fits to overlay several.
    """
    fits = named(fits)
    terms = list(dict.fromkeys(term for fit in fits.values() for term in fit.network.terms))
    terms = terms[1:] or terms
    figure = new_figure(3 * min(max(len(terms), 2), 3), 0.5 + 2.1 * -(-len(terms) // 3))
    for axes, term in zip(grid(figure, len(terms), 3), terms, strict=True):
        for i, fit in enumerate(fits.values()):
            if term not in fit.network.terms:
                continue
            values = samples_of(fit).pooled("beta")[:, fit.network.terms.index(term)]
            row, prefix = fit.summary().coefficients.loc[term], "" if robust else "posterior_"
            if np.ptp(values):
                values = (
                    row["mean"] + (values - row["mean"]) * row[f"{prefix}sd"] / row["posterior_sd"]
                )
                x = np.linspace(values.min(), values.max(), 200)
                density = gaussian_kde(values[:: 1 + len(values) // 20_000])(x)
                axes.plot(x, density, color=colour(i), ls=DASHES[i % 4])
                axes.fill_between(x, density, color=colour(i), alpha=0.12, lw=0)
            height, across = 0.96 - 0.06 * i, axes.get_xaxis_transform()
            interval = row[[f"{prefix}lower", f"{prefix}upper"]]
            axes.plot(
                interval, [height] * 2, color=colour(i), lw=2, ls=DASHES[i % 4], transform=across
            )
            axes.plot(values.mean(), height, "o", color=colour(i), transform=across)
        axes.axvline(0, color=GREY, ls=":", lw=1)
        axes.set(
            title=plain(term, 32),
            yticks=[],
            ylim=(0, axes.get_ylim()[1] * (1.08 + 0.08 * len(fits))),
        )
        axes.locator_params(axis="x", nbins=4)
        axes.spines["left"].set_visible(False)
    if len(fits) > 1:
        handles = [Line2D([], [], color=colour(i), ls=DASHES[i % 4]) for i in range(len(fits))]
        figure.legend(handles, list(map(plain, fits)), loc="outside upper center", ncols=len(fits))
    return footnoted(figure, fits)
