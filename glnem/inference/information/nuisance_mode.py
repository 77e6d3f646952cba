"""The nuisance parameters that suit given predictors."""

import numpy as np
from scipy.optimize import minimize

from glnem.arrays import inverse_root
from glnem.inference.information.dispersions import with_fitted_dispersions
from glnem.model.model import Model
from glnem.model.parameters import Parameters
from glnem.model.rows import Rows
from glnem.model.terms.dispersions import levels

_DYADS_A_SLICE = 1_500


@np.errstate(all="ignore")
def nuisance_mode(
    model: Model,
    rows: Rows,
    given: Parameters,
    rng: np.random.Generator,
    eta: np.ndarray | None = None,
    most: int | None = None,
) -> tuple[Parameters, np.ndarray]:
    """With their unconstrained covariance. They are judged by `most` of the observed rows, after
    any dispersions by node have been fitted to all."""
    family, observed = model.family, len(few := np.flatnonzero(rows.seen.weight))
    if not (observed and family.nuisance):
        return given, np.eye(len(family.nuisance))
    most = most or _DYADS_A_SLICE * min(model.kind.slices, 20)
    eta = rows.predictor(given) if eta is None else eta
    few = few if observed <= most else rng.choice(few, most, replace=False)
    if model.dispersions:
        given = with_fitted_dispersions(model, rows, given, eta, rng)
    seen, index = (part := rows[few]).seen, part.index
    eta, reverse = eta[few], None if rows.reverse is None else eta[rows.reverse[few]]

    def loss(unconstrained: np.ndarray) -> float:
        auxiliary = part.auxiliary(
            moved := given._replace(auxiliary=family.constrain(unconstrained))
        )
        terms = family.joint_kernel(seen, eta, reverse, auxiliary) + family.normalizer(
            seen.response, auxiliary
        )
        total = observed * index.counted(terms).mean()
        total += family.unconstrained_log_prior(unconstrained, model.dispersion_scale)
        if model.dispersions:
            total -= model.dispersions.floor_penalty(levels(given), moved.auxiliary)
        return -total if np.isfinite(total) and np.abs(unconstrained).max() < 100 else np.inf

    first = family.unconstrain(given.auxiliary)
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
    return given._replace(auxiliary=family.constrain(mode)), root @ root.T
