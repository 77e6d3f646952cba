"""Tables of several fits side by side."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from glnem.figures.style import lengths_of
from glnem.posterior.fit import Fit, samples_of
from glnem.posterior.summary import formatted
from glnem.report.tables import Table


def _lengths(fits: Mapping[str, Fit]) -> str:
    return "; ".join(dict.fromkeys(map(lengths_of, fits.values())))


def estimates(fits: Mapping[str, Fit]) -> Table:
    parts = {}
    for name, fit in fits.items():
        summary, k = fit.summary(), samples_of(fit).modal_dimension
        eigenvalues = summary.components.head(k).drop(columns="inclusion").rename("λ{}".format)
        visited = summary.dimension[summary.dimension["probability"] >= 0.001]
        dimension = visited.rename("P(dimension = {})".format).rename(
            columns={"probability": "mean"}
        )
        parts[name] = pd.concat([summary.coefficients, summary.nuisance, eigenvalues, dimension])
    data = pd.concat(parts, names=["fit", "parameter"])
    caption = f"Posterior estimates; lower to upper is the central 95% interval. {_lengths(fits)}."
    return Table(caption, data.reset_index(), formatted(data).replace("nan", "").reset_index())


def mixing(repeats: Mapping[str, list[Fit]]) -> Table:
    """The worst of each diagnostic over a fit's independent repeats."""
    rows = []
    for name, fits in repeats.items():
        summaries = [fit.summary() for fit in fits]
        probabilities = [summary.dimension["probability"] for summary in summaries]
        rows.append(
            {
                "fit": name,
                "seeds": len(fits),
                "largest_rhat": max(s.coefficients["rhat"].max() for s in summaries),
                "smallest_beta_ess": min(s.coefficients["ess"].min() for s in summaries),
                "smallest_dimension_ess": min(s.dimension_ess for s in summaries),
                "largest_probability_mcse": max(s.dimension["mcse"].max() for s in summaries),
                "largest_gap_between_seeds": np.ptp(probabilities, axis=0).max()
                if fits[1:]
                else np.nan,
                "warnings": sum(len(s.warnings) for s in summaries),
            }
        )
    data = pd.DataFrame(rows)
    patterns = ["", "d", ".3f", ".0f", ".0f", ".4f", ".4f", "d"]
    headers = [
        "Fit",
        "Seeds",
        "R-hat of β",
        "ESS of β",
        "Dimension ESS",
        "MC error of P(k)",
        "Gap in P(k)",
        "Warnings",
    ]
    display = pd.DataFrame(
        {
            header: [
                format(value, pattern).replace("nan", "") if pattern else value
                for value in data[column]
            ]
            for header, pattern, column in zip(headers, patterns, data, strict=True)
        }
    )
    lengths = _lengths({name: fits[0] for name, fits in repeats.items()})
    return Table(f"Mixing, as the worst over the seeds. Each seed: {lengths}.", data, display)


def samplers(fits: Mapping[tuple[str, str], Fit]) -> Table:
    """The dimension's posterior by network and sampler, with each chain's mean dimension."""
    top = max(
        int(np.flatnonzero(samples_of(f).dimension_probabilities > 5e-4).max())
        for f in fits.values()
    )
    rows, texts = [], []
    for (name, sampler), fit in fits.items():
        samples, table = samples_of(fit), fit.summary().dimension.loc[1:top]
        by_chain = {"Mean dimension by chain": samples.by_chain("dimension").mean(axis=1).round(2)}
        has_slots = "last_slot" in fit.tree["sample_stats"]
        slots: Any = (
            np.median(samples.by_chain("last_slot"), axis=1).astype(int) if has_slots else []
        )
        by_chain["Last slot in use by chain"] = slots
        lists = {key: " ".join(map(str, values)) for key, values in by_chain.items()}
        head = {"Fit": name, "Sampler": sampler}
        rows += [head | {"dimension": k} | row.to_dict() | lists for k, row in table.iterrows()]
        cells = {f"P({k})": "{:.3f} ({:.3f})".format(*row) for k, row in table.iterrows()}
        texts.append(head | cells | lists)
    lengths = {sampler: lengths_of(fit) for (_, sampler), fit in fits.items()}
    caption = (
        "Probability (Monte Carlo error) of each dimension. The last slot is the median over a "
        "chain's draws. " + " ".join(f"{sampler}: {text}." for sampler, text in lengths.items())
    )
    return Table(caption, pd.DataFrame(rows), pd.DataFrame(texts))
