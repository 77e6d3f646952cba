"""Build a network from files or Python objects, matching everything by node name."""

import shlex
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from glnem.design.building import network_with_terms
from glnem.design.variables import Variables
from glnem.errors import InputError, NeedsOption
from glnem.network.labels import Labels, checked_names
from glnem.network.network import FEWEST_NODES, Network, check_panel_size, check_size
from glnem.network.readers.attributes import add_attributes
from glnem.network.readers.codes import check_columns
from glnem.network.readers.covariates import covariate_matrix
from glnem.network.readers.decisions import Decision, recording
from glnem.network.readers.detect import listing_of, load
from glnem.network.readers.listing import KEYS, Listing
from glnem.network.readers.merging import Merger
from glnem.network.readers.names import note_lookalikes
from glnem.network.readers.slicing import with_slices
from glnem.network.readers.stacks import is_stack, stack_of
from glnem.settings import Reading, validated


class Read(NamedTuple):
    network: Network
    listing: Listing
    decisions: list[Decision]


def read_network(
    data: Any,
    *,
    nodes: Any = None,
    column_nodes: Any = None,
    covariates: Mapping[str, Any] | None = None,
    **options: Any,
) -> Network:
    """Read an edge list, a dyad table, a matrix or a graph.

    `data` is the path of a file in any format of docs/reference/input.md, a DataFrame, a NumPy or
    SciPy matrix, or a networkx graph. `nodes` is a table of node attributes, `column_nodes` one for
    the second side of a bipartite network, and `covariates` are matrices by name; each may be a
    path too. `options` are `directed`, `bipartite`, `formula`, `offset`, `trials`, `source`,
    `target`, `weight`, `levels`, `missing`, `where`, `absent`, `symmetrize`, `repeats`,
    `self_loops`, `skip_incomplete`, `names`, `keep`, `layout`, `encoding`, `decimal`, `sheet` and
    `max_nodes`, as in `glnem fit --help`. `missing` is a list of the weights' codes, or a
    dictionary by column.

    For a panel, `time` and `layer` name a table's columns. `data` may also be a list, a dictionary
    or an array of networks, and `time` and `layer` their labels. See also `presence` and `since`.
    """
    axes = {axis: options.get(axis) for axis in KEYS}
    labels = {k: x for k, x in axes.items() if isinstance(x, Iterable) and not isinstance(x, str)}
    options |= {axis: axis for axis, own in axes.items() if own is True or axis in labels}
    chosen = validated(Reading, options, "reading options")
    if labels and not is_stack(data):
        raise InputError("For a table or a file, time= and layer= each name a column.")
    if labels:
        data = stack_of(data, not chosen.bipartite, [*labels.values()])
    return read_in_full(data, (nodes, column_nodes), covariates or {}, chosen).network


def read_in_full(
    data: Any, tables: tuple[Any, Any], covariates: Mapping[str, Any], options: Reading
) -> Read:
    """After a refusal that an option would mend, it reads on, so that one message has them all."""
    needs: list[InputError] = []
    assumed: list[dict[str, Any]] = []
    loaded = None
    while True:
        try:
            with recording(is_aloud=not needs) as decisions:
                loaded = loaded or load(data, options)
                found = with_slices(listing_of(loaded, options), options)
                network = _network(found, tables, covariates, options)
            break
        except NeedsOption as need:
            if any(need.assumed.keys() & before.keys() for before in assumed):
                break
            needs.append(need)
            assumed.append(need.assumed)
            options = options.model_copy(update=need.assumed)
        except InputError:
            # Under assumed options, this may be no fault of the input.
            if not needs:
                raise
            break
    if needs:
        raise InputError(_together(needs, assumed)) from None
    return Read(network, found, decisions)


def _together(needs: list[InputError], assumed: list[dict[str, Any]]) -> str:
    if len(needs) == 1:
        return str(needs[0])
    flags = (
        f"--{name.replace('_', '-')} {shlex.quote(str(value))}"
        for own in assumed[:-1]
        for name, value in own.items()
    )
    points = "".join(f"\n{number}. {need}" for number, need in enumerate(needs, 1))
    return (
        f"The input leaves {len(needs)} things open.{points}\nTo find the later ones, it was read "
        f"as if with {' '.join(flags)}. That is a guess: check your choice with `glnem inspect`."
    )


def _network(
    found: Listing, tables: tuple[Any, Any], covariates: Mapping[str, Any], options: Reading
) -> Network:
    if any(table is not None for table in tables):
        add_attributes(found, *tables, options)
    _require_use(found, covariates, options)
    labels = _labels(found, options)
    matrices = {
        str(name): covariate_matrix(str(name), source, found, labels, options)
        for name, source in covariates.items()
    }
    return network_with_terms(Variables.read(Merger(found, labels, options), matrices), options)


def _require_use(found: Listing, covariates: Mapping[str, Any], options: Reading) -> None:
    """An option that does nothing is mistyped."""
    tables = [table for table in (found.columns, *found.attributes) if table is not None]
    ends = ("source", "target") if found.columns else ()
    headers = [header for table in tables for header in table.headers]
    check_columns(options, [*headers, *map(str, covariates)], ends)
    if options.names and not found.takes_names:
        raise InputError(
            f"--names {options.names} is no attribute of a graph's nodes, and no column of a node "
            "table that holds their names. Check the spelling, or drop it."
        )


def _labels(found: Listing, options: Reading) -> Labels:
    rows, columns = map(checked_names, found.sides)
    labels = Labels.of(found.kind, rows, columns, options.self_loops, found.slices)
    check_size(labels.kind.shape, options.max_nodes)
    check_panel_size(labels, options.max_nodes)
    if min(labels.kind.shape) < FEWEST_NODES:
        each = "" if found.kind.shares_nodes else " a side"
        raise InputError(
            f"{found.name} has {labels.kind.description}, and a network needs {FEWEST_NODES}"
            f"{each}. Check the file."
        )
    for names in dict.fromkeys(labels.sides):
        note_lookalikes(names, "nodes")
    return labels
