"""Several networks in one input: which of them each node is in, and what it is then called."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from glnem.errors import InputError, quoted
from glnem.io.listing import WITHIN, Listing
from glnem.io.names import find, natural, spelling_as
from glnem.io.notes import found_out, noted
from glnem.io.slicing import with_keys
from glnem.io.tables import Table
from glnem.network.labels import Labels, Networks, checked_names, qualified
from glnem.settings import Reading

Node = tuple[str, str]
"""Its network, and its name there."""


def with_networks(found: Listing, options: Reading) -> Listing:
    """With a node for each name in each network, and without the column that told them apart."""
    if not options.within:
        return found
    if not found.kind.shares_nodes:
        raise InputError(
            "--within is for undirected and directed networks. Drop it or --bipartite."
        )
    if "within" not in found.key_headers:
        tables = [_with_key(table, options) for table in found.attributes[0]]
        found = replace(found, attributes=(tables, tables))
    rosters = [table.frame for table in found.attributes[0] if WITHIN in table.frame]
    if "within" not in found.key_headers:
        found = _by_rosters(found, rosters, options)
    nodes = _nodes(found, rosters)
    sizes = pd.Series([network for network, _ in nodes]).value_counts()
    if len(alone := sizes.index[sizes == 1]):
        noted("Networks", f"{len(alone):,} network(s) of one node are left out: {quoted(alone)}.")
    nodes = [node for node in nodes if sizes[node[0]] > 1]
    is_unique = len({name for _, name in nodes}) == len(nodes)
    labels = {node: node[1] if is_unique else qualified(*node) for node in nodes}
    if not is_unique and (bare := [x for x in found.attributes[0] if WITHIN not in x.frame]):
        raise InputError(
            f"Some names stand in several networks, and {bare[0].name} does not say which are "
            f"meant. Add the column {options.within!r} to it."
        )
    header, names = found.key_headers["within"], tuple(dict.fromkeys(x for x, _ in nodes))
    numbers = pd.Index(names, object).get_indexer(pd.Index([x for x, _ in nodes], object))
    networks = Networks(header, names, tuple(numbers.tolist()), tuple(x for _, x in nodes))
    span = f", of {sizes[[*names]].min():,} to {sizes.max():,} nodes" if names else ""
    found_out("Networks", f"{found.name} has {len(names):,} network(s){span}.")
    found = relabelled(found, labels.get)
    first, second = found.ends_among(sides := ((kept := [*checked_names(labels.values())]), kept))
    tables = [x.of(_indexed(x.frame, labels.get)) for x in found.attributes[0]]
    found = replace(
        found,
        sides=sides,
        first=first,
        second=second,
        attributes=(tables, [*tables]),
        members=None if found.members is None else _indexed(found.members, labels.get),
        positions=None,
        networks=networks if len(names) > 1 else None,
    )
    return found.of_rows((first >= 0) & (second >= 0))


def _with_key(table: Table, options: Reading) -> Table:
    """A graph's nodes may have their network as an attribute."""
    header = None if WITHIN in table.frame else find(str(options.within), table.headers)
    return with_keys(table, {"within": header}) if header else table


def _by_rosters(found: Listing, rosters: list[pd.DataFrame], options: Reading) -> Listing:
    """With the column of the networks, which only the node table has."""
    if not rosters:
        others = quoted(
            [*(found.columns.headers if found.columns else ()), *found.attribute_names], 12
        )
        raise InputError(
            f"--within names {options.within!r}, but the further columns of {found.name} and of "
            f"any node table are {others or 'none'}. Name one, or give a folder of networks."
        )
    homes = pd.concat(rosters)[WITHIN].astype(object)
    homes = homes[~homes.reset_index().duplicated().to_numpy()]
    if homes.index.has_duplicates:
        twice = quoted(homes.index[homes.index.duplicated()].unique())
        raise InputError(
            f"{twice} stand(s) in several networks, and {found.name} does not say which is meant. "
            f"Add the column {options.within!r} to it."
        )
    _require_homes([node for node in found.sides[0] if node not in homes.index], options.within)
    first, second = (homes[found.sides[0]].to_numpy()[end] for end in (found.first, found.second))
    if len(across := np.flatnonzero((first != second) & (np.nan_to_num(found.weight) != 0))):
        pair = [found.sides[0][end[across[0]]] for end in (found.first, found.second)]
        raise InputError(
            f"{found.name} has {len(across):,} tie(s) between two networks, first of "
            f"{quoted(pair)}. Delete them, or fit one network with same({options.within})."
        )
    table = found.columns or Table(found.name, pd.DataFrame(index=range(len(first))), options)
    columns, keys = table.of(table.frame.assign(**{WITHIN: first})), {"within": str(options.within)}
    members = found.members
    if members is not None:
        members = members.assign(**{WITHIN: homes[members.index].to_numpy()})
    found = replace(found, columns=columns, members=members, key_headers=found.key_headers | keys)
    return found.of_rows(first == second)


