"""The fit file: one NetCDF file that holds the draws, the network and the settings."""

import json
import os
from pathlib import Path

import numpy as np
import xarray as xr

from glnem.errors import InputError
from glnem.files import PathLike, atomic
from glnem.inference.running.cost import Size
from glnem.network.network import Network
from glnem.posterior.storage import netcdf
from glnem.posterior.storage.network_groups import network_from, network_groups

FORMAT_VERSION = 5
MOST_LISTED_ALONE = 1_000_000
"""A network without a fit lists every dyad up to here."""

_REQUIRED = {
    "posterior": {"beta", "dimension", "eigenvalue", "included", "position", "node", "term"},
    "sample_stats": {"lp", "total_log_likelihood", "diverging"},
    "observed_data": {"weight", "source", "target", "node"},
}


def write_network(network: Network, path: PathLike) -> None:
    """A network alone, as the workflow passes it from one rule to the next."""
    tree = xr.DataTree.from_dict(network_groups(network, MOST_LISTED_ALONE))
    tree.attrs["size"] = list(Size.of(network))
    write_tree(tree, path)


def prepared_size(path: PathLike) -> Size | None:
    """Without reading the network. None if the file is yet to be made."""
    if not Path(path).exists():
        return None
    with netcdf.dataset(path) as stored:
        return Size(*map(int, stored.size)) if "size" in stored.ncattrs() else None


def read_prepared_network(path: PathLike) -> Network:
    return network_from(netcdf.read(path))


def write_tree(tree: xr.DataTree, path: PathLike) -> None:
    # The checksum turns a damaged byte into an error instead of a wrong number.
    packed = {"zlib": True, "complevel": 1, "shuffle": True, "fletcher32": True}
    encoding = {
        group.path: {
            name: packed
            for name, variable in group.variables.items()
            if variable.dtype.kind in "biuf" and variable.size
        }
        for group in tree.subtree
    }
    with atomic(path) as unfinished:
        try:
            netcdf.write(tree, unfinished, encoding)
        except (OSError, RuntimeError) as error:
            raise InputError(f"Could not write {path} ({error}). Is the disk full?") from None


def read_tree(path: PathLike) -> xr.DataTree:
    path = Path(path)
    if not path.is_file():
        raise InputError(f"There is no file {path}. Give the --out path of a finished fit.")
    if not os.access(path, os.R_OK):
        raise InputError(f"You may not read {path}. Check its permissions.")
    try:
        tree = netcdf.read(path)
    except (OSError, RuntimeError, ValueError, KeyError, AttributeError, IndexError):
        raise InputError(
            f"{path} is damaged, or is not a NetCDF file. Give a file that `glnem fit` wrote; "
            "if this is one, copy it again or repeat the fit."
        ) from None
    _check_format(tree, path)
    return tree


def migrate(tree: xr.DataTree) -> None:
    """Up to format 4 the default priors were the paper's, and a part of the model was added
    wherever the network allowed it. A file that does not name node dispersions has none."""
    settings = {"node_dispersion": False} | json.loads(tree.attrs["settings"])
    tree.attrs["settings"] = json.dumps(settings)
    if "as_published" in settings:
        return
    parts = "node_effects", "reciprocity", "pair_effects"
    former = {"as_published": True} | {part: True for part in parts if settings.get(part)}
    tree.attrs["settings"] = json.dumps(settings | former)
    if "requested" in tree.attrs:
        requested = json.loads(tree.attrs["requested"]) | former
        if settings["prior"]["slab_scale"] == "auto":
            requested["prior"] = requested.get("prior", {}) | {"slab_scale": "auto"}
        tree.attrs["requested"] = json.dumps(requested)


def _check_format(tree: xr.DataTree, path: Path) -> None:
    found = tree.attrs.get("glnem_format_version")
    if not isinstance(found, int | np.integer):
        raise InputError(f"{path} is not a glnem fit. Give a file that `glnem fit` wrote.")
    if found > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {found}, and this glnem reads up to version "
            f"{FORMAT_VERSION}. Upgrade glnem."
        )
    is_approximate = tree.attrs.get("approximate")
    for group, names in (
        _REQUIRED | {"sample_stats": {"elbo"}} if is_approximate else _REQUIRED
    ).items():
        if group not in tree.children or not names <= set(tree[group].variables):
            raise InputError(f"{path} lacks part of its {group} group. Repeat the fit.")
