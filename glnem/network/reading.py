"""Build a network from files or Python objects, matching everything by node name."""

from collections.abc import Mapping
from typing import Any

from glnem.errors import InputError, quoted
from glnem.files import is_path
from glnem.network.labels import Labels, checked_names
from glnem.network.matrices import listed_matrix
from glnem.network.network import FEWEST_NODES, Network, check_size
from glnem.network.readers.attributes import add_attributes
from glnem.network.readers.cells.sheets import read_sheet
from glnem.network.readers.cells.tables import note_lookalikes
from glnem.network.readers.detect import read_listing
from glnem.network.readers.incidence import read_incidence
from glnem.network.readers.listing import Listing
from glnem.network.readers.matrix import read_matrix
from glnem.network.readers.merging import Merger
from glnem.network.terms.formulas import formula_terms, plain_terms
from glnem.network.terms.parsing import Parsed
from glnem.network.terms.variables import Variables
from glnem.network.values import Listed, Values
from glnem.settings import Reading, validated


def read_network(
    data: Any,
    *,
    nodes: Any = None,
    column_nodes: Any = None,
    covariates: Mapping[str, Any] | None = None,
    **options: Any,
) -> Network:
    """Read an edge list, a dyad table, a matrix or a graph.

    `data` is a path (CSV, TSV, text, xlsx or GraphML), a DataFrame, a NumPy or SciPy matrix, or a
    networkx graph. `nodes` is a table of node attributes, `column_nodes` one for the second side
    of a bipartite network, and `covariates` are matrices by name; each may be a path too.
    `options` are `directed`, `bipartite`, `formula`, `offset`, `trials`, `source`, `target`,
    `weight`, `absent`, `symmetrize`, `repeats`, `self_loops`, `layout`, `encoding`, `decimal`,
    `sheet` and `max_nodes`, as in `glnem fit --help`.
    """
    chosen = validated(Reading, options, "reading options")
    found = read_listing(data, chosen)
    if nodes is not None or column_nodes is not None:
        add_attributes(found, nodes, column_nodes, chosen)
    labels = _labels(found, chosen)
    matrices = {
        str(name): _covariate_matrix(str(name), source, found, labels, chosen)
        for name, source in (covariates or {}).items()
    }
    variables = Variables(Merger(found, labels, chosen), matrices)
    listed = variables.columns
    if twice := set(listed) & set(matrices):
        raise InputError(f"{quoted(twice)} is both a column and a matrix. Rename one.")

    formula = None if chosen.formula is None else Parsed(chosen.formula, variables)
    special = {
        role: Parsed(f"I({text})", variables)
        for role, text in (("offset", chosen.offset), ("trials", chosen.trials))
        if text
    }
    reserved = {name for parsed in special.values() for name in parsed.names.values()}
    if not found.columns_are_covariates:
        named = {*reserved, *(formula.names.values() if formula else ())}
        listed = [column for column in listed if column in named]
    weights = variables.merger.weights(chosen.absent or (None if listed else "zero"))
    if formula is None:
        unreserved = [name for name in [*listed, *matrices] if name not in reserved]
        terms = plain_terms(variables, unreserved, weights)
    else:
        terms = formula_terms(formula, variables, weights)
    more = {role: _single(role, parsed, variables, weights) for role, parsed in special.items()}
    return Network.from_values(labels, weights, terms, **more, max_nodes=chosen.max_nodes)


def _labels(found: Listing, options: Reading) -> Labels:
    rows, columns = map(checked_names, found.sides)
    labels = Labels.of(found.kind, rows, columns, options.self_loops)
    check_size(labels.kind.shape, options.max_nodes)
    if min(labels.kind.shape) < FEWEST_NODES:
        each = "" if found.kind.shares_nodes else " a side"
        raise InputError(
            f"{found.name} has {labels.kind.description}, and a network needs {FEWEST_NODES}"
            f"{each}. Check the file."
        )
    for names in dict.fromkeys(labels.sides):
        note_lookalikes(names, "nodes")
    return labels


def _covariate_matrix(
    name: str, source: Any, found: Listing, labels: Labels, options: Reading
) -> Listed:
    subject = f"The covariate {name!r}"
    if is_path(source):
        sheet = read_sheet(source, options.encoding).without_title()
        # A covariate without labels can only go with a matrix that has none.
        layout = "unlabelled" if options.layout == "unlabelled" else "matrix"
        if not found.kind.shares_nodes and not found.by_position:
            layout = "matrix" if sheet.cells.shape == labels.kind.shape else "labelled"
        # One triangle of a covariate stands for both, even if the ties have a direction.
        own = options.model_copy(update={"layout": layout, "directed": False})
        source = (read_matrix if found.kind.shares_nodes else read_incidence)(sheet, own)
    if not hasattr(source, "columns") and not found.by_position:
        raise InputError(
            f"{subject} has no labels, and the nodes of {found.name} have names. Label its rows "
            "and columns, since a matching by position could be wrong without a sign."
        )
    return listed_matrix(source, labels, subject)


def _single(role: str, parsed: Parsed, variables: Variables, weights: Listed) -> Values:
    columns = list(formula_terms(parsed, variables, weights).values())
    if len(columns) != 1:
        raise InputError(f"--{role} must give one number a pair. Name a column of numbers.")
    return columns[0]
