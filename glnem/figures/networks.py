"""Figures of several networks, side by side."""

import numpy as np
from matplotlib.figure import Figure

from glnem.figures.style import colour, footnoted, grid, new_figure, plain, style
from glnem.posterior.checks.predictive import Statistics
from glnem.posterior.fit import Fit
from glnem.posterior.summaries.node_map import NodeMap

_MOST_NAMED = 40
_MOST_BARS = 400
_MOST_MAPS = 12


@style()
def checks_by_network(fit: Fit, simulated: Statistics) -> Figure:
    """Each network's observed statistics, against the central 95% of the simulated ones."""
    names, values = np.array(fit.network.networks), np.asarray(simulated.by_network)
    titles = ["Share of ties" if simulated.is_binary else "Mean weight"]
    titles += [check.title for check in simulated.kind.checks]
    is_named = len(names) <= _MOST_NAMED
    figure = new_figure(1 + 2.7 * len(titles), max(1.2 + 0.17 * len(names), 2.4) if is_named else 4)
    for k, (axes, title) in enumerate(zip(grid(figure, len(titles), 3), titles, strict=True)):
        observed, drawn = values[0, k], values[1:, k]
        shown = np.flatnonzero(np.isfinite(observed) & np.isfinite(drawn).any(axis=0))
        lower, upper = np.nanquantile(drawn[:, shown], [0.025, 0.975], axis=0).reshape(2, -1)
        observed, rank = observed[shown], shown
        is_outside = (observed < lower - 1e-9) | (observed > upper + 1e-9)
        if not is_named:
            rank = np.argsort(np.argsort(-np.nanmean(drawn[:, shown], axis=0)))
        some = rank % (1 + len(rank) // _MOST_BARS) == 0
        axes.hlines(rank[some], lower[some], upper[some], color=colour(0), lw=1.5, alpha=0.5)
        shades = np.where(is_outside, 1, 0)
        axes.scatter(
            observed,
            rank,
            12 if is_named else 4,
            [("black", colour(3))[x] for x in shades],
            lw=0,
            zorder=3,
        )
        axes.set(xlabel=title, title=f"{is_outside.sum():,} of {len(shown):,} outside")
        axes.set_ylim(len(names) - 0.4, -0.6)
        if is_named:
            axes.set_yticks(range(len(names)), [plain(name, 24) * (not k) for name in names])
        elif not k:
            axes.set_ylabel("Networks, by their expected value")
    return footnoted(figure, fit, "Points are observed. Bars hold 95% of the simulated networks.")


@style()
def network_maps(fit: Fit, found: NodeMap) -> Figure:
    """The largest networks' positions. Each has axes of its own, whose signs mean nothing."""
    kind, (across, up) = fit.network.kind, found.overview
    assert kind.networks is not None
    shown = np.sort(np.argsort(-kind.networks.sizes, kind="stable")[:_MOST_MAPS])
    figure = new_figure(8, 0.8 + 2 * -(-len(shown) // 4))
    for number, axes in zip(shown, grid(figure, len(shown), 4), strict=True):
        for k, (side, role) in enumerate(zip(kind.sides, kind.roles, strict=True)):
            ends, label = (
                kind.networks.members[number] + side.start,
                role * bool(number == shown[0]),
            )
            look = {"color": colour(k), "marker": "o^"[k], "lw": 0, "label": label}
            axes.scatter(across.values[ends], up.values[ends], 12, **look)
        axes.update_datalim([[f(across.values), f(up.values)] for f in (np.min, np.max)])
        axes.set_title(plain(fit.network.networks[number], 20))
        if number in shown[-4:]:
            axes.set_xlabel(across.title.partition(" (")[0])
    figure.supylabel(up.title, fontsize="medium")
    if len(kind.sides) > 1:
        figure.legend(loc="outside upper center", ncols=2)
    remark = f"The {len(shown)} largest of {kind.n_networks:,} networks." * (
        len(shown) < kind.n_networks
    )
    return footnoted(figure, fit, remark)
