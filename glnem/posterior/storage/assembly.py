"""Align a sampler's draws and lay them out as ArviZ does."""

import json
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from platform import python_version
from typing import Any

import numpy as np
import xarray as xr

from glnem.arrays import tree_map
from glnem.inference.draws import Draws, evenly_spaced
from glnem.model.parameters import BY_COMPONENT, Parameters
from glnem.model.terms.base import SAMPLE
from glnem.network.kinds import Kind
from glnem.network.mirrors import counted_once
from glnem.network.network import Network
from glnem.posterior.storage.alignment import align
from glnem.posterior.storage.files import FORMAT_VERSION
from glnem.posterior.storage.network_groups import (
    network_groups,
    node_coordinates,
    slice_coordinates,
)
from glnem.settings import Settings
from glnem.version import VERSION


@cache
def _versions() -> dict[str, str]:
    found = {"python": python_version(), "glnem": VERSION}
    for name in ("jax", "jaxlib", "numpyro", "numpy", "scipy", "xarray"):
        # A finished fit must not be lost over this.
        with suppress(PackageNotFoundError):
            found[name] = version(name)
    return found


def _by_chain(chains: list[Parameters]) -> Parameters:
    """With the axis of the chains before that of the draws."""
    stacked = tree_map(_stacked, *chains)
    return stacked._replace(auxiliary=stacked.auxiliary.swapaxes(0, 1))


def _stacked(*parts: np.ndarray) -> np.ndarray:
    """A lone chain's positions can be too large to copy."""
    return parts[0][None] if len(parts) == 1 else np.array(parts)


def _aligned(kind: Kind, chains: list[Parameters], lp: np.ndarray, kept: np.ndarray) -> Parameters:
    """By chain. What has an axis of the ends is only for the draws that are `kept`."""
    # The best of all draws tends to have more components, which would share out a typical one.
    dimension = np.array([chain.included.sum(axis=1) for chain in chains])
    typical = np.where(dimension == np.bincount(dimension.ravel()).argmax(), lp, np.nan)
    best_chain, best_draw = np.unravel_index(np.nanargmax(typical), lp.shape)
    best = chains[best_chain]
    reference = best.basis[best_draw] * (best.eigenvalue[best_draw] != 0)[:, None]
    # A fixed sign, so that runs with different seeds draw the same map.
    reference *= np.where((reference**3).sum(axis=1) < 0, -1, 1)[:, None]
    # Each network has signs of its own. In a single one, a profile can take up either side's alone.
    is_by_side = best.profile is not None and not kind.networks
    parts = kind.sides if is_by_side else kind.ends_by_network
    matches = (align(reference, chain.basis, chain.eigenvalue != 0, parts) for chain in chains)
    source, sign = map(np.array, zip(*matches, strict=True))
    draws = _by_chain([chain.large(lambda values: values[kept]) for chain in chains])
    eigenvalue, included = (
        np.take_along_axis(x, source, 2) for x in (draws.eigenvalue, draws.included)
    )
    inclusion, size = included.mean(axis=(0, 1)), np.abs(eigenvalue).mean(axis=(0, 1))
    order = np.lexsort((-size, -inclusion.round(2)))
    for basis, rows, signs in zip(draws.basis, source[:, kept], sign[:, :, kept], strict=True):
        basis[:] = np.take_along_axis(basis, rows[:, order, None], 1)
        for part, part_signs in zip(parts, signs, strict=True):
            basis[..., part] *= part_signs[:, order, None]
    chain, draw = np.indices(lp.shape)[..., None]
    draws = draws.changed({*BY_COMPONENT} - {"basis"}, lambda x: x[chain, draw, source[..., order]])
    if not is_by_side:
        return draws
    turn = np.where(sign[:, 0] == sign[:, -1], 1, -1)[..., order].astype(np.float32)
    return draws.changed(["profile", "lasting_share"], lambda x: (x.T * turn.T).T)


def assemble(network: Network, settings: Settings, draws: Draws) -> xr.DataTree:
    """It empties `draws`, whose positions and the network's groups together would be the peak."""
    groups = _draw_groups(network, settings, draws)
    draws.chains.clear()
    return xr.DataTree.from_dict(
        groups | network_groups(network, settings.method.most_dyads_in_full)
    )


def _draw_groups(network: Network, settings: Settings, draws: Draws) -> dict[str, xr.Dataset]:
    model, chains, kind = draws.model, draws.chains, network.kind
    each = [model.to_user(chain.parameters) for chain in chains]
    count = len(each[0].beta)
    sample, as_run = {"chain": np.arange(len(chains)), "draw": np.arange(count)}, {"draws": count}
    if draws.with_positions is None:
        likelihood = np.array([chain.log_likelihood for chain in chains])
        likelihood = likelihood + model.units.log_jacobian(model.family, counted_once(network))
        lp = likelihood + [model.log_prior(chain.parameters) for chain in chains]
        kept = evenly_spaced(count, max(settings.position_draws // len(chains), 1))
        parameters = _aligned(kind, each, lp, kept)
        stats = {name: np.array([c.stats[name] for c in chains]) for name in chains[0].stats}
        stats |= {"lp": lp, "total_log_likelihood": likelihood}
        statistics = xr.Dataset({name: (SAMPLE, values) for name, values in stats.items()}, sample)
    else:
        parameters, kept = _by_chain(each), draws.with_positions
        statistics = xr.Dataset({name: ("step", x) for name, x in (draws.trace or {}).items()})
        as_run |= {"chains": 1, "warmup": 0, "position_draws": len(kept)}
    variables: dict[str, Any] = {}
    for term in model.terms:
        variables |= term.variables(kind, parameters)
    variables |= {name: (SAMPLE, values) for name, values in model.scalars(parameters).items()}
    coordinates: dict[str, Any] = sample | {
        "position_draw": kept,
        "term": np.array(network.terms, dtype=object),
        "component": np.arange(1, model.components + 1),
        **node_coordinates(network),
        **slice_coordinates(network.labels.slices),
    }
    if model.deviations and len(model.deviations.directions):
        coordinates["varying_term"] = coordinates["term"][list(model.deviations.coefficients.terms)]
    if parameters.layer_dispersions is not None:
        coordinates["dispersion_layer"] = np.array(network.layers, dtype=object)
    for group in model.groups:
        coordinates |= group.coordinates(
            network.terms, network.groups[group.grouping.number].levels
        )
    if model.pairs:
        ends = zip(("source", "target"), kind.snapshot.pairs(), strict=True)
        coordinates |= {f"lasting_{name}": ("lasting_dyad", side) for name, side in ends}
    attributes = {
        "glnem_format_version": FORMAT_VERSION,
        "settings": model.resolve(settings).model_copy(update=as_run).model_dump_json(),
        "requested": json.dumps(settings.given),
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