def _require_homes(lacking: list[str], header: str | None) -> None:
    if lacking:
        raise InputError(
            f"No table says which network {quoted(lacking)} is in. Give each a row in the node "
            f"table, with the column {header!r}."
        )


def _at_ends(found: Listing) -> list[tuple[np.ndarray, list[Node]]]:
    """For the first nodes and the second: each row's place among some nodes, and those."""
    assert found.columns is not None
    codes, networks = pd.factorize(found.columns.frame[WITHIN])
    each, names = [], [*networks]
    for side, end in zip(found.sides, (found.first, found.second), strict=True):
        places, keys = pd.factorize(codes * len(side) + end)
        each.append((places, [(names[k // len(side)], side[k % len(side)]) for k in keys]))
    return each


def _nodes(found: Listing, rosters: list[pd.DataFrame]) -> list[Node]:
    """Sorted by network. A node table adds nodes only to a list of pairs."""

    def listed(frames: list[pd.DataFrame]) -> set[Node]:
        return {node for x in frames for node in zip(x[WITHIN], x.index, strict=True)}

    nodes = {node for _, named in _at_ends(found) for node in named}
    nodes |= listed([] if found.members is None else [found.members])
    if found.is_open and (empty := {x for x, _ in listed(rosters)} - {x for x, _ in nodes}):
        text = f"{len(empty):,} network(s) of the node table have no row in {found.name}"
        noted("Networks", f"{text}: {quoted(sorted(empty, key=natural))}.")
    order = {name: k for k, name in enumerate(found.sides[0])}
    if found.is_open or found.part_keys is None:
        nodes |= listed(rosters)
    _require_homes(sorted(order.keys() - {name for _, name in nodes}), found.key_headers["within"])
    ranks = {x: k for k, x in enumerate(sorted({x for x, _ in nodes}, key=natural))}
    return sorted((x for x in nodes if x[1] in order), key=lambda x: (ranks[x[0]], order[x[1]]))


def _indexed(frame: pd.DataFrame, label: Callable[[Node], str | None]) -> pd.DataFrame:
    if WITHIN not in frame:
        return frame
    labels = pd.Index([*map(label, zip(frame[WITHIN], frame.index, strict=True))], object)
    return frame.drop(columns=WITHIN).set_axis(labels)[labels.notna()]


def relabelled(found: Listing, label: Callable[[Node], str | None]) -> Listing:
    """A table of pairs, with the nodes' labels in place of any column of networks."""
    if found.columns is None or WITHIN not in found.columns.frame:
        return found
    (first, rows), (second, columns) = _at_ends(found)
    return replace(
        found,
        sides=([label(node) or "" for node in rows], [label(node) or "" for node in columns]),
        first=first,
        second=second,
        columns=found.columns.of(found.columns.frame.drop(columns=WITHIN)),
        key_headers={axis: x for axis, x in found.key_headers.items() if axis != "within"},
    )


class Labeller:
    """Finds the nodes of a fit in a further table, and labels those that are new."""

    def __init__(self, labels: Labels) -> None:
        assert labels.networks is not None
        self._networks, self._known = labels.networks, dict(labels.by_own_name)
        self._spellings = spelling_as(self._networks.names), spelling_as(self._networks.own_names)
        self._taken, self._is_qualified = {*labels.rows}, labels.rows != self._networks.own_names
        self.new: dict[str, Node] = {}

    def __call__(self, node: Node) -> str:
        node = self._spellings[0](node[0]), self._spellings[1](node[1])
        if node not in self._known:
            label = qualified(*node) if self._is_qualified or node[1] in self._taken else node[1]
            self._known[node], self.new[label] = label, node
            self._taken.add(label)
        return self._known[node]

    def networks_with(self, new: list[str]) -> Networks:
        """With these new nodes after the others."""
        header, names, numbers, own_names = self._networks
        if lacking := [label for label in new if label not in self.new]:
            raise InputError(
                f"The fit has no node {quoted(lacking)}, and no table says which network that is "
                f"in. Add the column {header!r}."
            )
        nodes = [self.new[label] for label in new]
        places = {x: k for k, x in enumerate(dict.fromkeys([*names, *(x for x, _ in nodes)]))}
        numbers += tuple(places[network] for network, _ in nodes)
        return Networks(header, tuple(places), numbers, own_names + tuple(x for _, x in nodes))
