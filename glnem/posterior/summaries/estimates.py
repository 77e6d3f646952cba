"""Tables of posterior estimates with their Monte Carlo diagnostics."""

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from glnem.inference.mixing import bulk_ess, mcse, rhat
from glnem.posterior.checks.approximation import intercept_allowance
from glnem.posterior.samples import Samples
from glnem.posterior.summaries import influence, influence_panel

INTERVAL = ["sd", "lower", "upper"]
POSTERIOR = [f"posterior_{name}" for name in INTERVAL]


def describe(values: np.ndarray, is_chain: bool = True) -> dict[str, float]:
    """Independent draws from an approximation have nothing to diagnose."""
    lower, upper = np.quantile(values, [0.025, 0.975])
    return {
        "mean": values.mean(),
        "sd": values.std(ddof=1),
        "lower": lower,
        "upper": upper,
        "mcse": mcse(values) if is_chain else np.nan,
        "ess": bulk_ess(values) if is_chain else np.nan,
        "rhat": rhat(values) if is_chain else np.nan,
    }


_DIAGNOSTICS = ["mcse", "ess", "rhat"]
_COLUMNS = ["mean", *INTERVAL, *_DIAGNOSTICS]


def coefficient_table(samples: Samples) -> pd.DataFrame:
    beta = np.moveaxis(samples.by_chain("beta"), 2, 0)
    rows = [describe(values, not samples.is_approximate) for values in beta]
    table = pd.DataFrame(rows, pd.Index(samples.network.terms, name="term"))
    if allowance := intercept_allowance(samples)[0]:
        factor = np.hypot(1, allowance / table["sd"].iloc[0])
        table[INTERVAL] = stretched(table, np.where(np.arange(len(table)), 1, factor))
    table[POSTERIOR] = table[INTERVAL]
    table[INTERVAL] = stretched(table, widening(samples, np.eye(len(table))))
    return table[["mean", *INTERVAL, *POSTERIOR, *_DIAGNOSTICS]]


def by_posterior(coefficients: pd.DataFrame) -> pd.DataFrame:
    """With the posterior's intervals in place of the robust ones, as the paper has them."""
    return coefficients.drop(columns=INTERVAL).rename(
        columns=dict(zip(POSTERIOR, INTERVAL, strict=True))
    )


@threadpool_limits.wrap(limits=1)
@np.errstate(all="ignore")
def widening(samples: Samples, combinations: np.ndarray) -> np.ndarray:
    """For these combinations of the coefficients: the robust sd over the posterior's, from 1 up."""
    if not samples.network.n_observed:
        return np.ones(len(combinations))
    method = influence_panel if samples.model.is_panel else influence
    each = method.influences(samples, combinations)
    excess, linearised = np.transpose([(clusters.excess(x), x.variance) for clusters, x in each])
    # Variance that the linearised model lacks, as between dimensions, is not widened with the rest.
    draws = samples.pooled("beta") @ combinations.T / samples.model.units.predictor
    return np.sqrt(1 + excess / np.maximum(linearised, draws.var(axis=0)))


def stretched(table: pd.DataFrame, factor: np.ndarray) -> np.ndarray:
    """The sd and the interval, which is stretched about the mean and so keeps its skew."""
    values = table[INTERVAL].to_numpy()
    return values + (factor - 1)[:, None] * (values - np.outer(table["mean"], [0, 1, 1]))


def nuisance_table(samples: Samples) -> pd.DataFrame:
    names = samples.parameter_names
    rows = [describe(samples.by_chain(name), not samples.is_approximate) for name in names]
    return pd.DataFrame(rows, pd.Index(names, name="parameter"), _COLUMNS, dtype=float)


def dimension_table(samples: Samples) -> pd.DataFrame:
    if samples.is_approximate:
        index = pd.Index([samples.modal_dimension], name="dimension")
        return pd.DataFrame({"probability": np.nan, "mcse": np.nan}, index)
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
        inclusion = np.nan if samples.is_approximate else samples.inclusion[h]
        rows[h + 1] = (inclusion, values.mean(), values.std(), *interval)
    columns = ["inclusion", "mean", "sd", "lower", "upper"]
    index = pd.Index(list(rows), name="component")
    return pd.DataFrame(list(rows.values()), index, columns, dtype=float)


def position_table(samples: Samples, components: int | None = None) -> pd.DataFrame:
    k = samples.modal_dimension if components is None else components
    basis, _ = samples.point_estimate(k)
    index = samples.network.labels.index()
    return pd.DataFrame(basis.T, index, [f"component_{h + 1}" for h in range(len(basis))])


def intervals(draws: np.ndarray, index: pd.Index) -> pd.DataFrame:
    """From (draw, entry)."""
    columns = draws.mean(axis=0), draws.std(axis=0), *np.quantile(draws, [0.025, 0.975], axis=0)
    return pd.DataFrame(dict(zip(["mean", *INTERVAL], columns, strict=True)), index)


def node_effect_table(samples: Samples) -> pd.DataFrame:
    return intervals(np.asarray(samples.effect), samples.network.labels.index())
