"""The nuisance parameters that suit given predictors."""

import numpy as np
from scipy.optimize import minimize

from glnem.inference.dyads import Dyads
from glnem.inference.information import inverse_root
from glnem.model.model import Model


def subsample(index: np.ndarray, most: int, rng: np.random.Generator) -> np.ndarray:
    return index if len(index) <= most else rng.choice(index, most, replace=False)


def nuisance_mode(
    model: Model, dyads: Dyads, few: np.ndarray, eta: np.ndarray, extra: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The unconstrained mode and its covariance, judged by a `few` of the observed dyads."""
    family, part, observed = model.family, dyads.subset(few), np.count_nonzero(dyads.seen.weight)
    seen = part.seen
    eta, reverse = eta[few], None if dyads.reverse is None else eta[dyads.reverse[few]]

    def loss(free: np.ndarray) -> float:
        extra = family.constrain(free)
        terms = family.joint_kernel(seen, eta, reverse, extra) + family.normalizer(
            seen.response, extra
        )
        total = observed * part.counted(terms).mean()
        total += family.free_log_prior(free, model.dispersion_scale)
        return -total if np.isfinite(total) and np.abs(free).max() < 100 else np.inf

    first = family.unconstrain(extra)
    axes = np.eye(len(first))
    options = {"initial_simplex": [first, *(first + 0.7 * axes)], "xatol": 0.03, "fatol": 1.0}
    mode = minimize(loss, first, method="Nelder-Mead", options=options).x
    h = 0.02
    hessian = np.array(
        [
            [
                sum(s * t * loss(mode + h * (s * a + t * b)) for s in (1, -1) for t in (1, -1))
                for a in axes
            ]
            for b in axes
        ]
    ) / (4 * h * h)
    root = inverse_root(np.nan_to_num(hessian, posinf=0, neginf=0) + 0.25 * axes)
    return mode, root @ root.T
