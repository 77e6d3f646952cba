"""A network as the groups `observed_data` and `constant_data` of a file."""

import json
from collections.abc import Callable, Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from glnem.arrays import distinct
from glnem.network.annotations import Annotations
from glnem.network.groups import Codes, Group
from glnem.network.kinds import KINDS, Kind, Pairs
from glnem.network.labels import Labels, Networks, checked_names
from glnem.network.network import Network
from glnem.network.slices import Slices
from glnem.network.times import Times
from glnem.network.values import OPERATIONS, AtEnd, Constant, Derived, Listed, Values
from glnem.posterior.storage.formula_group import add_formula, dyadic_values, formula_from


def node_coordinates(network: Network) -> dict[str, np.ndarray]:
    sides = zip(network.kind.axes, network.labels.sides, strict=True)
    return {axis: np.array(names, dtype=object) for axis, names in sides}


def slice_coordinates(slices: Slices) -> dict[str, Any]:
    return {name: ("slice", column.to_numpy()) for name, column in slices.frame().items()}


def network_groups(network: Network, in_full: int) -> dict[str, xr.Dataset]:
    """Up to `in_full` dyads, it lists them all, as it does in any panel or set of networks."""
    kind, weights, covariates = network.kind, network.weight_values, network.covariate_values
    levels, table, formula, notes, _ = network.annotations
    single = {"offset": network.offset_values, "trials": network.trial_values}
    single = {name: values for name, values in single.items() if values is not None}
    pairs = network.dyads if kind.n_dyads <= in_full or kind.slices > 1 or kind.networks else None
    if pairs is None:
        every = (weights, *network.given_values, *dyadic_values(formula))
        pairs = kind.pairs(distinct(*(x.listed for x in every if isinstance(x, Listed))))
    observed = xr.Dataset(
        {"weight": ("dyad", weights.at(pairs))},
        {"source": ("dyad", pairs[0]), "target": ("dyad", pairs[1])} | node_coordinates(network),
        {"self_loops": int(kind.self_loops), "kind": kind.name, "unlisted_weight": weights.fill},
    )
    if pairs[2:]:
        observed.coords["dyad_slice"] = "dyad", pairs[2]
        observed = observed.assign_coords(slice_coordinates(network.labels.slices))
    if network.labels.slices.axes:
        observed.attrs["slices"] = json.dumps(asdict(network.labels.slices))
    if networks := network.labels.networks:
        observed.attrs["within"] = networks.header
        observed.coords["node_network"] = "node", networks.of_nodes()
        observed.coords["node_name"] = "node", np.array(networks.own_names, dtype=object)
    if network.max_nodes:
        observed.attrs["max_nodes"] = network.max_nodes
    constant, attributes = xr.Dataset(), list[np.ndarray]()
    if covariates:
        values = np.empty((len(covariates), len(pairs[0])))
        for row, covariate in zip(values, covariates.values(), strict=True):
            row[:] = covariate.at(pairs)
        constant["covariate"] = (("covariate_name", "dyad"), values)
        constant["covariate_name"] = np.array(list(covariates), dtype=object)
    recipes: dict[str, Any] = {"covariate": [_recipe(x, attributes) for x in covariates.values()]}
    for name, value in single.items():
        assert value is not None
        constant[name], recipes[name] = ("dyad", value.at(pairs)), _recipe(value, attributes)
    if attributes:
        constant["node_attribute"] = ("node_attribute_entry", np.concatenate(attributes))
    constant.attrs["recipes"] = json.dumps(recipes)
    _add_groups(constant, network.groups, pairs)
    if formula:
        add_formula(constant, formula, pairs)
    if levels:
        observed.attrs["levels"] = json.dumps(levels)
    if notes:
        observed.attrs["notes"] = json.dumps(notes)
    for k, (name, column) in enumerate(() if table is None else table.items()):
        cells = column.fillna("").astype(str).to_numpy(object) if column.dtype == object else column
        constant[f"node_column_{k}"] = ("node_row", np.asarray(cells), {"header": str(name)})
    return {"observed_data": observed, "constant_data": constant}


def _add_groups(constant: xr.Dataset, groups: tuple[Group, ...], pairs: Pairs) -> None:
    for number, group in enumerate(groups):
        constant[f"group{number}_level"] = np.array(group.levels, dtype=object)
        for k, codes in enumerate(group.codes):
            if isinstance(codes, Listed):
                constant[f"group{number}_code{k}"] = "dyad", codes.at(pairs)
            else:
                axes = ("slice", ("node", "column_node")[codes.end])[-codes.values.ndim :]
                constant[f"group{number}_code{k}"] = axes, codes.values
    described = [group._replace(levels=(), codes=())._asdict() for group in groups]
    constant.attrs |= {"groups": json.dumps(described)} if groups else {}


