"""Build a network from files or Python objects, matching everything by node name."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from glnem.errors import InputError, note, quoted
from glnem.files import is_path
from glnem.network.network import Network, check_size, symmetric_matrix
from glnem.network.readers.attributes import read_attributes
from glnem.network.readers.cells.sheets import read_sheet
from glnem.network.readers.cells.tables import note_lookalikes
from glnem.network.readers.detect import read_listing
from glnem.network.readers.listing import Listing
from glnem.network.readers.matrix import read_matrix
from glnem.network.readers.merging import Pairing
from glnem.network.terms.formulas import Variables, as_formula, formula_terms, plain_terms
from glnem.settings import Reading, validated


def read_network(
    data: Any, *, nodes: Any = None, covariates: Mapping[str, Any] | None = None, **options: Any
) -> Network:
    """Read an edge list, a dyad table, an adjacency matrix or a graph.

    `data` is a path (CSV, TSV, text, xlsx or GraphML), a DataFrame, a NumPy or SciPy matrix, or a
    networkx graph. `nodes` is a table of node attributes, and `covariates` are matrices by name;
    each may be a path too. `options` are `formula`, `offset`, `trials`, `source`, `target`,
    `weight`, `absent`, `symmetrize`, `self_loops`, `layout`, `encoding`, `decimal`, `sheet` and
    `max_nodes`, as in `glnem fit --help`.
    """
    chosen = validated(Reading, options, "reading options")
    found = read_listing(data, chosen)
    if nodes is not None:
        _add_attributes(found, nodes, chosen)
    n = len(found.nodes)
    check_size(n, chosen.max_nodes)
    if n < 3:
        raise InputError(f"{found.name} has {n} node(s), and a network needs 3. Check the file.")
    note_lookalikes(found.nodes, "nodes")
    pairing = Pairing(found, chosen, n)
    matrices = {
        str(name): _covariate_matrix(str(name), source, found, chosen)
        for name, source in (covariates or {}).items()
    }
    variables = Variables(pairing, found.columns, matrices, found.attributes)
    listed = [] if found.columns is None else list(found.columns.frame)
    if twice := set(listed) & set(matrices):
        raise InputError(f"{quoted(twice)} is both a column and a matrix. Rename one.")

    special = {"offset": as_formula(chosen.offset), "trials": as_formula(chosen.trials)}
    reserved = {name for text in special.values() for name in variables.named_in(text).values()}
    if not found.columns_are_covariates:
        listed = [
            c for c in listed if c in {*reserved, *variables.named_in(chosen.formula).values()}
        ]
    weights = pairing.weights(chosen.absent or (None if listed else "zero"))
    variables.observed = ~np.isnan(weights)
    if chosen.formula is None:
        terms = plain_terms(variables, [c for c in [*listed, *matrices] if c not in reserved])
    else:
        terms = formula_terms(variables, chosen.formula)
    more = {name: _single(variables, name, text) for name, text in special.items() if text}
    return Network(
        pairing.square(weights),
        nodes=found.nodes,
        covariates={name: pairing.square(terms.pop(name)) for name in list(terms)},
        offset=more.get("offset"),
        trials=more.get("trials"),
        self_loops=chosen.self_loops,
        max_nodes=chosen.max_nodes,
    )


def _add_attributes(found: Listing, source: Any, options: Reading) -> None:
    found.attributes = read_attributes(source, options, found.nodes)
    known = set(found.nodes)
    others = [name for name in found.attributes.frame.index if name not in known]
    if others and found.lines is not None:
        note(f"{quoted(others)}: in the node table and in no pair, so added without listed ties.")
        found.nodes += sorted(others)
    elif others:
        note(f"{quoted(others)}: in the node table and not in the network, so left out.")
    if options.formula is None:
        note("Node attributes enter a model only through --formula, such as 'same(group)'.")


def _covariate_matrix(name: str, source: Any, found: Listing, options: Reading) -> np.ndarray:
    subject = f"The covariate {name!r}"
    if is_path(source):
        sheet = read_sheet(source, options.encoding).without_title()
        # A covariate without labels can only go with a matrix that has none.
        layout = "unlabelled" if options.layout == "unlabelled" else "matrix"
        source = read_matrix(sheet, options.model_copy(update={"layout": layout}))
    if not hasattr(source, "columns") and not found.by_position:
        raise InputError(
            f"{subject} has no labels, and the nodes of {found.name} have names. Label its rows "
            "and columns, since a matching by position could be wrong without a sign."
        )
    return symmetric_matrix(source, tuple(found.nodes), options.self_loops, subject)


def _single(variables: Variables, role: str, formula: str) -> np.ndarray:
    columns = list(formula_terms(variables, formula).values())
    if len(columns) != 1:
        raise InputError(f"--{role} must give one number a pair. Name a column of numbers.")
    return variables.pairing.square(columns[0])
