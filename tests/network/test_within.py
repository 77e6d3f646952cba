"""Several networks in one input."""

from itertools import combinations, permutations

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers import noted
from hypothesis import given
from hypothesis import strategies as st

import glnem
from glnem import InputError
from glnem.network.kinds import Directed, Undirected
from glnem.network.partition import Partition
from glnem.posterior.storage.files import read_prepared_network, write_network

SIZES = {"north": 4, "south": 2, "west": 5}
NODES = pd.DataFrame(
    [(school, f"p{k}", k % 2, 10 * n) for school, n in SIZES.items() for k in range(n)],
    columns=["school", "node", "sex", "budget"],
)


def ties(directed=False):
    pairs = permutations if directed else combinations
    rows = [(s, f"p{i}", f"p{j}") for s, n in SIZES.items() for i, j in pairs(range(n), 2)]
    table = pd.DataFrame(rows, columns=["school", "source", "target"])
    return table.assign(weight=np.arange(1.0, 1 + len(table)) % 4)


def listed(network):
    table = network.labels.frame(network.dyads).rename(columns={"network": "school"})
    table = table.assign(weight=network.weight_values.at(network.dyads))
    return table[["school", "source", "target", "weight"]].astype(object).to_numpy().tolist()


def with_unique_names(table):
    named = table.filter(["source", "target", "node"])
    return table.assign(**{column: table["school"] + named[column] for column in named})


@given(st.lists(st.integers(0, 3), min_size=1, max_size=12), st.booleans(), st.booleans())
def test_the_dyads_are_the_pairs_within_networks_in_order(numbers, directed, loops):
    numbers, n = np.unique(numbers, return_inverse=True)[1], len(numbers)
    kind = (Directed if directed else Undirected)((n, n), loops, 1, Partition((*numbers,)))
    exists = (numbers[:, None] == numbers) & (loops | ~np.eye(n, dtype=bool))
    rows, columns = np.nonzero(exists if directed else np.triu(exists))
    np.testing.assert_array_equal(kind.pairs(), [rows, columns])
    np.testing.assert_array_equal(kind.place(rows, columns), np.arange(kind.n_dyads))
    np.testing.assert_array_equal(kind.place(*np.indices((n, n))) >= 0, exists)
    values = np.random.default_rng(0).normal(size=(2, n))
    expected = values - pd.DataFrame(values.T).groupby(numbers).transform("mean").to_numpy().T
    np.testing.assert_allclose(kind.centred(values), expected, atol=1e-12)


def test_blocks_of_very_different_sizes_get_batches_of_their_own():
    numbers = np.random.default_rng(0).permutation(np.repeat(range(41), [60] + [2, 3] * 20))
    kind = Directed((160, 160), True, 1, Partition((*numbers,)))
    assert kind.n_cells < 1.1 * kind.n_dyads
    assert len(np.unique(kind.cell(*kind.pairs()))) == kind.n_dyads


@pytest.mark.parametrize("directed", [False, True])
def test_every_form_gives_the_same_networks(directed, tmp_path):
    table = ties(directed)
    options, expected = {"within": "school", "directed": directed}, table.to_numpy().tolist()
    parts = {school: rows.drop(columns="school") for school, rows in table.groupby("school")}
    sort = nx.DiGraph if directed else nx.Graph
    graphs = {
        k: nx.from_pandas_edgelist(x, edge_attr=True, create_using=sort) for k, x in parts.items()
    }
    matrices = {school: nx.to_pandas_adjacency(graph) for school, graph in graphs.items()}
    for school, rows in parts.items():
        rows.to_csv(tmp_path / f"{school}.csv", index=False)
    edges = table.query("weight > 0").sample(frac=1, random_state=0)
    for data in (table, parts, graphs, matrices, tmp_path):
        assert listed(glnem.read_network(data, **options)) == expected
    assert listed(glnem.read_network(edges, nodes=NODES, formula="1", **options)) == expected
    unique = with_unique_names(table)
    by_roster = unique.drop(columns="school")
    network = glnem.read_network(by_roster, nodes=with_unique_names(NODES), formula="1", **options)
    assert listed(network) == unique.to_numpy().tolist() and network.networks == [*SIZES]
    graph = nx.from_pandas_edgelist(unique, edge_attr="weight", create_using=sort)
    nx.set_node_attributes(
        graph, with_unique_names(NODES).set_index("node")["school"].to_dict(), "school"
    )
    assert listed(glnem.read_network(graph, **options)) == unique.to_numpy().tolist()