def _groups(constant: xr.Dataset, listed: Callable[..., Listed]) -> Iterator[Group]:
    for number, described in enumerate(json.loads(constant.attrs.get("groups", "[]"))):
        levels, codes = tuple(constant[f"group{number}_level"].values), list[Codes]()
        while (stored := constant.get(f"group{number}_code{len(codes)}")) is not None:
            values, end = stored.values, int("column_node" in stored.dims)
            if not np.isin(values[~np.isnan(values)], np.arange(len(levels))).all():
                raise ValueError("a group's code is no level")
            codes.append(listed(values) if "dyad" in stored.dims else AtEnd(end, values))
        fields = {"levels": levels, "codes": tuple(codes), "terms": tuple(described["terms"])}
        yield Group(**described | fields)


def _recipe(values: Values, attributes: list[np.ndarray]) -> list[Any]:
    """How to get the value of a dyad that is not listed. Adds to `attributes` what that needs."""
    match values:
        case Listed(fill=fill):
            return ["unlisted", None if np.isnan(fill) else fill]
        case Constant(value):
            return ["constant", value]
        case AtEnd(end, by_node):
            attributes.append(by_node)
            return [("source", "target")[end], sum(map(len, attributes[:-1]))]
        case Derived(operation, arguments):
            return [operation, *(_recipe(argument, attributes) for argument in arguments)]
    raise TypeError(values)


def _derived(recipe: list[Any], kind: Kind, attributes: np.ndarray) -> Values:
    match recipe:
        case ["constant", value]:
            return Constant(float(value))
        case ["source" | "target" as side, first]:
            end = int(side == "target")
            return AtEnd(end, attributes[first + np.arange(kind.shape[end])])
        case [operation, *arguments] if operation in OPERATIONS:
            return Derived(operation, tuple(_derived(x, kind, attributes) for x in arguments))
    raise ValueError(f"unknown recipe {recipe}")


def _node_table(constant: xr.Dataset) -> pd.DataFrame | None:
    columns: dict[str, pd.Series] = {}
    while (column := constant.get(f"node_column_{len(columns)}")) is not None:
        values = pd.Series(column.values, dtype=float if column.dtype.kind == "f" else object)
        columns[column.attrs["header"]] = values.mask(values == "")
    return pd.DataFrame(columns) if columns else None


def _slices(observed: xr.Dataset) -> Slices | None:
    if "slices" not in observed.attrs:
        return None
    stored = json.loads(observed.attrs["slices"])
    times, headers = Times(*stored["times"]), stored["headers"]
    times = times._replace(clock=tuple(times.clock), names=tuple((x, y) for x, y in times.names))
    return Slices(times, tuple(stored["layers"]), (headers[0], headers[1]))


def _networks(observed: xr.Dataset) -> Networks | None:
    if "within" not in observed.attrs:
        return None
    numbers, names = pd.factorize(observed["node_network"].values)
    own_names = tuple(map(str, observed["node_name"].values))
    return Networks(observed.attrs["within"], (*map(str, names),), (*numbers.tolist(),), own_names)


def network_from(tree: xr.DataTree) -> Network:
    """Format 1 has no `kind` and no recipes: it is undirected, and lists every dyad."""
    observed = tree.children["observed_data"].to_dataset()
    constant = tree.children.get("constant_data", xr.DataTree()).to_dataset()
    named = KINDS[observed.attrs.get("kind", "undirected")]
    rows, columns = (checked_names(observed[named.axes[side]].values) for side in (0, -1))
    loops = bool(observed.attrs["self_loops"])
    labels = Labels.of(named, rows, columns, loops, _slices(observed), _networks(observed))
    kind, recipes = labels.kind, json.loads(constant.attrs.get("recipes", "{}"))
    axes = ("source", "target", "dyad_slice")[: 2 + (kind.slices > 1)]
    places = kind.place(*(observed[name].values for name in axes))
    if (np.diff(places, prepend=-1, append=kind.n_dyads) <= 0).any():
        raise ValueError("the dyads are out of order")

    def listed(values: np.ndarray, fill: float | None) -> Listed:
        if len(places) == kind.n_dyads:
            return Listed.of_all(kind, values)
        return Listed(kind, places, values, np.nan if fill is None else float(fill))

    def restored(values: xr.DataArray, recipe: list[Any] | None) -> Values:
        if recipe is None or recipe[0] == "unlisted":
            return listed(values.values, recipe[1] if recipe else None)
        return _derived(recipe, kind, constant["node_attribute"].values)

    terms: Any = constant["covariate_name"].values if "covariate" in constant else []
    of_terms = recipes.get("covariate", [None] * len(terms))
    offset, trials = (
        restored(constant[name], recipes.get(name)) if name in constant else None
        for name in ("offset", "trials")
    )
    covariates = {
        str(x): restored(constant["covariate"][k], of_terms[k]) for k, x in enumerate(terms)
    }
    levels = tuple(json.loads(observed.attrs.get("levels", "[]")))
    notes = tuple(json.loads(observed.attrs.get("notes", "[]")))
    return Network.from_values(
        labels,
        listed(observed["weight"].values, observed.attrs.get("unlisted_weight")),
        covariates,
        offset,
        trials,
        int(observed.attrs.get("max_nodes", 0)) or None,
        Annotations(
            levels, _node_table(constant), formula_from(constant, listed, covariates), notes
        ),
        tuple(_groups(constant, lambda codes: Listed(kind, places, codes))),
    )
