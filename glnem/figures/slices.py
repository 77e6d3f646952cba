"""Quantities of a panel, over time or by layer."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from glnem.figures.style import GREY, PALETTE, colour, footnoted, grid, new_figure, plain, style
from glnem.inference.draws import evenly_spaced
from glnem.network.slices import Slices
from glnem.posterior.checks.predictive import Statistics
from glnem.posterior.fit import Fit

MOST_PANELS = 12
_MOST_NAMED = 20
_TIME_TICKS = 4


def _draw(
    axes: Any, slices: Slices, numbers: np.ndarray, band: np.ndarray, observed: Any = None
) -> None:
    """`band` has the centre, the lower end and the upper end for each of these slices."""
    time, layer = np.divmod(numbers, slices.shape[1])
    if slices.shape[0] == 1:
        axes.vlines(layer, *band[1:], color=colour(0), lw=2, alpha=0.6)
        axes.plot(layer, band[0], "o" if observed is None else "_", color=colour(0))
        if observed is not None:
            axes.plot(layer, observed, "o", color="black", ms=4)
        named = evenly_spaced(len(slices.layers), _MOST_NAMED)
        names = [plain(slices.layers[k], 14) for k in named]
        axes.set_xticks(named, names, rotation=90 * (sum(map(len, names)) > 26))
        axes.set_xlim(-0.5, len(slices.layers) - 0.5)
        return
    clock = np.array(slices.times.clock)
    for k in np.unique(layer):
        in_layer, look = layer == k, {"color": colour(k)}
        axes.fill_between(clock[time[in_layer]], *band[1:, in_layer], alpha=0.2, lw=0, **look)
        axes.plot(clock[time[in_layer]], band[0, in_layer], lw=1.2, **look)
        # A band has no width at a time whose neighbours have no value.
        is_known = np.pad(np.isfinite(band[0, in_layer]), 1)
        is_alone = ~(is_known[:-2] | is_known[2:])
        axes.vlines(
            clock[time[in_layer]][is_alone],
            *band[1:, in_layer][:, is_alone],
            lw=4,
            alpha=0.3,
            **look,
        )
        if observed is not None:
            dark = look if slices.shape[1] > 1 else {"color": "black"}
            axes.plot(clock[time[in_layer]], observed[in_layer], "o", ms=3, **dark)
    ticks = np.arange(len(clock))[:: -(-len(clock) // _TIME_TICKS)]
    axes.set_xticks(clock[ticks], [str(slices.times.labels[k])[:10] for k in ticks])


def _panels(slices: Slices, count: int, columns: int) -> tuple[Figure, list[Any]]:
    figure = new_figure(
        9 * min(count, columns) / columns + 1.5 * (count == 1), 0.5 + 2.3 * -(-count // columns)
    )
    if min(slices.shape) > 1 and len(slices.layers) <= len(PALETTE):
        handles = [Line2D([], [], color=colour(k)) for k in range(len(slices.layers))]
        names = [plain(layer, 20) for layer in slices.layers]
        figure.legend(handles, names, loc="outside upper center", ncols=min(len(names), 5))
    return figure, grid(figure, count, columns)


@style()
def parameters_by_slice(fit: Fit, table: pd.DataFrame) -> Figure:
    """From `Summary.by_slice`."""
    slices = fit.network.labels.slices
    count = len(table) // slices.count
    figure, panels = _panels(slices, min(count, MOST_PANELS), 3)
    for k, axes in enumerate(panels):
        series = table.iloc[k::count]
        _draw(
            axes, slices, np.arange(slices.count), series[["mean", "lower", "upper"]].to_numpy().T
        )
        axes.set_title(plain(series.index[0][-1], 32))
        if series["lower"].min() < 0 < series["upper"].max():
            axes.axhline(0, color=GREY, ls=":", lw=1)
    return footnoted(figure, fit, f"The first {MOST_PANELS} of {count}." * (count > MOST_PANELS))


@style()
def checks_by_slice(fit: Fit, statistics: Statistics) -> Figure:
    slices, numbers = fit.network.labels.slices, statistics.slices
    assert numbers is not None
    figure, panels = _panels(slices, count := len(statistics.by_slice), 2 + (count == 3))
    for axes, (_, title, values) in zip(panels, statistics.by_slice, strict=True):
        band = pd.DataFrame(values[1:]).quantile([0.5, 0.025, 0.975]).to_numpy()
        _draw(axes, slices, numbers, band, values[0])
        axes.set_title(title)
    part = f" {len(numbers)} of the {slices.count:,} slices." * (len(numbers) < slices.count)
    return footnoted(
        figure, fit, f"Dots are observed, and 95% of the simulations are shaded.{part}"
    )
