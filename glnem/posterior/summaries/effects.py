"""The coefficients, each for a change of its term that a reader can picture."""

import numpy as np
import pandas as pd

from glnem.posterior.samples import Samples
from glnem.posterior.summaries.summary import Summary


def readable_effects(samples: Samples, summary: Summary) -> pd.DataFrame:
    """By term: the `change` in words, and the `mean`, `lower` and `upper` of its effect."""
    formula = samples.network.annotations.formula
    table, found = summary.coefficients[["mean", "lower", "upper"]][1:], []
    rows = samples.rows if samples.network.n_observed else None
    for k, term in enumerate(table.index):
        values, sd = (
            (np.zeros(1), 0.0) if rows is None else (rows.design[k], rows.index.sd(rows.design[k]))
        )
        change, size = unit_of(values, float(sd), formula.logarithms.get(term) if formula else None)
        found.append((change, *size * table.iloc[k]))
    return pd.DataFrame(found, table.index, ["change", "mean", "lower", "upper"])


def unit_of(values: np.ndarray, sd: float, base: float | None) -> tuple[str, float]:
    """A term that is a logarithm has a `base`."""
    if not sd:
        return "an increase of 1", 1.0
    if np.isin(values, (0, 1)).all():
        return "a yes instead of a no", 1.0
    if base:
        return "a doubling", float(np.log(2) / np.log(base))
    power = 10 ** np.floor(np.log10(sd))
    size = power * min((1, 2, 5, 10), key=lambda step: abs(np.log(step * power / sd)))
    size = max(size, 1.0) if (values % 1 == 0).all() else size
    return f"an increase of {size:,g}", float(size)
