"""Information criteria and goodness of fit, over the dyads that the fit saw."""

from collections.abc import Iterator
from functools import reduce

import numpy as np

from glnem.model.parameters import PAIRS
from glnem.model.rows import Predictors, Rows
from glnem.model.terms import pair_effects
from glnem.network.kinds import Pairs
from glnem.network.network import Network
from glnem.posterior.predictions.moments import Moments
from glnem.posterior.predictions.pair_integral import integrated_kernel
from glnem.posterior.samples import Samples

CRITERIA = ("aic", "bic", "dic", "waic")


def judged_rows(samples: Samples) -> Rows:
    """Every observed dyad, if the fit's file can list them all."""
    is_sample = samples.rows.index.count is not None
    if is_sample and samples.kind.n_dyads <= samples.settings.method.most_dyads_in_full:
        return samples.rows_at(samples.network.observed_dyads)
    return samples.rows


def log_densities(
    samples: Samples, rows: Rows, draws: np.ndarray | None = None
) -> Iterator[np.ndarray]:
    """The log density of each pair, in both directions and all slices, a draw at a time."""
    family, seen, pair = samples.family, rows.seen, rows.index.pair
    distinct, inverse = np.unique(rows.y, return_inverse=True)
    fixed = None if family.nuisance else family.normalizer(rows.y, (), rows.trials)
    for given in map(samples.parameters, samples.judged_draws if draws is None else draws):
        at, normalizer = rows.predictors(given), fixed
        if samples.model.dispersions:
            normalizer = rows.normalizer(family, at.auxiliary)
        elif fixed is None:
            normalizer = family.normalizer(distinct, at.auxiliary)[inverse]
        if PAIRS not in given.levels:
            yield np.bincount(pair, family.joint_kernel(seen, *at) + normalizer)
            continue
        effects = given.levels[PAIRS].astype(float), given.spreads[pair_effects.NAME]
        yield integrated_kernel(samples.model, rows, at, *effects) + np.bincount(pair, normalizer)


def _waic_and_mean(samples: Samples, rows: Rows) -> tuple[float, float]:
    """And the mean log-likelihood. No draws × dyads array exists."""
    weight = rows.index.pair_count
    found = reduce(Moments.with_draw, log_densities(samples, rows), Moments.of_none(len(weight)))
    return float(weight @ found.waic), float(weight @ found.mean)


def waic(samples: Samples) -> float:
    return _waic_and_mean(samples, judged_rows(samples))[0]


def _log_likelihood(samples: Samples, rows: Rows, at: Predictors) -> float:
    family = samples.family
    normalizer = family.normalizer(rows.y, at.auxiliary, rows.trials)
    return float(rows.index.counted(family.joint_kernel(rows.seen, *at) + normalizer).sum())


def information_criteria(samples: Samples, moments: Moments | None = None) -> dict[str, float]:
    """AIC, BIC and DIC plug in the Fréchet mean at the modal dimension, and posterior means.

    `moments` are those of every pair, if they are known.
    """
    if not samples.family.is_distribution:
        return dict.fromkeys(CRITERIA, np.nan)
    if samples.model.is_panel:
        # Effects that are shrunk by a learnt sd have no number of parameters.
        return dict.fromkeys(CRITERIA, np.nan) | {"waic": waic(samples)}
    kind, k, rows = samples.kind, samples.modal_dimension, judged_rows(samples)
    at = samples.plug_in(rows, samples.pooled("beta").mean(axis=0), *samples.point_estimate(k))
    deviance = -2 * _log_likelihood(samples, rows, at)
    parameters = kind.n_ends * (k + samples.model.node_effects) + k + len(samples.network.terms)
    parameters += sum(term.factors * term.form.levels for term in samples.model.groups)
    if moments is None:
        widely, mean = _waic_and_mean(samples, rows)
    else:
        widely, mean = float(moments.waic.sum()), moments.mean.sum()
    if rows.index.count is None and not samples.is_approximate:
        mean = samples.pooled("total_log_likelihood").mean()
    return {
        "aic": deviance + 2 * parameters,
        "bic": float(deviance + parameters * np.log(samples.network.n_observed)),
        "dic": float(-4 * mean - deviance),
        "waic": widely,
    }


def held_out_log_likelihood(
    samples: Samples, whole: Network, pairs: Pairs, latent: tuple[np.ndarray, ...] | None = None
) -> float:
    """At the posterior means of the linear predictor and of the nuisance parameters.

    `latent` takes the place of `Samples.mean_latent`.
    """
    rows, beta = samples.rows_at(pairs, whole), samples.pooled("beta", True).mean(axis=0)
    at = samples.plug_in(rows, beta, *(latent or samples.mean_latent()))
    return _log_likelihood(samples, rows, at)


def area_under_curve(
    score: np.ndarray, positive: np.ndarray, count: np.ndarray | None = None
) -> float:
    """Every positive counts once, and each negative as often as `count` says."""
    if positive.all() or not positive.any():
        return np.nan
    ranked, others = np.sort(score[positive]), score[~positive]
    below = np.mean([np.searchsorted(ranked, others, side) for side in ("left", "right")], axis=0)
    return float(
        1 - np.average(below, weights=None if count is None else count[~positive]) / len(ranked)
    )


def goodness_of_fit(samples: Samples, draws: np.ndarray | None = None) -> dict[str, float]:
    """Deviance explained, the AUC for zeros, and R² on the non-zero weights.

    All use each dyad's posterior mean weight, and compare it with one mean for all dyads.
    """
    family, rows = samples.family, judged_rows(samples)
    y, trials, seen = rows.y, rows.trials, rows.seen
    mean, tie, count = np.zeros(len(y)), np.zeros(len(y)), 0
    for at in samples.each_draw(rows, samples.judged_draws if draws is None else draws):
        eta = family.marginal(seen, *at)
        mean += family.mean(eta, at.auxiliary)
        tie += family.tie_probability(eta, at.auxiliary, trials)
        count += 1
    mean, auxiliary, ties = mean / count, samples.auxiliary().mean(axis=1), y != 0

    def deviance(mean: np.ndarray) -> float:
        share = y / np.maximum(trials, 1)
        return float(
            rows.index.counted(trials)
            @ family.deviance(share, family.predictor(mean, auxiliary), auxiliary)
        )

    with np.errstate(all="ignore"):
        explained = 1 - deviance(mean) / (
            deviance(np.full(len(y), rows.index.mean(y) / rows.index.mean(trials))) or np.nan
        )
    spread = np.var(y[ties]) if ties.any() else 0.0
    error, has_chances = (y - trials * mean)[ties] ** 2, family.has_zeros and family.is_distribution
    return {
        "deviance_explained": explained,
        "zero_auc": area_under_curve(tie, ties, rows.index.count) if has_chances else np.nan,
        "nonzero_r2": float(1 - error.mean() / spread) if spread else np.nan,
    }
