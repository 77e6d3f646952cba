"""The dimension's posterior under the default sampler and under Algorithm 1."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from glnem.figures.style import colour, footnote, grid, new_figure, style
from glnem.posterior.fit import Fit, samples_of
from glnem.study.exhibits.application_tables import lengths_by_sampler

_HATCHES = ("", "//", "..")
_SHOWN = np.arange(1, 9)


@style()
def dimension_by_sampler(fits: Mapping[tuple[str, str], Fit]) -> Figure:
    names, samplers = (list(dict.fromkeys(keys)) for keys in zip(*fits, strict=True))
    figure, width = new_figure(9, 1.0 + 2.3 * -(-len(names) // 2)), 0.8 / len(samplers)
    for axes, name in zip(grid(figure, len(names), 2), names, strict=True):
        for i, sampler in enumerate(samplers):
            dimension = samples_of(fits[name, sampler]).by_chain("dimension")
            by_chain = (dimension[..., None] == _SHOWN).mean(axis=1)
            x = _SHOWN + width * (i - (len(samplers) - 1) / 2)
            look = {
                "color": colour(i),
                "hatch": _HATCHES[i],
                "edgecolor": "white",
                "label": sampler,
            }
            axes.bar(x, by_chain.mean(axis=0), width, **look)
            axes.plot(x, by_chain.T, "o", color="black", ms=2.2, clip_on=False)
        axes.set(
            title=name, xlabel="Dimension", ylabel="Probability", ylim=(0, 1.03), xticks=_SHOWN
        )
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside upper center", ncols=len(samplers)
    )
    return footnote(figure, f"Dots are single chains. {lengths_by_sampler(fits)}")
