"""Align a sampler's draws and lay them out as ArviZ does."""

import json
from functools import cache
from importlib.metadata import version
from platform import python_version
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from glnem.inference.draws import ChainDraws, Draws, evenly_spaced
from glnem.model import node_effects
from glnem.model.model import Model
from glnem.network.kinds import Kind
from glnem.network.network import Network
from glnem.posterior.alignment import align
from glnem.posterior.network_groups import network_groups, node_coordinates
from glnem.posterior.samples import position_names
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


class Aligned(NamedTuple):
    """The first two axes are the chain and the draw."""

    eigenvalue: np.ndarray
    included: np.ndarray
    kept: np.ndarray
    """The draws that the next two are for."""
    basis: np.ndarray
    effect: np.ndarray | None


def _aligned(chains: list[ChainDraws], lp: np.ndarray, position_draws: int) -> Aligned:
    best_chain, best_draw = np.unravel_index(np.nanargmax(lp), lp.shape)
    best = chains[best_chain]
    reference = best.basis[best_draw] * (best.eigenvalue[best_draw] != 0)[:, None]
    # A fixed sign, so that runs with different seeds draw the same map.
    reference *= np.where((reference**3).sum(axis=1) < 0, -1, 1)[:, None]
    kept = evenly_spaced(lp.shape[1], max(position_draws // len(chains), 1))
    matches = (align(reference, chain.basis, chain.eigenvalue != 0) for chain in chains)
    source, sign = map(np.array, zip(*matches, strict=True))
    eigenvalue = np.take_along_axis(np.array([c.eigenvalue for c in chains]), source, axis=2)
    included = np.take_along_axis(np.array([c.included for c in chains]), source, axis=2)
    inclusion, size = included.mean(axis=(0, 1)), np.abs(eigenvalue).mean(axis=(0, 1))
    order = np.lexsort((-size, -inclusion.round(2)))
    basis = np.empty((len(chains), len(kept), *best.basis.shape[1:]), np.float32)
    for c, chain in enumerate(chains):
        basis[c] = (
            chain.basis[kept[:, None], source[c, kept][:, order]] * sign[c, kept][:, order, None]
        )
    effect = None if best.effect is None else np.array([np.asarray(c.effect)[kept] for c in chains])
    return Aligned(eigenvalue[..., order], included[..., order], kept, basis, effect)


def _node_variables(kind: Kind, chains: list[ChainDraws], effects: np.ndarray) -> dict[str, Any]:
    sides = zip(kind.side_names("effect"), kind.axes, kind.split(effects), strict=True)
    covariance = np.array([chain.effect_covariance for chain in chains])
    return {name: ((*_THINNED, axis), values) for name, axis, values in sides} | {
        name: (_SAMPLE, values)
        for name, values in node_effects.parameters(kind, covariance).items()
    }


def assemble(network: Network, settings: Settings, draws: Draws) -> xr.DataTree:
    """It empties `draws`, whose positions and the network's groups together would be the peak."""
    groups = _draw_groups(network, settings, draws)
    draws.chains.clear()
    return xr.DataTree.from_dict(groups | network_groups(network, settings))


def _draw_groups(network: Network, settings: Settings, draws: Draws) -> dict[str, xr.Dataset]:
    model, count = draws.model, len(draws.chains[0].beta)
    chains, kind, as_run = draws.chains, network.kind, {"draws": count}
    sample = {"chain": np.arange(len(chains)), "draw": np.arange(count)}
    if draws.with_positions is None:
        lp = np.array([_log_posterior(model, chain) for chain in chains])
        eigenvalue, included, kept, basis, effect = _aligned(chains, lp, settings.position_draws)
        stats = {name: np.array([c.stats[name] for c in chains]) for name in chains[0].stats}
        stats |= {"lp": lp, "total_log_likelihood": np.array([c.log_likelihood for c in chains])}
        statistics = xr.Dataset({name: (_SAMPLE, values) for name, values in stats.items()}, sample)
    else:
        (only,), kept = chains, draws.with_positions
        eigenvalue, included, basis = only.eigenvalue[None], only.included[None], only.basis[None]
        effect = None if only.effect is None else only.effect[None]
        statistics = xr.Dataset({name: ("step", x) for name, x in (draws.trace or {}).items()})
        as_run |= {"chains": 1, "warmup": 0, "position_draws": len(kept)}

    variables: dict[str, Any] = {
        "beta": ((*_SAMPLE, "term"), np.array([c.beta for c in chains])),
        "dimension": (_SAMPLE, included.sum(axis=2).astype(np.int16)),
        "eigenvalue": ((*_SAMPLE, "component"), eigenvalue),
        "included": ((*_SAMPLE, "component"), included),
    }
    for name, axis, positions in zip(
        position_names(kind), kind.axes, kind.split(basis), strict=True
    ):
        variables[name] = ((*_THINNED, axis, "component"), positions.transpose(0, 1, 3, 2))
    if effect is not None:
        variables |= _node_variables(kind, chains, effect)
    if model.learns_slab:
        variables["slab_scale"] = (_SAMPLE, np.array([c.slab_scale for c in chains]))
    for i, parameter in enumerate(model.family.nuisance):
        variables[parameter.name] = (_SAMPLE, np.array([c.extra[:, i] for c in chains]))
    coordinates = sample | {
        "position_draw": kept,
        "term": np.array(network.terms, dtype=object),
        "component": np.arange(1, model.components + 1),
        **node_coordinates(network),
    }
    attributes = {
        "glnem_format_version": FORMAT_VERSION,
        "settings": model.resolve(settings).model_copy(update=as_run).model_dump_json(),
        "requested": settings.model_dump_json(exclude_defaults=True),
        "approximate": int(draws.trace is not None),
        "ending": draws.ending,
        "standing": draws.standing,
        "versions": json.dumps(_versions()),
        "timings": json.dumps(draws.timings),
        "notes": json.dumps(draws.notes),
    }
    return {
        "/": xr.Dataset(attrs=attributes),
        "posterior": xr.Dataset(variables, coordinates),
        "sample_stats": statistics,
    }
