"""Tables of posterior estimates with their Monte Carlo diagnostics."""

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

from glnem.posterior.samples import Samples


def rhat(values: np.ndarray) -> float:
    """Rank-normalised split R-hat of (chain, draw). Infinite for different constant chains."""
    values = values.astype(float)
    if len(values) == 1:
        values = values[0, : values.shape[1] // 2 * 2].reshape(2, -1)
    if not np.ptp(values, axis=1).any():
        return np.inf if np.ptp(values) else 1.0
    with np.errstate(all="ignore"):
        return float(array_stats.rhat(values))


def bulk_ess(values: np.ndarray) -> float:
    with np.errstate(all="ignore"):
        return float(array_stats.ess(values.astype(float)))


def mcse(values: np.ndarray) -> float:
    """Monte Carlo standard error of the mean of (chain, draw)."""
    values = values.astype(float)
    if not np.ptp(values):
        return 0.0
    with np.errstate(all="ignore"):
        standard = (values - values.mean()) / values.std()
        return float(values.std() / np.sqrt(array_stats.ess(standard, method="mean")))


def describe(values: np.ndarray) -> dict[str, float]:
    lower, upper = np.quantile(values, [0.025, 0.975])
    return {
        "mean": values.mean(),
        "sd": values.std(ddof=1),
        "lower": lower,
        "upper": upper,
        "mcse": mcse(values),
        "ess": bulk_ess(values),
        "rhat": rhat(values),
    }


_COLUMNS = ["mean", "sd", "lower", "upper", "mcse", "ess", "rhat"]


def coefficient_table(samples: Samples) -> pd.DataFrame:
    beta = np.moveaxis(samples.by_chain("beta"), 2, 0)
    return pd.DataFrame(map(describe, beta), pd.Index(samples.network.terms, name="term"))


def nuisance_table(samples: Samples) -> pd.DataFrame:
    names = samples.parameter_names
    rows = [describe(samples.by_chain(name)) for name in names]
    return pd.DataFrame(rows, pd.Index(names, name="parameter"), _COLUMNS, dtype=float)


def dimension_table(samples: Samples) -> pd.DataFrame:
    dimension, probabilities = samples.by_chain("dimension"), samples.dimension_probabilities
    errors = [mcse(dimension == k) for k in range(len(probabilities))]
    table = pd.DataFrame({"probability": probabilities, "mcse": errors})
    return table.rename_axis("dimension")


def component_table(samples: Samples) -> pd.DataFrame:
    """Each component that was ever included, with its eigenvalue given that it is."""
    eigenvalue, included = samples.pooled("eigenvalue"), samples.pooled("included")
    rows = {}
    for h in np.flatnonzero(samples.inclusion):
        values = eigenvalue[included[:, h], h]
        interval = np.quantile(values, [0.025, 0.975])
        rows[h + 1] = (samples.inclusion[h], values.mean(), values.std(), *interval)
    columns = ["inclusion", "mean", "sd", "lower", "upper"]
    index = pd.Index(list(rows), name="component")
    return pd.DataFrame(list(rows.values()), index, columns, dtype=float)


def position_table(samples: Samples, components: int | None = None) -> pd.DataFrame:
    k = samples.modal_dimension if components is None else components
    basis, _ = samples.point_estimate(k)
    index = samples.network.labels.index()
    return pd.DataFrame(basis.T, index, [f"component_{h + 1}" for h in range(len(basis))])


def node_effect_table(samples: Samples) -> pd.DataFrame:
    effect = np.asarray(samples.effect)
    lower, upper = np.quantile(effect, [0.025, 0.975], axis=0)
    columns = {
        "mean": effect.mean(axis=0),
        "sd": effect.std(axis=0),
        "lower": lower,
        "upper": upper,
    }
    return pd.DataFrame(columns, samples.network.labels.index())
