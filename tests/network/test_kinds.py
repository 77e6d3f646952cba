"""Directed and bipartite networks, and the sparse form that every kind is held in."""

import itertools
import tracemalloc

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import glnem
from glnem import InputError, Network, read_network
from glnem.network import statistics
from glnem.network.kinds import Bipartite, Directed, Undirected

FLOWS = "source,target,weight,km\na,b,4,1\nb,a,2,1.5\na,c,6,2\nc,a,0,2\nb,c,,3\nc,b,5,3\n"
FLOW_MATRIX = [[np.nan, 4, 6], [2, np.nan, np.nan], [0, 5, np.nan]]
VISITS = ",bee,fly,moth,wasp\nrose,0,2,0,1\niris,3,0,,0\nlily,0,1,4,0\n"
VISIT_MATRIX = [[0, 2, 0, 1], [3, 0, np.nan, 0], [0, 1, 4, 0]]
PLANTS, INSECTS = ("rose", "iris", "lily"), ("bee", "fly", "moth", "wasp")


@pytest.mark.parametrize("loops", [False, True])
@pytest.mark.parametrize(
    ("named", "shape", "belongs"),
    [
        (Undirected, (5, 5), lambda i, j, loops: i < j or (loops and i == j)),
        (Directed, (5, 5), lambda i, j, loops: i != j or loops),
        (Bipartite, (3, 5), lambda i, j, loops: True),
    ],
)
def test_places_number_the_dyads_row_by_row(named, shape, belongs, loops):
    kind = named(shape, loops)
    expected = [pair for pair in itertools.product(*map(range, shape)) if belongs(*pair, loops)]
    assert list(zip(*kind.pairs(), strict=True)) == expected and kind.n_dyads == len(expected)
    assert list(kind.place(*kind.pairs())) == list(range(len(expected)))
    assert (kind.place([2], [2]) >= 0) == belongs(2, 2, loops)


def test_a_directed_table_keeps_both_directions_and_their_covariates(read):
    network = read(FLOWS, directed=True)
    np.testing.assert_array_equal(network.weights, FLOW_MATRIX)
    assert network.covariates["km"][[0, 1], [1, 0]].tolist() == [1, 1.5]
    assert repr(network).startswith("3 nodes, directed, 6 dyads (1 unobserved)")
    assert network.directed and not network.bipartite


@pytest.mark.parametrize(
    "source",
    [
        np.array(FLOW_MATRIX),
        sparse.csr_array(FLOW_MATRIX),
        pd.DataFrame(FLOW_MATRIX, list("abc"), list("abc")).iloc[:, ::-1],
    ],
    ids=["array", "sparse", "frame"],
)
@pytest.mark.parametrize("build", [Network, read_network])
def test_an_asymmetric_matrix_needs_a_choice(build, source):
    with pytest.raises(InputError, match=r"--directed.*symmetrize"):
        build(source)
    network = build(source, directed=True)
    order = np.argsort(network.nodes)
    np.testing.assert_array_equal(network.weights[np.ix_(order, order)], FLOW_MATRIX)


def test_one_triangle_of_directed_weights_is_not_mirrored(read):
    content = ",a,b,c,d\na,,1,2,3\nb,,,4,5\nc,,,,6\nd,,,,\n"
    assert read(content).n_observed == read(content, directed=True).n_observed == 6
    assert np.isnan(read(content, directed=True).weights[1, 0])


def test_input_that_is_marked_directed_needs_a_choice(read, tmp_path):
    cycle = "1 2\n2 3\n3 4\n4 1\n"
    nx.write_graphml(nx.cycle_graph(4, nx.DiGraph), tmp_path / "a.graphml")
    marked = [
        lambda **more: read("# Directed graph: mail\n" + cycle, **more),
        lambda **more: read("% asym unweighted\n" + cycle, **more),
        lambda **more: read_network(nx.cycle_graph(4, nx.DiGraph), **more),
        lambda **more: read_network(tmp_path / "a.graphml", **more),
    ]
    for reader in marked:
        with pytest.raises(InputError, match=r"--directed.*--symmetrize"):
            reader()
        assert np.nansum(reader(directed=True).weights) == 4
        assert np.nansum(reader(symmetrize="max").weights) == 8
    assert np.nansum(read("# Undirected graph\n" + cycle).weights) == 8


def test_repeated_rows_of_one_direction(read):
    content = "source,target,weight\na,b,1\na,b,2\nb,a,7\nb,c,1\n"
    with pytest.raises(InputError, match=r"row 2 and row 3.*--repeats"):
        read(content, directed=True)
    with pytest.raises(InputError, match="--repeats sum"):
        read(content, directed=True, symmetrize="sum")
    assert read(content, directed=True, repeats="sum").weights[[0, 1], [1, 0]].tolist() == [3, 7]


