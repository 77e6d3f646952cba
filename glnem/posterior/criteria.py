"""Information criteria and goodness of fit, over the dyads that the fit saw."""

from collections.abc import Iterator

import numpy as np
from scipy.stats import rankdata

from glnem.model.dyad_table import DyadTable
from glnem.network.kinds import Pairs
from glnem.network.network import Network
from glnem.posterior.samples import Predictors, Samples


def log_densities(samples: Samples) -> Iterator[np.ndarray]:
    """The log density of each observed pair, with both its directions, one draw at a time."""
    family, table = samples.family, samples.table()
    seen, pair = table.observed(), samples.kind.pair_numbers(table.pairs)
    distinct, inverse = np.unique(table.y, return_inverse=True)
    fixed = None if family.nuisance else family.normalizer(table.y, (), table.trials)
    for at in samples.each_draw(table):
        normalizer = family.normalizer(distinct, at.extra)[inverse] if fixed is None else fixed
        yield np.bincount(pair, family.joint_kernel(seen, *at) + normalizer)


def waic(samples: Samples) -> float:
    """On the deviance scale, from running sums, so no draws × dyads array exists."""
    mean, squares = np.zeros(
        (2, samples.kind.pair_numbers(samples.network.observed_dyads).max() + 1)
    )
    largest, total, count = np.full_like(mean, -np.inf), np.zeros_like(mean), 0
    for count, value in enumerate(log_densities(samples), 1):
        deviation = value - mean
        mean += deviation / count
        squares += deviation * (value - mean)
        raised = np.maximum(largest, value)
        total, largest = total * np.exp(largest - raised) + np.exp(value - raised), raised
    if count < 2:
        return np.nan
    return float(-2 * (largest + np.log(total / count)).sum() + 2 * squares.sum() / (count - 1))


def _log_likelihood(samples: Samples, table: DyadTable, at: Predictors) -> float:
    family = samples.family
    normalizer = family.normalizer(table.y, at.extra, table.trials)
    return float((family.joint_kernel(table.observed(), *at) + normalizer).sum())


def information_criteria(samples: Samples) -> dict[str, float]:
    """AIC, BIC and DIC plug in the Fréchet mean at the modal dimension, and posterior means."""
    kind, k, table = samples.kind, samples.modal_dimension, samples.table()
    latent = kind.latent(*samples.point_estimate(k))
    at = samples.plug_in(table, samples.pooled("beta").mean(axis=0), latent)
    deviance = -2 * _log_likelihood(samples, table, at)
    parameters = kind.n_ends * (k + samples.model.node_effects) + k + len(samples.network.terms)
    return {
        "aic": deviance + 2 * parameters,
        "bic": float(deviance + parameters * np.log(len(table.y))),
        "dic": float(-4 * samples.pooled("total_log_likelihood").mean() - deviance),
        "waic": waic(samples),
    }


def held_out_log_likelihood(samples: Samples, whole: Network, pairs: Pairs) -> float:
    """At the posterior means of the linear predictor and of the nuisance parameters."""
    table, beta = samples.table(pairs, whole), samples.pooled("beta", True).mean(axis=0)
    return _log_likelihood(samples, table, samples.plug_in(table, beta, samples.mean_latent()))


def area_under_curve(score: np.ndarray, positive: np.ndarray) -> float:
    positives, negatives = positive.sum(), (~positive).sum()
    if not positives or not negatives:
        return np.nan
    rank_sum = rankdata(score)[positive].sum() - positives * (positives + 1) / 2
    return float(rank_sum / (positives * negatives))


def goodness_of_fit(samples: Samples, draws: np.ndarray | None = None) -> dict[str, float]:
    """Deviance explained, the AUC for zeros, and R² on the non-zero weights.

    All use each dyad's posterior mean weight, and compare it with one mean for all dyads.
    """
    family, table = samples.family, samples.table()
    y, trials, seen = table.y, table.trials, table.observed()
    mean, tie, count = np.zeros(len(y)), np.zeros(len(y)), 0
    for at in samples.each_draw(table, draws):
        eta = family.marginal(seen, *at)
        mean += family.link.mean(eta)
        tie += family.tie_probability(eta, at.extra, trials)
        count += 1
    mean, extra, ties = mean / count, samples.extra().mean(axis=1), y != 0

    def deviance(mean: np.ndarray) -> float:
        share = y / np.maximum(trials, 1)
        return float(trials @ family.deviance(share, family.link.predictor(mean), extra))

    with np.errstate(all="ignore"):
        explained = 1 - deviance(mean) / deviance(np.full(len(y), y.sum() / trials.sum()))
    spread = np.var(y[ties]) if ties.any() else 0.0
    error = (y - trials * mean)[ties] ** 2
    return {
        "deviance_explained": explained,
        "zero_auc": area_under_curve(tie, ties) if family.has_zeros else np.nan,
        "nonzero_r2": float(1 - error.mean() / spread) if spread else np.nan,
    }
