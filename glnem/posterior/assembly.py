"""Align a sampler's draws and lay them out as ArviZ does."""

import json
from functools import cache
from importlib.metadata import version
from platform import python_version

import numpy as np
import xarray as xr

from glnem.inference.draws import Draws
from glnem.model.model import Model
from glnem.network.network import Network
from glnem.posterior.alignment import align
from glnem.posterior.storage import FORMAT_VERSION, network_groups
from glnem.settings import Settings

_SAMPLE = ("chain", "draw")


@cache
def _versions() -> dict[str, str]:
    packages = ("glnem", "jax", "jaxlib", "numpyro", "numpy", "scipy", "xarray")
    return {"python": python_version()} | {name: version(name) for name in packages}


def evenly_spaced(total: int, most: int) -> np.ndarray:
    count = min(total, most)
    return np.arange(count) * total // max(count, 1)


def assemble(network: Network, model: Model, settings: Settings, draws: Draws) -> xr.DataTree:
    chains = draws.chains
    lp = np.array(
        [
            c.log_likelihood + model.log_prior(c.beta, c.eigenvalue, c.included, c.extra)
            for c in chains
        ]
    )
    best_chain, best_draw = np.unravel_index(np.nanargmax(lp), lp.shape)
    best = chains[best_chain]
    reference = best.basis[best_draw] * (best.eigenvalue[best_draw] != 0)[:, None]
    # A fixed sign, so that runs with different seeds draw the same map.
    reference *= np.where((reference**3).sum(axis=1) < 0, -1, 1)[:, None]
    kept = evenly_spaced(settings.draws, max(settings.position_draws // len(chains), 1))

    aligned = []
    for chain in chains:
        source, sign = align(reference, chain.basis, chain.eigenvalue != 0)
        aligned.append(
            (
                np.take_along_axis(chain.eigenvalue, source, axis=1),
                np.take_along_axis(chain.included, source, axis=1),
                chain.basis[kept[:, None], source[kept]] * sign[kept, :, None],
            )
        )
    eigenvalue, included, basis = map(np.array, zip(*aligned, strict=True))
    inclusion, size = included.mean(axis=(0, 1)), np.abs(eigenvalue).mean(axis=(0, 1))
    order = np.lexsort((-size, -inclusion.round(2)))

    variables = {
        "beta": ((*_SAMPLE, "term"), np.array([c.beta for c in chains])),
        "dimension": (_SAMPLE, included.sum(axis=2).astype(np.int16)),
        "eigenvalue": ((*_SAMPLE, "component"), eigenvalue[..., order]),
        "included": ((*_SAMPLE, "component"), included[..., order]),
        "position": (
            ("chain", "position_draw", "node", "component"),
            basis[:, :, order].transpose(0, 1, 3, 2),
        ),
    }
    for i, parameter in enumerate(model.family.nuisance):
        variables[parameter.name] = (_SAMPLE, np.array([c.extra[:, i] for c in chains]))
    sample = {"chain": np.arange(len(chains)), "draw": np.arange(settings.draws)}
    coordinates = sample | {
        "position_draw": kept,
        "term": np.array(network.terms, dtype=object),
        "component": np.arange(1, model.components + 1),
        "node": np.array(network.nodes, dtype=object),
    }
    stats = {name: np.array([c.stats[name] for c in chains]) for name in chains[0].stats}
    stats |= {"lp": lp, "total_log_likelihood": np.array([c.log_likelihood for c in chains])}
    attributes = {
        "glnem_format_version": FORMAT_VERSION,
        "settings": model.resolve(settings).model_dump_json(),
        "versions": json.dumps(_versions()),
        "timings": json.dumps(draws.timings),
        "notes": json.dumps(draws.notes),
    }
    return xr.DataTree.from_dict(
        {
            "/": xr.Dataset(attrs=attributes),
            "posterior": xr.Dataset(variables, coordinates),
            "sample_stats": xr.Dataset({k: (_SAMPLE, v) for k, v in stats.items()}, sample),
            **network_groups(network),
        }
    )
