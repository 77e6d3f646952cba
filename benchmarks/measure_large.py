"""The measurements of `large`, each for a process of its own."""

import json
import resource
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np

import glnem
from glnem.inference.backend import LEAN_OPTIONS, here
from glnem.inference.layouts import choice as layout
from glnem.inference.layouts.base import Structure, in_precision
from glnem.inference.running.cost import Size, memory_bytes
from glnem.model.model import Model
from glnem.model.parameters import Parameters
from glnem.network.values import Listed
from glnem.posterior.storage.files import read_prepared_network
from glnem.settings import Settings
from glnem.study.data.datasets import DATASETS
from glnem.study.simulations.hidden_ties import hide_half
from glnem.study.simulations.large import SparseDesign


def peak_gb() -> float:
    if (status := Path("/proc/self/status")).exists():
        # Unlike getrusage, this does not remember the parent process.
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e9 if sys.platform == "darwin" else 1e6
    )


def fastest(function: Callable[..., Any], *arguments: Any) -> float:
    times = []
    for _ in range(4):
        began = time.process_time()
        jax.block_until_ready(function(*arguments))
        times.append(time.process_time() - began)
    return min(times)


def _fitted(network: glnem.Network, sampler: str, out: Path) -> tuple[glnem.Fit, dict[str, Any]]:
    """The time includes compilation, the summary and writing the file."""
    warnings.simplefilter("ignore", glnem.GlnemWarning)
    settings = Settings(family="bernoulli", sampler=sampler, node_effects=True)  # type: ignore[arg-type]
    began = time.perf_counter()
    fit = glnem.fit(network, **settings.model_dump(exclude_defaults=True))
    fit.save(out)
    fitted = time.perf_counter()
    fit.summary()
    return fit, {
        "seconds": time.perf_counter() - began,
        "robust_share": (time.perf_counter() - fitted) / (fitted - began),
        "cpu_seconds": sum(json.loads(fit.tree.attrs["timings"]).values()),
        "ties": len(network.weight_values.nonzero()),
        "dimension": fit.summary().modal_dimension,
        "steps": fit.tree["sample_stats"].sizes.get("step"),
        "ending": fit.tree.attrs["ending"],
        "estimate_gb": memory_bytes(Size.of(network), settings) / 1e9,
    }


def hidden_ties(name: str, folder: str, seed: int) -> dict[str, Any]:
    split = hide_half(DATASETS[name](Path(folder)), seed, stays_connected=name == "astroph")
    fit, found = _fitted(split.seen, "variational", Path(folder) / f"{name}.fit.nc")
    return found | {"auc": split.auc(fit), "peak_gb": peak_gb()}


def recovery(path: str, beta: list[float], sampler: str = "variational") -> dict[str, Any]:
    fit, found = _fitted(read_prepared_network(path), sampler, Path(path).with_suffix(".fit.nc"))
    table, first = fit.summary().coefficients, fit.posterior["dimension"].values[:, :25]
    errors = (np.abs(table["mean"] - beta) / table["sd"]).to_numpy()
    return found | {
        "intercept": errors[0],
        "slopes": errors[1:].max(),
        "first_draws": int((np.median(first, axis=1) == found["dimension"]).sum()),
        "peak_gb": peak_gb(),
    }


def gradient(n: int, stored: int) -> dict[str, float]:
    rng, drawn = np.random.default_rng(0), SparseDesign("bernoulli", n, degree=20).generate(0)[0]
    kind, found = drawn.kind, {"whole": np.nan}
    covariates = {str(k): Listed(kind, None, rng.random(kind.n_dyads)) for k in range(stored)}
    network = glnem.Network.from_values(drawn.labels, drawn.weight_values, covariates)
    model = Model.from_settings(Settings(family="bernoulli"), network)
    repeats = max(int(1e8 / n**2), 2)
    start = Parameters(np.zeros(stored + 1), rng.normal(size=(8, n)) / n**0.5, rng.normal(size=8))
    start = in_precision(start._replace(auxiliary=np.zeros(0)), np.float32)

    def loop(data: Any, start: Parameters) -> Parameters:
        def step(_: Any, at: Parameters) -> Parameters:
            found = data.gradient(Structure(model.family, kind), at, None)
            return jax.tree.map(lambda x, push: x + 1e-9 * push, at, found)

        return jax.lax.fori_loop(0, repeats, step, start)

    for name, cells in {"tiles": 0, "whole": n * n}.items():
        if cells <= 3000**2:
            layout.MOST_CELLS_WHOLE = cells
            data = layout.lay_out(network, model)[1]
            compiled = jax.jit(loop, compiler_options=LEAN_OPTIONS)
            seconds = fastest(compiled, *here((data, start)))
            found[name] = 1e9 * seconds / repeats / kind.n_dyads
    return found


def reading(path: str) -> dict[str, float]:
    warnings.simplefilter("ignore", glnem.GlnemWarning)
    began = time.perf_counter()
    glnem.read_network(path, directed=True)
    return {"seconds": time.perf_counter() - began, "peak_gb": peak_gb()}
