"""Align a sampler's draws and lay them out as ArviZ does."""

import json
from functools import cache
from importlib.metadata import version
from platform import python_version
from typing import Any

import numpy as np
import xarray as xr

from glnem.inference.draws import ChainDraws, Draws
from glnem.model import node_effects
from glnem.model.model import Model
from glnem.network.kinds import Kind
from glnem.network.network import Network
from glnem.posterior.alignment import align
from glnem.posterior.network_groups import network_groups, node_coordinates
from glnem.posterior.samples import evenly_spaced, position_names
from glnem.posterior.storage import FORMAT_VERSION
from glnem.settings import Settings

_SAMPLE = ("chain", "draw")
_THINNED = ("chain", "position_draw")


@cache
def _versions() -> dict[str, str]:
    packages = ("glnem", "jax", "jaxlib", "numpyro", "numpy", "scipy", "xarray")
    return {"python": python_version()} | {name: version(name) for name in packages}


def _log_posterior(model: Model, chain: ChainDraws) -> np.ndarray:
    total = model.log_prior(chain.beta, chain.eigenvalue, chain.included, chain.extra)
    if chain.effect is not None and chain.effect_covariance is not None:
        total += node_effects.log_prior(
            model.kind, chain.effect, chain.effect_covariance, model.node_scale
        )
    return chain.log_likelihood + total


def _node_variables(kind: Kind, chains: list[ChainDraws], kept: np.ndarray) -> dict[str, Any]:
    effects = np.array([np.asarray(chain.effect)[kept] for chain in chains])
    sides = zip(kind.side_names("effect"), kind.axes, kind.split(effects), strict=True)
    covariance = np.array([chain.effect_covariance for chain in chains])
    return {name: ((*_THINNED, axis), values) for name, axis, values in sides} | {
        name: (_SAMPLE, values)
        for name, values in node_effects.parameters(kind, covariance).items()
    }


def assemble(network: Network, settings: Settings, draws: Draws) -> xr.DataTree:
    model, count = draws.model, len(draws.chains[0].beta)
    chains, kind = draws.chains, network.kind
    lp = np.array([_log_posterior(model, chain) for chain in chains])
    best_chain, best_draw = np.unravel_index(np.nanargmax(lp), lp.shape)
    best = chains[best_chain]
    reference = best.basis[best_draw] * (best.eigenvalue[best_draw] != 0)[:, None]
    # A fixed sign, so that runs with different seeds draw the same map.
    reference *= np.where((reference**3).sum(axis=1) < 0, -1, 1)[:, None]
    kept = evenly_spaced(count, max(settings.position_draws // len(chains), 1))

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

    variables: dict[str, Any] = {
        "beta": ((*_SAMPLE, "term"), np.array([c.beta for c in chains])),
        "dimension": (_SAMPLE, included.sum(axis=2).astype(np.int16)),
        "eigenvalue": ((*_SAMPLE, "component"), eigenvalue[..., order]),
        "included": ((*_SAMPLE, "component"), included[..., order]),
    }
    sides = zip(position_names(kind), kind.axes, kind.split(basis[:, :, order]), strict=True)
    for name, axis, positions in sides:
        variables[name] = ((*_THINNED, axis, "component"), positions.transpose(0, 1, 3, 2))
    if model.node_effects:
        variables |= _node_variables(kind, chains, kept)
    if model.learns_slab:
        variables["slab_scale"] = (_SAMPLE, np.array([c.slab_scale for c in chains]))
    for i, parameter in enumerate(model.family.nuisance):
        variables[parameter.name] = (_SAMPLE, np.array([c.extra[:, i] for c in chains]))
    sample = {"chain": np.arange(len(chains)), "draw": np.arange(count)}
    coordinates = sample | {
        "position_draw": kept,
        "term": np.array(network.terms, dtype=object),
        "component": np.arange(1, model.components + 1),
        **node_coordinates(network),
    }
    stats = {name: np.array([c.stats[name] for c in chains]) for name in chains[0].stats}
    stats |= {"lp": lp, "total_log_likelihood": np.array([c.log_likelihood for c in chains])}
    attributes = {
        "glnem_format_version": FORMAT_VERSION,
        "settings": model.resolve(settings).model_copy(update={"draws": count}).model_dump_json(),
        "requested": settings.model_dump_json(exclude_defaults=True),
        "ending": draws.ending,
        "standing": draws.standing,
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