def test_a_networks_own_variables_and_its_size_are_terms():
    table = ties().assign(rain=lambda x: x["school"].str.len() ** 2.0).query("weight > 0")
    with noted("holds for all its pairs"):
        network = glnem.read_network(
            table,
            nodes=NODES,
            within="school",
            absent="zero",
            formula="log(size) + budget:same(sex) + rain",
        )
    frame = network.labels.frame(network.dyads)
    size, ends = (
        frame["network"].map(SIZES),
        [frame[x].str[1].astype(int) for x in ("source", "target")],
    )
    expected = (
        np.log(size),
        frame["network"].str.len() ** 2,
        10 * size * (ends[0] % 2 == ends[1] % 2),
    )
    for values, right in zip(network.covariate_values.values(), expected, strict=True):
        np.testing.assert_allclose(values.at(network.dyads), right)
    with pytest.raises(InputError, match="wrap it in"):
        glnem.read_network(ties(), nodes=NODES, within="school", formula="sex")


@pytest.mark.parametrize(
    ("formula", "terms"),
    [
        (None, [("Intercept",)]),
        ("(1 + same(sex) | school)", [("Intercept", "same(sex)")]),
        ("(0 + same(sex) | school)", [("same(sex)",), ("Intercept",)]),
    ],
)
def test_each_network_has_one_intercept(formula, terms):
    network = glnem.read_network(ties(), nodes=formula and NODES, within="school", formula=formula)
    assert [group.terms for group in network.groups] == terms
    (codes,) = (group := network.groups[-1]).at(network.dyads)
    assert [*np.take(group.levels, codes)] == [*ties()["school"]]


def test_covariates_come_as_a_dictionary_or_a_table():
    arrays = {school: np.add.outer(range(n), range(n)) * n for school, n in SIZES.items()}
    network = glnem.read_network(arrays, within=True, covariates={"x": arrays})
    x = network.covariate_values["x"].at(network.dyads)
    np.testing.assert_array_equal(x, network.weight_values.at(network.dyads))
    table = ties().rename(columns={"weight": "x"})[::-1]
    network = glnem.read_network(ties(), within="school", covariates={"x": table})
    np.testing.assert_array_equal(network.covariate_values["x"].at(network.dyads), ties()["weight"])


def test_waves_of_several_networks_survive_a_file(tmp_path):
    table = pd.concat([ties(True).assign(wave=k) for k in (1, 2, 3)])
    options = {"within": "school", "time": "wave", "directed": True, "nodes": NODES}
    network = glnem.read_network(table, formula="lag(weight) + budget", **options)
    write_network(network, tmp_path / "network.nc")
    again = read_prepared_network(tmp_path / "network.nc")
    assert again.labels == network.labels and listed(again) == 2 * ties(True).to_numpy().tolist()


def test_a_single_network_is_read_as_without_the_option():
    table = ties().query("school == 'west'")
    alone = glnem.read_network(table.drop(columns="school"))
    network = glnem.read_network(table, within="school")
    assert network.labels == alone.labels and not network.groups and network.terms == alone.terms
    np.testing.assert_array_equal(network.weights, alone.weights)


def test_the_work_follows_the_dyads_and_not_the_square_of_the_nodes():
    homes = np.arange(20_000).repeat(3)
    table = pd.DataFrame({"home": homes, "source": [*"aab"] * 20_000, "target": [*"bcc"] * 20_000})
    kind = glnem.read_network(table, within="home").kind
    assert (kind.n_nodes, kind.n_dyads, kind.n_cells) == (60_000, 60_000, 180_000)


def across():
    table = with_unique_names(ties()).drop(columns="school")
    return table.assign(target=table["target"].replace({"northp1": "westp0"}))


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (ties(), {"within": "town", "weight": "weight"}, "--within names 'town'.*'school'"),
        (ties(), {"within": None, "formula": "1"}, "--within school, if those are separate"),
        (with_unique_names(ties()), {"within": None}, "separate networks, give --within school"),
        (ties(), {"bipartite": True}, "undirected and directed"),
        (ties(), {"nodes": NODES.drop(columns="school")[-5:]}, "Add the column 'school'"),
        (ties().drop(columns="school"), {"nodes": NODES}, "several networks.*'school'"),
        (across(), {"nodes": with_unique_names(NODES)}, "between two networks.*'westp0'"),
        (ties().replace({"south": None}), {}, "row 7: there is no network"),
        ({"a": np.eye(3), "b": np.eye(4)}, {"within": None}, "give within="),
    ],
)
@pytest.mark.filterwarnings("ignore::glnem.GlnemWarning")
def test_bad_input_is_refused_with_its_mend(data, options, message):
    with pytest.raises(InputError, match=message):
        glnem.read_network(data, **{"within": "school"} | options)
