"""R-hat and effective sample sizes, by Vehtari et al. (2021). Every array is (chain, draw).

They equal ArviZ's, whose import would take a third of a short command's time.
"""

import numpy as np
from scipy.special import ndtri

_FEWEST_DRAWS = 4


def rhat(values: np.ndarray) -> float:
    """Rank-normalised split R-hat. Infinite for different constant chains."""
    values = values.astype(float)
    if len(values) == 1:
        values = values[0, : values.shape[1] // 2 * 2].reshape(2, -1)
    if not np.ptp(values, axis=1).any():
        return np.inf if np.ptp(values) else 1.0
    if not _can_be_judged(values):
        return np.nan
    halves = _halves(values)
    with np.errstate(all="ignore"):
        each = (_variances(_normal_scores(x)) for x in (halves, np.abs(halves - np.median(halves))))
        return float(max(np.sqrt(total / within) for within, total in each))


def bulk_ess(values: np.ndarray) -> float:
    return _ess(_normal_scores(_halves(values))) if _can_be_judged(values) else np.nan


def tail_ess(values: np.ndarray) -> float:
    """The lesser for the 5% and the 95% quantile."""
    if not _can_be_judged(values):
        return np.nan
    return min(_ess(_halves(values <= x)) for x in np.quantile(values.astype(float), [0.05, 0.95]))


def mcse(values: np.ndarray) -> float:
    """The Monte Carlo standard error of the mean."""
    if not np.ptp(values := values.astype(float)):
        return 0.0
    return (
        float(values.std() / np.sqrt(_ess(_halves(values)))) if _can_be_judged(values) else np.nan
    )


def _can_be_judged(values: np.ndarray) -> bool:
    return values.shape[1] >= _FEWEST_DRAWS and not np.isnan(values).any()


def _halves(values: np.ndarray) -> np.ndarray:
    half = values.shape[1] // 2
    return np.vstack([values[:, :half], values[:, -half:]], dtype=float)


def _normal_scores(values: np.ndarray) -> np.ndarray:
    """Blom's, from the ranks. Ties share their mean rank."""
    _, place, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks = counts.cumsum() - (counts - 1) / 2
    return ndtri((ranks - 3 / 8) / (values.size + 1 / 4))[place].reshape(values.shape)


def _variances(values: np.ndarray) -> tuple[float, float]:
    """Within the chains, and in all."""
    within, draws = values.var(axis=1, ddof=1).mean(), values.shape[1]
    return within, within * (draws - 1) / draws + values.mean(axis=1).var(ddof=1)


@np.errstate(all="ignore")
def _ess(values: np.ndarray) -> float:
    """From Geyer's initial monotone sequence of the autocorrelations."""
    if not np.ptp(values):
        return float(values.size)
    (within, total), draws = _variances(values), values.shape[1]
    length = 1 << (2 * draws - 1).bit_length()
    power = np.abs(np.fft.rfft(values - values.mean(axis=1, keepdims=True), length)) ** 2
    covariance = np.fft.irfft(power.mean(axis=0))[:draws] / draws
    correlation = np.append(1.0, 1 - (within - covariance[1:]) / total)
    sums = correlation[: max((draws - 1) // 2, 1) * 2].reshape(-1, 2).sum(axis=1)
    last = np.argmax(np.append(sums[:-1] <= 0, True))
    rest = correlation[2 * last] if sums[last] >= 0 else max(correlation[2 * last], 0)
    time = 2 * np.minimum.accumulate(sums[:last]).sum() - 1 + rest
    return float(values.size / np.maximum(time, 1 / np.log10(values.size)))
