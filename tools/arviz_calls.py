"""Call ArviZ's usual functions on two fits, under whichever ArviZ is installed."""

from typing import Any

import arviz
import matplotlib
import numpy as np

import glnem


def call_everything(first: glnem.Fit, second: glnem.Fit) -> tuple[Any, Any]:
    """The summary of the first, and the ranking of both."""
    matplotlib.use("Agg")
    data = first.to_arviz()
    if not np.isfinite(arviz.rhat(data)["beta"]).all() or not np.isfinite(arviz.loo(data).se):
        raise ValueError("ArviZ's diagnostics are not finite.")
    arviz.plot_trace(data)
    if arviz.__version__.startswith("0."):
        arviz.plot_ppc(data, num_pp_samples=20)
    else:
        for name in ("plot_ppc_rootogram", "plot_ppc_dist", "plot_ppc_tstat"):
            getattr(arviz, name)(data)
    return arviz.summary(data), arviz.compare({"first": data, "second": second.to_arviz()})


def directed_pit(fit: glnem.Fit) -> Any:
    """As docs/reference/api.md has it."""
    data = fit.to_arviz()
    by_dyad = data.log_likelihood["weight"].isel(pair=data.observed_data["of_pair"])
    data["log_likelihood"] = by_dyad.drop_vars("pair").to_dataset()
    is_old = arviz.__version__.startswith("0.")
    return arviz.loo_pit(data, y="weight") if is_old else arviz.loo_pit(data)["weight"].values


if __name__ == "__main__":
    import warnings

    import networkx

    warnings.simplefilter("ignore", UserWarning)
    network = glnem.read_network(networkx.karate_club_graph())
    lengths: dict[str, Any] = {"warmup": 200, "draws": 200, "chains": 2, "node_effects": True}
    fits = (glnem.fit(network, "poisson", dim=dim, **lengths) for dim in (None, 0))
    weights = np.random.default_rng(0).normal(size=(20, 20))
    pit = directed_pit(
        glnem.fit(glnem.Network(weights, directed=True), "gaussian", dim=0, **lengths)
    )
    if abs(pit.mean() - 0.5) > 0.05:
        raise ValueError("The probability integral transforms are not uniform.")
    print(*call_everything(*fits), f"ArviZ {arviz.__version__} takes a fit.", sep="\n")
