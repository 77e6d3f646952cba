"""The SS-IBP's prior of the dimension, and its learnt slab."""

import numpy as np
from scipy.special import betaln, gammaln, logsumexp

SLAB_SHAPE = 2
"""A learnt slab scale is inverse-gamma with this shape, so its prior mean is the paper's scale."""


def ssibp_log_probabilities(d: int, a: float, kappa: float) -> np.ndarray:
    """log p(k) for k = 0..d under the SS-IBP.

    Stick h lets slot h, and each later slot still in play, survive with probability ν_h. So the
    count is a chain of beta-binomial thinnings: sums of positive terms, which never cancel.
    """
    log_p = np.zeros(1)
    for slot in range(d, 0, -1):
        b = kappa + 1 if slot == 1 else 1.0
        size = np.arange(1, len(log_p) + 1)[:, None]
        count = np.arange(len(log_p) + 1)[None, :]
        lost = np.maximum(size - count, 0)
        thinning = gammaln(size + 1) - gammaln(count + 1) - gammaln(lost + 1)
        thinning = thinning + betaln(count + a, lost + b) - betaln(a, b)
        log_p = logsumexp(np.where(count <= size, log_p[:, None] + thinning, -np.inf), axis=0)
    return log_p


def log_learnt_slab(eigenvalue: np.ndarray, k: np.ndarray, scale: float) -> np.ndarray:
    """The joint density of each draw's k eigenvalues, with the slab's scale integrated out."""
    shape, total = SLAB_SHAPE + k, np.abs(eigenvalue).sum(axis=-1)
    constant = gammaln(shape) - gammaln(SLAB_SHAPE) - k * np.log(2 * scale)
    return constant - shape * np.log1p(total / scale)
