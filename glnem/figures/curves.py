"""The expected weight along each continuous variable."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from glnem.figures.style import GREY, colour, footnoted, grid, new_figure, plain, style
from glnem.posterior.fit import Fit
from glnem.posterior.summaries.own_units import Curve, is_spread_out

_MARKS = 100


@style()
def expected_weights(fit: Fit, curves: list[Curve], quantity: str) -> Figure:
    """The marks below a curve are the percentiles of the observed values."""
    columns = min(len(curves), 3)
    figure = new_figure(0.8 + 2.9 * columns, 0.2 + 2.5 * -(-len(curves) // 3))
    for k, (axes, curve) in enumerate(zip(grid(figure, len(curves), 3), curves, strict=True)):
        x, (mean, lower, upper) = curve.points.index.to_numpy(), curve.points.to_numpy().T
        axes.fill_between(x, lower, upper, color=colour(0), alpha=0.2, lw=0)
        axes.plot(x, mean, color=colour(0))
        marks = np.quantile(curve.values, np.linspace(0, 1, _MARKS + 1), method="nearest")
        marks = marks[(marks >= x[0]) & (marks <= x[-1])]
        axes.vlines(marks, 0, 0.035, color=GREY, lw=0.5, transform=axes.get_xaxis_transform())
        axes.margins(y=0.1)
        axes.locator_params(nbins=5)
        ranges = (
            (axes.set_xscale, axes.xaxis, x[0], x[-1]),
            (axes.set_yscale, axes.yaxis, mean.min(), mean.max()),
        )
        for set_scale, axis, low, high in ranges:
            if is_spread_out(low, high):
                set_scale("log")
                axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
                axis.set_minor_formatter(NullFormatter())
        axes.set(xlabel=plain(curve.title), ylabel="" if k % 3 else quantity.capitalize())
    return footnoted(figure, fit)
