"""What the ridge move gains for a covariate that the latent term can imitate."""

from unittest.mock import patch

import numpy as np
import pandas as pd

import glnem
from glnem.inference.collapsed.adapt import warmup
from glnem.inference.mixing import bulk_ess
from glnem.model.terms.stiefel import centred_qr
from glnem.report.tables import Table

NODES, SEEDS = 30, 5


def _network(directed: bool, seed: int) -> glnem.Network:
    rng = np.random.default_rng(seed)
    basis, noise = centred_qr(rng.normal(size=(2, NODES))), rng.normal(0, 0.014, (NODES, NODES))
    x = basis.T @ np.array([[20.0, 12], [12, -15]]) @ basis + noise + noise.T
    y = rng.poisson(np.exp(2 + 0.3 * x + basis.T @ np.diag([30.0, -18]) @ basis))
    y = y if directed else np.triu(y) + np.triu(y, 1).T
    return glnem.Network(y, covariates={"x": (x + x.T) / 2}, directed=directed)


def _draws_a_gradient(network: glnem.Network) -> float:
    fit = glnem.fit(network, "poisson", dim=2, warmup=500, draws=4000, chains=2)
    gradients = np.asarray(fit.tree["sample_stats"]["n_steps"]).sum(dtype=int)
    return float(bulk_ess(fit.posterior["beta"].values[..., 1]) / gradients)


def ridge_moves(_: str) -> Table:
    rows = []
    for network in (_network(own, seed) for own in (False, True) for seed in range(SEEDS)):
        with_moves = _draws_a_gradient(network)
        with patch.object(warmup, "_SLOW_COEFFICIENT", np.inf):
            rows.append(
                {"Kind": network.kind.name, "Gain": with_moves / _draws_a_gradient(network)}
            )
    data = pd.DataFrame(rows)
    display = data.groupby("Kind")["Gain"].agg(["median", "min", "max"]).round(1).reset_index()
    return Table(
        "The slope's effective draws a gradient, with ridge moves over without.", data, display
    )
