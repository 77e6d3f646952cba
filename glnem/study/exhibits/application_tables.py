"""Tables of several fits side by side."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from glnem.posterior.checks.convergence import convergence_warnings
from glnem.posterior.fit import Fit, samples_of
from glnem.posterior.summaries.estimates import by_posterior
from glnem.posterior.summaries.summary import formatted
from glnem.report.tables import Table
from glnem.selection import compare
from glnem.study.exhibits.simulation_tables import lengths


def lengths_of_all(fits: Iterable[Fit]) -> str:
    """Chains that ran until they had converged differ in their draws alone."""
    every = [samples_of(fit).settings for fit in fits]
    counts = sorted(one.draws or 0 for one in every)
    draws = " to ".join(dict.fromkeys(f"{count:,}" for count in (counts[0], counts[-1])))
    return f"{every[0].chains} × {draws} draws after {every[0].warmup:,} warm-up"


def lengths_by_sampler(fits: Mapping[tuple[str, str], Fit]) -> str:
    groups = dict[str, list[Fit]]()
    for (_, sampler), fit in fits.items():
        groups.setdefault(sampler, []).append(fit)
    return " ".join(f"{sampler}: {lengths_of_all(group)}." for sampler, group in groups.items())


def estimates(fits: Mapping[str, Fit]) -> Table:
    parts = {}
    for name, fit in fits.items():
        summary, k = fit.summary(), samples_of(fit).modal_dimension
        eigenvalues = (
            summary.components.head(k).drop(columns="inclusion").rename("Eigenvalue {}".format)
        )
        visited = summary.dimension[summary.dimension["probability"] >= 0.001]
        dimension = visited.rename("P(dimension = {})".format).rename(
            columns={"probability": "mean"}
        )
        parts[name] = pd.concat(
            [by_posterior(summary.coefficients), summary.nuisance, eigenvalues, dimension]
        )
    data = pd.concat(parts, names=["fit", "parameter"])
    each = lengths_of_all(fits.values())
    caption = f"Posterior estimates; lower to upper is the central 95% interval. {each}."
    headers = {"sd": "SD", "mcse": "Monte Carlo error", "ess": "Effective draws", "rhat": "R-hat"}
    display = formatted(data).replace("nan", "").reset_index()
    display = display.rename(columns=lambda name: headers.get(name, name.capitalize()))
    return Table(caption, data.reset_index(), display)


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
                # Warnings about the model, such as its lack of node effects, do not count.
                "warnings": sum(len(convergence_warnings(samples_of(fit))) for fit in fits),
            }
        )
    data = pd.DataFrame(rows)
    patterns = ["", "d", ".3f", ".0f", ".0f", ".4f", ".4f", "d"]
    headers = [
        "Fit",
        "Seeds",
        "Largest R-hat",
        "Effective draws of coefficients",
        "Effective draws of dimension",
        "Error of a dimension's probability",
        "Its gap between seeds",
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
    each = lengths_of_all(fit for fits in repeats.values() for fit in fits)
    return Table(f"Mixing, as the worst over the seeds. Each seed: {each}.", data, display)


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
        cells = {f"Dimension {k}": "{:.3f} ({:.3f})".format(*row) for k, row in table.iterrows()}
        texts.append(head | cells | lists)
    caption = (
        "Probability (Monte Carlo error) of each dimension. The last slot is the median over a "
        f"chain's draws. {lengths_by_sampler(fits)}"
    )
    return Table(caption, pd.DataFrame(rows), pd.DataFrame(texts))


def splits(scores: pd.DataFrame) -> Table:
    """The choices of cross-validation on each split, under both readings of the 1SE rule."""
    rows = []
    for split, of_split in scores[scores["fold"] > 0].groupby("split"):
        by_sd, by_se = compare(of_split, "sd"), compare(of_split, "se")
        rows.append(
            {"Split": split, "Best": by_sd.chosen["cv"]}
            | {"1SE, by the sd": by_sd.chosen["cv_1se"], "1SE, by the se": by_se.chosen["cv_1se"]}
        )
    data = pd.DataFrame(rows)
    counts = data.drop(columns="Split").apply(pd.Series.value_counts).fillna(0).astype(int)
    display = counts.T.rename(columns="Dimension {}".format).rename_axis("Rule").reset_index()
    caption = (
        f"On how many of {len(data)} splits into {scores['fold'].max()} folds each dimension is "
        f"chosen; {lengths(scores)}. {(~scores['converged']).sum()} of {len(scores)} fits are "
        "unconverged, and included."
    )
    return Table(caption, data, display)
