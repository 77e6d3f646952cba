"""Effects with their intervals, one above another."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from glnem.figures.style import GREY, colour, footnoted, new_figure, plain, style
from glnem.posterior.fit import Fit, samples_of

_ALL_NAMED = 40
_BARS = 400


@style()
def forest(fit: Fit, effects: pd.DataFrame) -> Figure:
    """From `readable_effects`. Where an effect multiplies, the axis shows the factor."""
    template = samples_of(fit).family.effect
    is_factor, values = "{factor}" in template, effects[["mean", "lower", "upper"]].to_numpy(float)
    values, none = (np.exp(values.clip(-200, 200)), 1) if is_factor else (values, 0)
    figure = new_figure(4.8, 0.8 + 0.42 * len(effects))
    axes, rows = figure.subplots(), range(0, -len(effects), -1)
    for row, (term, change), (mean, lower, upper) in zip(
        rows, effects["change"].items(), values, strict=True
    ):
        is_clear = not lower < none < upper
        axes.plot([lower, upper], [row, row], color=colour(0), lw=2)
        axes.plot(mean, row, "o", color=colour(0), mfc=colour(0) if is_clear else "white")
        look: Any = {"transform": axes.get_yaxis_transform(), "va": "center"}
        look["bbox"] = {"color": "white", "pad": 0.5, "alpha": 0.8, "lw": 0}
        axes.text(0, row + 0.42, f"{plain(str(term), 40)}: {change}", **look)
        axes.axhline(row, color="0.9", lw=0.6, zorder=0)
    axes.axvline(none, color=GREY, ls=":", lw=1, zorder=0)
    if is_factor:
        axes.set_xscale("log")
        span = np.ptp(np.log10([*values.ravel(), 1]))
        steps = (1, 2, 5) if span < 2.5 else (1,)
        axes.xaxis.set_major_locator(
            MaxNLocator(6, steps=[1, 2, 5, 10]) if span < 0.8 else LogLocator(subs=steps)
        )
        axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
    label = template.format(value="this", factor="this")
    axes.set(yticks=[], ylim=(rows[-1] - 0.5, 0.8), xlabel=f"The change {label}")
    axes.spines["left"].set_visible(False)
    return footnoted(figure, fit)


@style()
def ranked_nodes(fit: Fit, side: int) -> Figure:
    """One side's node effects, highest first."""
    kind, names = fit.network.kind, fit.network.labels.sides[side]
    table = fit.node_effects(lasting=True).iloc[kind.sides[side]].set_axis(pd.Index(names))
    table = table.sort_values("mean", ascending=False)
    is_named, rank = len(table) <= _ALL_NAMED, np.arange(1, len(table) + 1)
    figure = new_figure(4.2, 0.8 + 0.16 * len(table) if is_named else 3.6)
    axes, shown = figure.subplots(), np.unique(np.linspace(0, len(table) - 1, _BARS).astype(int))
    shown_rows = table.iloc[shown]
    axes.hlines(
        rank[shown], shown_rows["lower"], shown_rows["upper"], color=colour(0), lw=1, alpha=0.55
    )
    axes.plot(table["mean"], rank, "o" if is_named else "-", color=colour(0), ms=3)
    axes.axvline(0, color=GREY, ls=":", lw=1)
    axes.set(xlabel=f"{plain(fit.network.roles[side]).capitalize()} effect, with its 95% interval")
    axes.set_ylim(len(table) * 1.01 + 0.5, 0.5 - 0.01 * len(table))
    if is_named:
        axes.set_yticks(rank, [plain(name, 24) for name in table.index], fontsize="small")
    else:
        axes.set_ylabel("Rank" if len(shown) == len(table) else f"Rank ({_BARS} intervals drawn)")
    return footnoted(figure, fit)
