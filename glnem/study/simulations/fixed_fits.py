"""The fits of fixed dimension that the paper's criteria need, and their scores.

Its cross-validation plugs in the mean predictor, where `glnem.select` averages the densities.
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from glnem.design.holdout import folds_of
from glnem.network.kinds import Pairs
from glnem.network.network import Network
from glnem.posterior.checks.convergence import convergence
from glnem.posterior.fit import Fit, samples_of
from glnem.posterior.predictions.criteria import held_out_log_likelihood, information_criteria
from glnem.seeds import derive_seed
from glnem.settings import Settings


def split_dyads(network: Network, folds: int, seed: int) -> list[Pairs]:
    return [fold.scored for fold in folds_of(network, "pairs", folds, seed)]


class FixedFit(NamedTuple):
    fold: int
    """0 is the whole network."""
    network: Network
    held_out: Pairs | None
    settings: Settings


def fixed_dimension_fits(
    network: Network, settings: Settings, dimensions: Iterable[int], folds: int, repeat: int = 0
) -> Iterator[FixedFit]:
    """Every dimension gets the same folds, and a fit's network lacks its held-out weights.

    Another `repeat` has those folds too, and other chains.
    """
    parts = split_dyads(network, folds, derive_seed(settings.seed, "folds")) if folds else []
    networks = [network, *(network.hide(*part) for part in parts)]
    for k in dimensions:
        for fold, (held_out, seen) in enumerate(zip([None, *parts], networks, strict=True)):
            seed = derive_seed(settings.seed, k, fold, *[repeat] * bool(repeat))
            update = {"dim": k, "max_dim": None, "seed": seed}
            yield FixedFit(fold, seen, held_out, settings.model_copy(update=update))


def score(fit: Fit, whole: Network, held_out: Pairs | None) -> dict[str, Any]:
    samples = samples_of(fit)
    if held_out is None:
        return information_criteria(samples) | convergence(samples)
    return {"held_out": held_out_log_likelihood(samples, whole, held_out)} | convergence(samples)


def score_rung(fit: Fit, whole: Network, held_out: Pairs | None) -> dict[str, Any]:
    """The same for a ladder's many short fits: in compiled code, and with control variates."""
    from glnem.posterior.predictions.replay import Replay
    from glnem.posterior.predictions.steady_mean import steady_mean_latent

    samples = samples_of(fit)
    if held_out is None:
        return information_criteria(samples, Replay(samples).moments()) | convergence(samples)
    value = held_out_log_likelihood(samples, whole, held_out, steady_mean_latent(samples))
    return {"held_out": value} | convergence(samples)
