"""Scores of held-out predictions, with standard errors that allow for shared nodes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import kl_div

from glnem.model.families import Family
from glnem.network.index import Index
from glnem.posterior.summaries.sandwich import Clusters


class Score(NamedTuple):
    value: float
    influence: np.ndarray
    """(dyad): what each adds to its error, to first order."""


def _mean(values: np.ndarray) -> Score:
    return Score(values.mean(), (values - values.mean()) / len(values))


def _root_mean_square(errors: np.ndarray) -> Score:
    square, influence = _mean(errors**2)
    return Score(square**0.5, influence / (2 * square**0.5 or 1))


def _area_under_curve(ranked_by: np.ndarray, is_tie: np.ndarray) -> Score:
    """With the influences of DeLong, DeLong and Clarke-Pearson (1988)."""

    def share_below(some: np.ndarray) -> np.ndarray:
        others = np.sort(ranked_by[~some])
        counts = [np.searchsorted(others, ranked_by[some], side) for side in ("left", "right")]
        return np.mean(counts, axis=0) / len(others)

    of_ties, of_zeros = _mean(share_below(is_tie)), _mean(1 - share_below(~is_tie))
    influence = np.empty(len(is_tie))
    influence[is_tie], influence[~is_tie] = of_ties.influence, of_zeros.influence
    return Score(of_ties.value, influence)


def main_losses(family: Family, table: pd.DataFrame) -> np.ndarray:
    """By dyad: minus the log density, or for a model of the means alone half the deviance."""
    if family.is_distribution:
        return -table["log_density"].to_numpy()
    return kl_div(table["observed"].to_numpy(), table["mean"].to_numpy())


def scores(family: Family, table: pd.DataFrame, is_model: bool) -> Iterator[tuple[str, Score]]:
    """Those that suit the family. A plain rule has only a `mean`."""
    y, mean = table["observed"].to_numpy(), table["mean"].to_numpy()
    has_distribution = is_model and family.is_distribution
    if has_distribution:
        yield "log_score", _mean(-main_losses(family, table))
    elif not family.is_distribution and np.isfinite(losses := main_losses(family, table)).all():
        yield "deviance", _mean(2 * losses)
    yield "rmse", _root_mean_square(y - mean)
    if family.has_zeros and 0 < np.count_nonzero(y) < len(y):
        chance = table["tie_probability"].to_numpy() if has_distribution else mean
        yield "auc", _area_under_curve(chance, y != 0)
    if has_distribution and family.name != "bernoulli":
        is_inside = table["observed"].between(table["weight_lower"], table["weight_upper"])
        yield "coverage", _mean(is_inside.to_numpy(float))


class Errors:
    """By node, or by network if there are enough, and never below that of independent pairs."""

    def __init__(self, index: Index) -> None:
        self._pair, self._clusters = index.pair, Clusters.of(index).nodes
        self._repeats = self._clusters.sum(axis=0) - 1
        # The influences add up to 0, which takes about this share off the variance.
        count, memberships = np.count_nonzero(self._clusters.sum(axis=1)), self._repeats.max() + 1
        self._kept = max(1 - memberships / count, 0.5) ** memberships

    def of(self, influence: np.ndarray) -> float:
        by_pair = np.bincount(self._pair, influence)
        clustered = ((self._clusters @ by_pair) ** 2).sum() - self._repeats @ by_pair**2
        return float(np.sqrt(max(clustered / self._kept, by_pair @ by_pair)))
