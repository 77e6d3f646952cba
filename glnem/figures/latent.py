"""Maps of the latent space."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from glnem.figures.labels import label_points
from glnem.figures.networks import network_maps
from glnem.figures.style import GREY, PALETTE, colour, footnoted, message, new_figure, plain, style
from glnem.network.network import Network
from glnem.posterior.fit import Fit, has_groups, samples_of
from glnem.posterior.summaries.geometry import leading_position, map_coordinates, node_strength
from glnem.posterior.summaries.node_map import NodeMap, node_map

_MOST_EDGES = 1500
_CROWD = 500
_NO_STRUCTURE = "The most probable dimension is 0, so there is no latent space to draw."


def _scatter_sides(
    axes: Any,
    network: Network,
    points: np.ndarray,
    size: float,
    alone: int,
    group: np.ndarray | None = None,
) -> None:
    kind = network.kind
    colours = (3, 0) if len(kind.sides) > 1 else (alone,)
    shrunk = min(_CROWD / len(points), 1.0) ** 0.5
    crowded = {"alpha": 0.5, "linewidths": 0, "rasterized": True} if shrunk < 1 else {}
    for side, role, shade, marker in zip(kind.sides, network.roles, colours, "o^", strict=False):
        look = {"color": colour(shade), "marker": marker, "label": f" {plain(role).capitalize()}"}
        if group is not None:
            axes.scatter([], [], s=size * shrunk, **look | {"color": GREY})
            look = {"color": [colour(k - 1) for k in group[side]], "marker": marker}
        axes.scatter(*points[side].T, s=size * shrunk, zorder=3, **look | crowded)
    handles = axes.get_legend_handles_labels()[0] * (len(kind.sides) > 1)
    for k in range(0 if group is None else min(group.max(), len(PALETTE))):
        handles.append(Patch(color=colour(k), label=f"Group {k + 1}"))
    if handles:
        axes.figure.legend(
            handles=handles, loc="outside upper center", ncols=6, markerscale=shrunk**-0.5
        )


@style()
def position_against_strength(fit: Fit) -> Figure:
    """The leading component against each node's sum of weights."""
    samples = samples_of(fit)
    if not samples.modal_dimension:
        return message(_NO_STRUCTURE)
    strength, position = node_strength(fit.network), leading_position(samples)
    figure = new_figure(5.5, 3.8)
    axes = figure.subplots()
    _scatter_sides(axes, fit.network, np.column_stack([strength, position]), 18, 0)
    sides = zip(samples.kind.split(strength), samples.kind.split(position), strict=True)
    correlations = " and ".join(f"{np.corrcoef(x, y)[0, 1]:.2f}" for x, y in sides)
    axes.set(xlabel="Weighted degree", ylabel="Latent position, component 1")
    axes.set_title(f"Pearson correlation {correlations}")
    return footnoted(figure, fit)


@style()
def overview_map(fit: Fit, found: NodeMap) -> Figure:
    """The report's map as a picture. The best connected nodes are named."""
    figure = footnoted(new_figure(7.5, 6.2), fit)
    axes, (across, up) = figure.subplots(), found.overview
    points = np.column_stack([across.values, up.values])
    kind = fit.network.kind
    group = samples_of(fit).groups().group[np.arange(kind.n_ends) % kind.n_nodes]
    _scatter_sides(axes, fit.network, points, 14, 0, group if has_groups(fit) else None)
    axes.margins(0.07)
    axes.set(xlabel=across.title, ylabel=up.title)
    if found.projection:
        axes.set(xticks=[], yticks=[])
    label_points(axes, points, _names(fit), np.argsort(-found.prominence)[:40])
    return figure


def _names(fit: Fit) -> list[str]:
    return [name for side in fit.network.labels.sides for name in side]


@style()
def latent_map(fit: Fit, labels: int = 80) -> Figure:
    """The assortative components against the disassortative ones, with the observed ties.

    If all components have one sign, the map shows the first two. So it does for senders and
    receivers, or rows and columns, which share one map. The `labels` nodes farthest from the
    centre are named. Several networks each get a small map.
    """
    samples = samples_of(fit)
    if samples.kind.networks and samples.modal_dimension:
        return network_maps(fit, node_map(samples))
    if samples.modal_dimension < 2:
        return position_against_strength(fit)
    points, titles = map_coordinates(samples)
    figure = footnoted(new_figure(9, 7.5), fit)
    axes = figure.subplots()
    kind, ties = samples.kind, fit.network.weight_values.nonzero()
    pairs = kind.pairs(ties) if samples.family.has_zeros else fit.network.observed_dyads
    (rows, columns), weights = kind.ends_of(pairs), fit.network.weight_values.at(pairs)
    excess = weights - (0.0 if samples.family.has_zeros else np.median(weights))
    # Among equal weights the choice is random, and not of the last nodes' ties.
    shown = np.lexsort((np.random.default_rng(0).random(len(excess)), excess))[-_MOST_EDGES:]
    shown = shown[excess[shown] > 0]
    if len(shown):
        share = excess[shown] / excess[shown].max()
        widths = 0.15 + share * (4.0 if np.ptp(share) else 0.25)
        segments = np.stack([points[rows[shown]], points[columns[shown]]], axis=1)
        axes.add_collection(
            LineCollection(
                list(segments), linewidths=widths, colors=[colour(9)], alpha=0.45, zorder=1
            )
        )
    axes.axhline(0, color=GREY, lw=0.6, ls="--")
    axes.axvline(0, color=GREY, lw=0.6, ls="--")
    _scatter_sides(axes, fit.network, points, 14, 3)
    axes.margins(0.07)
    axes.set(xlabel=titles[0], ylabel=titles[1])
    remoteness = np.linalg.norm(points / points.std(axis=0), axis=1)
    # Central nodes choose first, since they have the least room.
    label_points(axes, points, _names(fit), np.argsort(remoteness)[max(len(points) - labels, 0) :])
    return figure