@pytest.mark.parametrize(
    "content",
    [VISITS, "plant" + VISITS, VISITS[1:], "Visits in May\n" + VISITS, VISITS.replace(",", ";")],
)
def test_a_labelled_rectangle_is_bipartite(read, content):
    network = read(content)
    np.testing.assert_array_equal(network.weights, VISIT_MATRIX)
    assert (network.nodes, network.column_nodes, network.bipartite) == (PLANTS, INSECTS, True)


@pytest.mark.parametrize("build", [Network, read_network])
def test_rectangles_in_python(build):
    frame = pd.DataFrame(VISIT_MATRIX, PLANTS, INSECTS)
    network = build(frame, covariates={"x": frame.fillna(9).iloc[::-1, ::-1]})
    np.testing.assert_array_equal(network.covariates["x"], frame.fillna(9))
    assert (network.nodes, network.column_nodes) == (PLANTS, INSECTS)
    with pytest.raises(InputError, match="bipartite=True"):
        build(frame.to_numpy())
    square = build(sparse.csr_array(np.eye(3)), bipartite=True)
    assert square.weights.trace() == 3, "its diagonal is no loop"


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (",a,b,c,d,Sum\na,0,1,0,1,2\nb,1,0,1,0,3\nc,0,1,0,1,2\nd,1,0,1,0,2\n", {}, "totals"),
        (
            VISITS + "Total,3,3,4,1\nx,0,0,0,0\nTotal,1,1,1,1\n",
            {"bipartite": True},
            "'Total'.*twice",
        ),
        (",a,b,c,d,Total\nx,0,1,0,1,2\ny,1,0,1,0,5\nz,0,1,0,1,2\n", {}, "looks like totals"),
        ("who,whom,n,km\n1,2,5,1\n2,3,1,1\n3,4,2,2\n4,1,2,3\n5,1,1,1\n", {}, "--source"),
        (",who,whom,n\n0,1,2,5\n1,2,3,1\n2,3,4,2\n3,4,1,2\n4,1,3,1\n", {}, "--source"),
        (VISITS + "sage,1,1,1,1\n", {}, "labels differ.*--bipartite"),
        (VISITS.replace("0,1,4", "0,x,4"), {}, "row 'lily': 'x' under 'fly'"),
        (VISITS.replace("wasp", "bee"), {"bipartite": True, "layout": "matrix"}, "'bee'.*twice"),
        ("source,target\na,x\nb,x\nc,y\n", {"bipartite": True}, "needs 3 a side"),
    ],
)
def test_what_only_resembles_a_two_mode_matrix(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


def test_each_side_of_an_edge_list_has_its_own_names(read):
    network = read("1 1 5\n1 2 1\n2 1 2\n3 3 1\n4 2 1\n", bipartite=True)
    np.testing.assert_array_equal(network.weights, [[5, 1, 0], [2, 0, 0], [0, 0, 1], [0, 1, 0]])


def test_bipartite_graphs():
    graph = nx.davis_southern_women_graph()
    with pytest.raises(InputError, match="--bipartite"):
        read_network(graph)
    expected = nx.bipartite.biadjacency_matrix(graph, graph.graph["top"], graph.graph["bottom"])
    unmarked = nx.Graph()
    unmarked.add_nodes_from(graph)
    unmarked.add_edges_from((b, a) for a, b in graph.edges)
    for source in (graph, unmarked):
        np.testing.assert_array_equal(
            read_network(source, bipartite=True).weights, expected.toarray()
        )
    with pytest.raises(InputError, match="odd length"):
        read_network(nx.karate_club_graph(), bipartite=True)
    unmarked.add_edge("x", "y")
    with pytest.raises(InputError, match="attribute `bipartite`"):
        read_network(unmarked, bipartite=True)


PEOPLE = pd.DataFrame({"age": [1.0, 2, 4], "team": list("xyz")}, list("abc"))


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("sender(age)", {"sender(age)": [1, 1, 2, 2, 4, 4]}),
        ("receiver(log2(age))", {"receiver(log2(age))": [1, 2, 0, 2, 0, 1]}),
        ("I(sender(age) > receiver(age))", {"I(sender(age) > receiver(age))": [0, 0, 1, 0, 1, 1]}),
        ("sender(age):km", {"sender(age):km": [1, 2, 3, 6, 8, 12]}),
        ("center(sender(age)**2)", {"center(sender(age) ** 2)": [-6, -6, -3, -3, 9, 9]}),
        (
            "sender(team)",
            {"sender(team)[T.y]": [0, 0, 1, 1, 0, 0], "sender(team)[T.z]": [0, 0, 0, 0, 1, 1]},
        ),
        ("same(age > 1)", {"same(age > 1)": [0, 0, 0, 1, 0, 1]}),
    ],
)
@pytest.mark.parametrize("beside", ["", " + km"])
def test_terms_of_one_end(read, formula, expected, beside):
    network = read(FLOWS, directed=True, nodes=PEOPLE, formula=formula + beside)
    found = {name: list(x[network.dyads]) for name, x in network.covariates.items() if name != "km"}
    assert found == expected


