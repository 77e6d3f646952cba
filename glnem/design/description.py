"""What was read, in words, for a user to check before any sampling."""

import numpy as np
import pandas as pd

from glnem.errors import quoted
from glnem.io.listing import Listing
from glnem.network.network import Network

_ROWS = 8


def facts(network: Network, found: Listing) -> dict[str, str]:
    kind, weights = network.kind, network.weight_values
    ties = weights.nonzero()
    values, degree = weights.at_places(ties), kind.sum_by_end(kind.pairs(ties), np.ones(len(ties)))
    isolated = np.count_nonzero((degree + kind.twin(degree))[: kind.n_nodes] == 0)
    described = {
        "Format": ", ".join(filter(None, [found.form, "as a matrix" * found.is_matrix])),
        "Node columns": quoted(found.ends or ()),
        "Kind": kind.name + ", with self-loops" * kind.self_loops,
        "Nodes": " + ".join(f"{n:,}" for n in kind.shape[: 2 - kind.shares_nodes])
        + f", {isolated:,} without a tie",
        "Networks": "{:,}, of {:,} to {:,} nodes".format(
            kind.n_networks, *np.sort(kind.networks.sizes)[[0, -1]]
        )
        if kind.networks
        else "",
        "Slices": network.labels.slices.description,
        "Dyads": f"{kind.n_dyads:,}, {kind.n_dyads - network.n_observed:,} unobserved",
        "Ties": f"{len(ties):,}, with a total weight of {values.sum():,.10g}",
        "Weights": f"{values.min():g} to {values.max():g}" if len(ties) else "none",
        "Weight column": quoted([found.weight_name] if found.weight_name else ()),
        "Other columns": quoted(found.columns.headers if found.columns else (), 20),
        "Node attributes": quoted(found.attribute_names, 20),
        "Terms": ", ".join(network.terms),
    }
    return {title: text for title, text in described.items() if text}


def first_rows(network: Network, found: Listing) -> pd.DataFrame:
    """The input's first dyads, each with its weight and its terms as a fit would see them."""
    kind, pairs = network.kind, found.pairs
    skipped = found.slices.count - kind.slices
    rows = np.flatnonzero(pairs[2] >= skipped) if pairs[2:] else np.arange(len(found.first))
    rows = rows[: 100 * _ROWS]
    pairs = pairs[0][rows], pairs[1][rows], *([pairs[2][rows] - skipped] if kind.slices > 1 else [])
    kept = (
        pd.Series(kind.place(*pairs))
        .drop_duplicates()
        .loc[lambda places: places >= 0]
        .index[:_ROWS]
    )
    rows, pairs = rows[kept], tuple(nodes[kept] for nodes in pairs)
    named = {"offset": network.offset_values, "trials": network.trial_values}
    columns = [("weight", network.weight_values), *network.covariate_values.items(), *named.items()]
    parts = [pd.Series(x.at(pairs), name=name) for name, x in columns if x is not None]
    table = pd.concat([network.labels.frame(pairs), *parts], axis=1)
    if found.lines is not None:
        table.insert(0, "row", found.lines[rows], allow_duplicates=True)
    return table
