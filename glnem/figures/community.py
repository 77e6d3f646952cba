"""Figures of species at sites, and of coefficients that vary by group."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.special import ndtri

from glnem.figures.labels import label_points
from glnem.figures.style import (
    GREY,
    PALETTE,
    colour,
    footnoted,
    grid,
    message,
    new_figure,
    plain,
    style,
)
from glnem.network.sampling import sample_dyads
from glnem.posterior.checks.residuals import quantile_residuals
from glnem.posterior.fit import Fit, samples_of
from glnem.posterior.summaries import community

_MOST_NAMED = 50
_MOST_ARROWS = 10
_MOST_PANELS = 12
_MOST_BARS = 400
_MOST_RESIDUALS = 10_000


def _commonest(fit: Fit, side: int) -> tuple[list[str], str]:
    """The nodes with the most ties, and a remark if those are not all."""
    kind, names = fit.network.kind, fit.network.labels.sides[side]
    ties = kind.pairs(fit.network.weight_values.nonzero())
    degree = kind.sum_by_end(ties, np.ones(len(ties[0])))[kind.sides[side]]
    remark = f"The {_MOST_NAMED} of {len(names):,} that have the most ties." * (
        len(names) > _MOST_NAMED
    )
    return [names[k] for k in np.argsort(-degree, kind="stable")[:_MOST_NAMED]], remark


@style()
def variance_shares(fit: Fit, side: str | None = None) -> Figure:
    """What explains each node of one side, as in `Fit.variance_shares`."""
    names, remark = _commonest(fit, community.side_named(samples_of(fit), side))
    table = fit.variance_shares(side)
    latent, means = table.pop(community.LATENT), table.mean()
    if len(small := means.nsmallest(max(len(means) - len(PALETTE) + 2, 0)).index) > 1:
        table = table.drop(columns=small).assign(**{"all others": table[small].sum(axis=1)})
    shades = [shade for k, shade in enumerate(PALETTE) if k != 7][: table.shape[1]]
    table.insert(table.shape[1], community.LATENT, latent)
    shown = table.loc[names].sort_values(community.LATENT, ascending=False, kind="stable")
    figure = new_figure(7.5, max(0.9 + 0.17 * len(shown), 2.6))
    axes, left = figure.subplots(), np.zeros(len(shown))
    for (name, values), shade in zip(shown.fillna(0).items(), [*shades, "0.8"], strict=True):
        label = f" {plain(str(name), 30)}: {table[name].mean():.0%}"
        axes.barh(range(len(shown)), values, 0.85, left, color=shade, lw=0, label=label)
        left += values
    axes.set_yticks(range(len(shown)), [plain(name, 28) for name in shown.index], fontsize="small")
    axes.set(xlim=(0, 1), ylim=(-0.6, len(shown) - 0.4), xlabel="Share of the predictor's variance")
    figure.legend(loc="outside right upper", title="With the mean share")
    return footnoted(figure, fit, remark)


@style()
def associations(fit: Fit, side: str | None = None) -> Figure:
    """The residual correlations of `Fit.associations`, with similar nodes side by side."""
    names, remark = _commonest(fit, community.side_named(samples_of(fit), side))
    table, upper = fit.associations(side, nodes=names), np.triu_indices(len(names), 1)
    mean, is_clear = np.full((len(names),) * 2, np.nan), np.zeros((len(names),) * 2, bool)
    for matrix, values in ((mean, table["mean"]), (is_clear, table["lower"] * table["upper"] > 0)):
        matrix[upper] = matrix.T[upper] = values
    order = leaves_list(linkage(1 - table["mean"], "average", optimal_ordering=True))
    figure = new_figure((size := max(2.4 + 0.12 * len(names), 4.6)) + 0.9, size)
    axes, labels = figure.subplots(), [plain(names[k], 24) for k in order]
    image = axes.imshow(mean[np.ix_(order, order)], cmap="RdBu", vmin=-1, vmax=1)
    rows, columns = np.nonzero(is_clear[np.ix_(order, order)])
    axes.scatter(rows, columns, s=5, c="white", edgecolors="black", lw=0.4)
    axes.set_xticks(range(len(names)), labels, rotation=90, fontsize="small")
    axes.set_yticks(range(len(names)), labels, fontsize="small")
    figure.colorbar(image, label="Residual correlation", shrink=0.6)
    return footnoted(figure, fit, f"A dot marks a 95% interval that excludes 0. {remark}")


@style()
def random_effects(fit: Fit, group: str | None = None) -> Figure:
    """Each level's coefficients with their 95% intervals, for one group: by default the first."""
    table = fit.random_effects(group, total=True)
    table = table.xs(group := str(table.index[0][0]))
    terms, names = [*table.index.unique("term")], [*table.index.unique("level")]
    remark = f"The first {_MOST_PANELS} of {len(terms)} terms." * (len(terms) > _MOST_PANELS)
    terms, is_named = terms[:_MOST_PANELS], len(names) <= _MOST_NAMED
    height = 0.8 + 0.14 * len(names) if is_named else 2.4
    figure = new_figure(1.4 + 1.9 * min(len(terms), 4), max(height, 1.6) * -(-len(terms) // 4))
    for k, (axes, term) in enumerate(zip(grid(figure, len(terms), 4), terms, strict=True)):
        part = pd.DataFrame(table.xs(term))
        part = part if is_named else part.sort_values("mean", ascending=False)
        rank = np.unique(np.linspace(0, len(part) - 1, _MOST_BARS).astype(int))
        mean, _, lower, upper = part.to_numpy()[rank].T
        axes.hlines(rank, lower, upper, color=colour(0), lw=1, alpha=0.6)
        axes.plot(
            mean, rank, "o" if is_named else "-", color=colour(0) if is_named else "black", ms=3
        )
        axes.axvline(0, color=GREY, ls=":", lw=1)
        axes.axvline(part["mean"].mean(), color=colour(1), lw=1)
        axes.set(title=plain(term, 26), ylim=(len(part) - 0.4, -0.6))
        if is_named:
            axes.set_yticks(
                rank, [plain(name, 24) * (not k % 4) for name in names], fontsize="small"
            )
        elif not k % 4:
            axes.set_ylabel(f"Rank by {plain(group, 24)}")
    return footnoted(figure, fit, f"The orange line is the levels' mean. {remark}")


@style()
def residuals(fit: Fit, seed: int = 0) -> Figure:
    """Randomised quantile residuals: against normal quantiles, and against the predictor."""
    index = sample_dyads(network := samples_of(fit).network)
    index = index[~np.isnan(network.weight_values.at(index.pairs))]
    if len(index) > _MOST_RESIDUALS:
        chances = None if index.count is None else index.count / index.count.sum()
        index = index[
            np.random.default_rng(seed).choice(len(index), _MOST_RESIDUALS, False, chances)
        ]
    eta, found = quantile_residuals(samples_of(fit), index.pairs, seed)
    figure = new_figure(7.5, 3.2)
    (left, right), look = figure.subplots(1, 2), {"s": 4, "lw": 0, "rasterized": True}
    left.scatter(ndtri((np.arange(len(found)) + 0.5) / len(found)), np.sort(found), **look)
    left.axline((0, 0), slope=1, color=GREY, ls=":", lw=1)
    left.set(xlabel="Normal quantile", ylabel="Quantile residual")
    right.scatter(eta, found, alpha=0.4, **look)
    parts = np.array_split(np.argsort(eta), int(np.clip(len(eta) // 100, 1, 15)))
    for tail in (0.1, 0.5, 0.9):
        right.axhline(ndtri(tail), color=GREY, ls=":", lw=1)
        points = [(np.median(eta[part]), np.quantile(found[part], tail)) for part in parts]
        right.plot(*np.transpose(points), color=colour(1))
    right.set(xlabel="Linear predictor", ylabel="Quantile residual")
    remark = "The orange lines are the residuals' 10%, 50% and 90% quantiles."
    return footnoted(
        figure, fit, remark + " A sample of the dyads." * (len(eta) < network.n_observed)
    )


@style()
def ordination(fit: Fit, side: str | None = None, *, residual: bool = False) -> Figure:
    """Both sides of a bipartite network on the two leading axes of what sets them apart: slopes
    and the latent space, or the latter alone if `residual`.

    `side` has the species, as in `Fit.variance_shares`. The arrows are the other side's variables
    that the fit used or kept, and show their correlations with the axes.
    """
    number = community.side_named(samples := samples_of(fit), side)
    if (found := community.ordination(samples, number, residual)) is None:
        return message("The nodes differ only in their levels, so there is nothing to ordinate.")
    figure, kind, points = new_figure(7.5, 6.5), samples.kind, found.points
    axes, reach = figure.subplots(), 0.9 * np.abs(points).max()
    for k, look in (
        (1 - number, {"color": "0.65", "s": 10}),
        (number, {"color": colour(0), "marker": "^", "s": 24}),
    ):
        axes.scatter(
            *points[kind.sides[k]].T, label=f" {plain(fit.network.roles[k])}", lw=0, **look
        )
    arrows = found.arrows.loc[(found.arrows**2).sum(axis=1).nlargest(_MOST_ARROWS).index]
    for tip in (tips := reach * arrows.to_numpy(float)):
        axes.annotate(
            "",
            tip,
            (0, 0),
            arrowprops={"arrowstyle": "->", "color": colour(3), "shrinkA": 0, "shrinkB": 0},
        )
    axes.update_datalim(np.vstack([tips, points]))
    axes.set_aspect("equal", "datalim")
    axes.margins(0.08)
    titles = [f"Axis {k} ({share:.0%} of the variance)" for k, share in enumerate(found.shares, 1)]
    axes.set(xlabel=titles[0], ylabel=titles[1])
    figure.legend(loc="outside upper center", ncols=2)
    remark = f"An arrow of length {reach:.2g} is a correlation of 1." * bool(len(arrows))
    names, every = _commonest(fit, number)[0], fit.network.labels.sides[number]
    named = np.vstack([tips, points[kind.sides[number]][[*map(every.index, names)]]])
    footnoted(figure, fit, remark)
    shades = [colour(3)] * len(tips) + ["black"] * len(names)
    # Labels keep clear of the points along each shaft.
    every_point = np.vstack([named, *(share * tips for share in np.linspace(0.6, 0.98, 20))])
    label_points(
        axes, every_point, [*map(str, arrows.index), *names], np.arange(len(named)), shades
    )
    return figure