def test_an_undirected_tie_has_no_sender(read):
    with pytest.raises(InputError, match=r"sum\(\), or add --directed"):
        read(FLOWS, symmetrize="sum", nodes=PEOPLE, formula="sender(age)")


def test_each_side_may_have_its_own_table(read):
    plants = pd.DataFrame({"size": [1, 2, 3], "hue": ["red", "blue", "white"]}, PLANTS)
    insects = pd.DataFrame({"size": [5, 6, 7, 8], "hue": ["blue", "grey", "white", "red"]}, INSECTS)
    formula = "sender(size) + receiver(center(size)) + same(hue)"
    apart = read(VISITS, nodes=plants, column_nodes=insects[::-1], formula=formula)
    for network in (apart, read(VISITS, nodes=pd.concat([insects, plants]), formula=formula)):
        row, column, same = network.covariates.values()
        assert (list(row[:, 0]), list(column[0])) == ([1, 2, 3], [-1.5, -0.5, 0.5, 1.5])
        assert np.argwhere(same).tolist() == [[0, 3], [1, 0], [2, 2]]
    with pytest.raises(InputError, match=r"no attribute 'size'.*--column-nodes"):
        read(VISITS, nodes=plants, formula=formula)


def test_one_table_never_serves_two_sides_that_share_names(read):
    table = pd.DataFrame({"id": [1, 2, 3], "size": [1, 2, 3]})
    with pytest.raises(InputError, match="--column-nodes"):
        read("1 1\n2 2\n3 3\n1 2\n", bipartite=True, nodes=table, formula="receiver(size)")


@pytest.mark.parametrize("kind", [{}, {"directed": True}, {"bipartite": True}], ids=str)
def test_a_large_sparse_network_needs_no_matrix(kind):
    n, rng = 20_000, np.random.default_rng(0)
    ties = pd.DataFrame({"source": np.arange(n), "target": (np.arange(n) + 7) % n})
    people = pd.DataFrame({"age": rng.normal(size=n), "team": rng.integers(3000, size=n)})
    tables = {"nodes": people} | ({"column_nodes": people} if "bipartite" in kind else {})
    formula = "sum(age) + absdiff(age):same(team)"
    tracemalloc.start()
    network = read_network(ties, formula=formula, max_nodes=n, **tables, **kind).hide([0], [1])
    direct = Network(sparse.eye_array(n, k=1) + sparse.eye_array(n, k=-1), max_nodes=n, **kind)
    text, peak = repr(network) + repr(direct), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < n * n / 8 and "(1 unobserved)" in text


@pytest.mark.parametrize(
    ("weights", "options", "settings", "message"),
    [
        (FLOW_MATRIX, {"directed": True}, {"sampler": "paper"}, "Algorithm 1 takes no directed"),
        (
            VISIT_MATRIX,
            {"bipartite": True},
            {"sampler": "paper"},
            "Algorithm 1 takes no.*bipartite",
        ),
        (np.eye(4)[::-1], {}, {"sampler": "paper", "node_effects": True}, "no node effects"),
        (FLOW_MATRIX, {"directed": True}, {"reciprocity": True}, "Drop --reciprocity"),
        (VISIT_MATRIX, {"bipartite": True}, {"dim": 2}, "at most 1"),
        (np.eye(4)[::-1], {"directed": True}, {"family": "bernoulli"}, "Drop --directed"),
        (np.tri(4), {"directed": True}, {"family": "bernoulli"}, "add up to 1"),
    ],
)
def test_refused_before_sampling(weights, options, settings, message):
    with pytest.raises(InputError, match=message):
        glnem.fit(Network(weights, **options), **{"family": "poisson"} | settings)


def test_statistics_of_each_kind():
    directed = nx.gnp_random_graph(12, 0.3, seed=0, directed=True)
    ties = nx.to_numpy_array(directed) > 0
    assert share(statistics.reciprocity(ties)) == pytest.approx(nx.reciprocity(directed))
    triples = itertools.permutations(range(12), 3)
    closed = [ties[i, k] for i, j, k in triples if ties[i, j] and ties[j, k]]
    assert share(statistics.transitivity(ties)) == pytest.approx(np.mean(closed))
    davis = nx.davis_southern_women_graph()
    attended = nx.bipartite.biadjacency_matrix(davis, davis.graph["top"]).toarray() > 0
    expected = nx.bipartite.robins_alexander_clustering(davis)
    assert share(statistics.four_cycles(attended)) == pytest.approx(expected)
    assert share(statistics.nestedness(np.tri(4, dtype=bool))) == 1
    assert share(statistics.nestedness(np.eye(4, dtype=bool))) == 0
    # Of six pairs, only row 3 lies within row 1, and column 3 within column 2.
    partly = np.array([[1, 1, 0], [0, 1, 1], [1, 0, 0]], bool)
    assert share(statistics.nestedness(partly)) == pytest.approx((1 + 1) / 6)


def share(counts):
    return np.sum(counts[0]) / np.sum(counts[1])
