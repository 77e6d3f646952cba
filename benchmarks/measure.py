"""One measurement in a process of its own. It prints one line of JSON."""

import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np
from arviz_stats.base import array_stats
from cases import CASES, large_network
from measure_large import fastest, gradient, hidden_ties, peak_gb, reading, recovery
from panel_speed import panel_fit, panel_iteration

from glnem.fitting import sample
from glnem.inference import backend
from glnem.inference.backend import COMPILER_OPTIONS, here
from glnem.inference.collapsed.chain import BATCH
from glnem.settings import Settings


def efficiency(case: str, folder: str, single: bool, **settings: Any) -> dict[str, float]:
    chosen = CASES[case]
    backend.DOUBLE_PRECISION = not single
    own = Settings(family=chosen.family, as_published=True, max_dim=chosen.max_dim, **settings)
    fit = sample(chosen.network(Path(folder)), own, cores=1)
    beta = np.moveaxis(fit.posterior["beta"].values, 2, 0)
    seconds, dimension = json.loads(fit.tree.attrs["timings"]), fit.posterior["dimension"].values
    tails = [array_stats.ess(b, method="tail", prob=(0.05, 0.95)) for b in beta]
    return {
        "bulk": min(array_stats.ess(b) for b in beta) / seconds["sampling"],
        "tail": min(tails) / seconds["sampling"],
        "dimension": array_stats.ess(dimension.astype(float)) / seconds["sampling"],
        "steps": float(fit.tree["sample_stats"]["n_steps"].mean()),
    }


def floor_seconds(n: int, covariates: int) -> float:
    """The bare products and exponentials of one gradient, in single precision."""
    rng, repeats = np.random.default_rng(0), max(int(2e7 / n**2), 3)
    basis = here((rng.normal(size=(8, n)) / n).astype(np.float32))
    design = here(rng.random((covariates, n, n), np.float32))

    def gradient(basis: Any, design: Any) -> Any:
        eta = jax.numpy.tensordot(basis, basis, axes=(0, 0))
        score = jax.numpy.exp(eta + sum(basis[0, k] * design[k] for k in range(covariates)))
        return basis + 1e-12 * (
            basis @ score + (design.reshape(covariates, -1) @ score.ravel()).sum()
        )

    def loop(basis: Any, design: Any) -> Any:
        return jax.lax.fori_loop(0, repeats, lambda _, x: gradient(x, design), basis)

    return fastest(jax.jit(loop, compiler_options=COMPILER_OPTIONS), basis, design) / repeats


def scaling(n: int, warmup: int, draws: int) -> dict[str, float]:
    settings = Settings(
        family="bernoulli", as_published=True, max_dim=8, warmup=warmup, draws=draws, chains=1
    )
    fit = sample(large_network(n), settings, cores=1)
    fit.summary()
    stats, seconds = fit.tree["sample_stats"], json.loads(fit.tree.attrs["timings"])["sampling"]
    # The last compiled batch runs to its end.
    iterations = -(-int(stats["iterations"].sum()) // BATCH) * BATCH
    steps = float(stats["n_steps"].mean())
    return {
        "iteration": seconds / iterations,
        "steps": steps,
        "floor": steps * floor_seconds(n, 5),
        "peak_gb": peak_gb(),
        "dimension": float(fit.posterior["dimension"].median()),
    }


if __name__ == "__main__":
    # For the measurements that call kernels themselves.
    jax.config.update("jax_enable_x64", True)
    measurements: dict[str, Callable[..., dict[str, Any]]]
    every = (
        efficiency,
        scaling,
        hidden_ties,
        recovery,
        gradient,
        reading,
        panel_fit,
        panel_iteration,
    )
    measurements = {function.__name__: function for function in every}
    print(json.dumps(measurements[sys.argv[1]](**json.loads(sys.argv[2]))))
