"""Information criteria and goodness of fit, over the dyads that the fit saw."""

from collections.abc import Iterator

import numpy as np
from scipy.stats import rankdata

from glnem.model.latent import latent_at
from glnem.posterior.samples import Pairs, Samples


def log_densities(samples: Samples, pairs: Pairs) -> Iterator[np.ndarray]:
    """The log density of each observed dyad, one draw at a time."""
    family, y, trials = samples.family, samples.network.weights[pairs], samples.trials(pairs)
    distinct, inverse = np.unique(y, return_inverse=True)
    fixed = None if family.nuisance else family.normalizer(y, (), trials)
    share = y / np.maximum(trials, 1)
    for eta, extra in samples.each_draw(pairs):
        normalizer = family.normalizer(distinct, extra)[inverse] if fixed is None else fixed
        yield trials * family.kernel(share, eta, extra) + normalizer


def waic(samples: Samples) -> float:
    """On the deviance scale, from running sums, so no draws × dyads array exists."""
    pairs = samples.network.observed_dyads
    mean, squares = np.zeros(len(pairs[0])), np.zeros(len(pairs[0]))
    largest, total, count = np.full_like(mean, -np.inf), np.zeros_like(mean), 0
    for count, value in enumerate(log_densities(samples, pairs), 1):
        deviation = value - mean
        mean += deviation / count
        squares += deviation * (value - mean)
        raised = np.maximum(largest, value)
        total, largest = total * np.exp(largest - raised) + np.exp(value - raised), raised
    if count < 2:
        return np.nan
    return float(-2 * (largest + np.log(total / count)).sum() + 2 * squares.sum() / (count - 1))


def plug_in_log_likelihood(samples: Samples, pairs: Pairs, y: np.ndarray, eta: np.ndarray) -> float:
    trials, extra = samples.trials(pairs), samples.extra().mean(axis=1)
    tried = trials > 0
    return float(samples.family.log_density(y[tried], eta[tried], extra, trials[tried]).sum())


def information_criteria(samples: Samples) -> dict[str, float]:
    """AIC, BIC and DIC plug in the Fréchet mean at the modal dimension, and posterior means."""
    network, k = samples.network, samples.modal_dimension
    pairs = network.observed_dyads
    eta = samples.regression(samples.pooled("beta").mean(axis=0), pairs)
    eta += latent_at(*samples.point_estimate(k), *pairs)
    deviance = -2 * plug_in_log_likelihood(samples, pairs, network.weights[pairs], eta)
    parameters = network.n_nodes * k + k + len(network.terms)
    return {
        "aic": deviance + 2 * parameters,
        "bic": float(deviance + parameters * np.log(len(pairs[0]))),
        "dic": float(-4 * samples.pooled("total_log_likelihood").mean() - deviance),
        "waic": waic(samples),
    }


def held_out_log_likelihood(samples: Samples, pairs: Pairs, y: np.ndarray) -> float:
    """At the posterior means of the linear predictor and of the nuisance parameters."""
    return plug_in_log_likelihood(samples, pairs, y, samples.mean_predictor(pairs))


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
    family, pairs = samples.family, samples.network.observed_dyads
    y, trials = samples.network.weights[pairs], samples.trials(pairs)
    mean, tie, count = np.zeros(len(y)), np.zeros(len(y)), 0
    for eta, extra in samples.each_draw(pairs, draws):
        mean += family.link.mean(eta)
        tie += family.tie_probability(eta, extra, trials)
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
