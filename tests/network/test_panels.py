"""Networks over time and in layers, from every input that can hold them."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers import noted, without_notes
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import sparse

from glnem import InputError, read_network
from glnem.network.mirrors import counted_once
from glnem.network.times import Times

nan = np.nan
YEARS = "source,target,year,weight\na,b,2001,1\nb,c,2001,2\na,b,2004,3\na,c,2004,4\n"
LEAVING = YEARS + "a,b,2005,5\nb,c,2005,6\nc,d,2001,7\nc,d,2005,8\nd,e,2001,9\n"
CLOCKS = [
    [1, 2, 10],
    [0.5, 0.75, 3.0],
    ["2009-12", "2010-01", "2010-03"],
    ["1999-12-31", "2000-01-07", "2000-01-21"],
]


def by_dyad(network, values=None):
    """(slice, dyad)"""
    values = network.weights if values is None else network.covariates[values]
    return values[(..., *network.kind.snapshot.pairs())].tolist()


@st.composite
def panels(draw):
    kind = draw(st.sampled_from(["undirected", "directed", "bipartite"]))
    times, layers = draw(st.sampled_from(CLOCKS)), draw(st.sampled_from([["aid"], ["01", "x,y"]]))
    shape = len(times), len(layers), 4, 5 if kind == "bipartite" else 4
    y = draw(arrays(float, shape, elements=st.sampled_from([0, 0, 1, 2.5, nan]), fill=st.nothing()))
    y[..., 0, :] = y[..., 0] = 1
    y = np.triu(y) + np.triu(y, 1).mT if kind == "undirected" else y
    return y, times, layers, {"self_loops": True} | ({} if kind == "undirected" else {kind: True})


@pytest.mark.filterwarnings("ignore::glnem.GlnemWarning")
@settings(max_examples=30, deadline=None, derandomize=True, database=None)
@given(panels(), st.integers(0, 9))
def test_whatever_panel_is_written_is_read(tmp_path_factory, panel, seed):
    y, times, layers, options = panel
    names = [times, layers, [*"abcd"], [*"vwxyz"] if "bipartite" in options else [*"abcd"]]
    index = pd.MultiIndex.from_product(names, names=["when", "what", "source", "target"])
    table = pd.Series(y.ravel(), index, name="weight").reset_index().query("weight != 0")
    table.sample(frac=1, random_state=seed).to_csv(
        path := tmp_path_factory.mktemp("a") / "a.csv", index=False
    )
    for network in (
        read_network(path, time="when", layer="what", **options),
        read_network(table, time="when", layer="what", **options),
        read_network(y, time=times, layer=layers, **options),
        read_network([[*own] for own in y], time=times, layer=layers, **options),
    ):
        assert network.times == times and network.layers == layers
        np.testing.assert_array_equal(network.weights, y.reshape(-1, *y.shape[2:]))


def test_repeated_pairs_name_the_flags(read):
    with pytest.raises(InputError, match="--time year"):
        read(YEARS)
    with pytest.raises(InputError, match="--layer sort"):
        read(YEARS.replace("2001", "aid").replace("2004", "war").replace("year", "sort"))
    with pytest.raises(InputError, match=r"--time names 'wave'.*'year'"):
        read(YEARS, time="wave")
    with pytest.raises(InputError, match=r"show no order.*--layer"):
        read(YEARS.replace("2004", "late").replace("2001", "soon"), time="year")
    with pytest.raises(InputError, match="could be read in two ways"):
        read(YEARS.replace("2001", "1/2/2001").replace("2004", "3/2/2001"), time="year")
    dotted = YEARS.replace("2001", "15.01.2001").replace("2004", "03.02.2001")
    assert read(dotted, time="year").times == ["2001-01-15", "2001-02-03"]
    with pytest.raises(InputError, match="row 2: there is no time"):
        read(YEARS.replace("2001", "", 1), time="year")


@pytest.mark.parametrize(
    ("given", "gaps", "following"),
    [
        (["1990", "1994", "1998", "2006"], [1, 1, 2], 2010),
        (["2009-11", "2009-12", "2010-03"], [1, 3], "2010-04"),
        (["200911", "200912", "201003"], [1, 3], "2010-04"),
        (["2000-01-31", "2000-02-29", "2000-03-31"], [1, 31 / 29], "2000-04-30"),
        (["2009Q3", "2009Q4", "2010Q2"], [1, 2], "2010-07"),
        (["Nov 2009", "Dec 2009", "Mar 2010"], [1, 3], "2010-04"),
        (["1/3/2000", "1/10/2000", "1/24/2000"], [1, 2], "2000-01-31"),
        (["03.01.2000", "10.01.2000", "24.01.2000"], [1, 2], "2000-01-31"),
        (["2000-01-03", "2000-01-10", "2000-01-24"], [1, 2], "2000-01-31"),
    ],
)
def test_gaps_and_the_next_time(given, gaps, following):
    times = Times.read(given, "Times")
    np.testing.assert_allclose(np.diff(times.clock) / times.step, gaps)
    assert times._replace(clock=times.following(1)).labels == [following]


@pytest.mark.parametrize(
    ("presence", "absent"),
    [("always", ["", "", ""]), ("listed", ["", "de", "e"]), ("span", ["", "e", "e"])],
)
def test_a_node_that_is_not_listed_is_absent_or_has_no_ties(read, presence, absent):
    with pytest.raises(InputError, match=r"'d' in 2004.*--presence always"):
        read(LEAVING, time="year")
    network = read(LEAVING, time="year", presence=presence)
    for weights, names in zip(network.weights, absent, strict=True):
        is_absent = np.isin(network.nodes, [*names])
        expected = is_absent | is_absent[:, None] | np.eye(5, dtype=bool)
        np.testing.assert_array_equal(np.isnan(weights), expected)


def test_a_node_table_by_time_says_who_is_there(read):
    rows = [(n, t, t - 2000) for t in (2001, 2004, 2005) for n in "abcde" if (n, t) != ("e", 2005)]
    nodes = pd.DataFrame(rows, columns=["node", "year", "age"])
    with noted("Its pairs there are unobserved"):
        network = read(LEAVING, time="year", nodes=nodes, formula="sum(age)")
    assert network.n_observed == 26 and network.weights[1, 3, 4] == 0
    assert network.covariates["sum(age)"][:, 0, 1].tolist() == [2, 8, 10]


def test_lists_of_graphs_and_of_sparse_matrices():
    graphs = {2002: nx.path_graph("abc"), 2001: nx.cycle_graph("abcd")}
    with noted("lacks a node in 1 case"):
        network = read_network(graphs, time="year")
    np.testing.assert_array_equal(by_dyad(network), [[1, 0, 1, 1, 0, 1], [1, 0, nan, 1, nan, nan]])
    matrices = [sparse.csr_array(k * (1 - np.eye(3))) for k in (1, 2)]
    assert by_dyad(read_network(matrices, layer=["p", "q"])) == [[1] * 3, [2] * 3]
    with pytest.raises(InputError, match="time= or layer="):
        read_network(matrices)
    with pytest.raises(InputError, match="2 networks and 3 labels"):
        read_network(matrices, time=[1, 2, 3])
    with pytest.raises(InputError, match="differ in their kind or size"):
        read_network([np.ones((3, 3)), np.ones((4, 4))], time=True)


def test_an_array_may_have_its_slices_last():
    y = np.arange(32.0).reshape(4, 4, 2)
    network = read_network(y, time=True, directed=True, self_loops=True)
    np.testing.assert_array_equal(network.weights, np.moveaxis(y, 2, 0))


PAJEK = '*Vertices 3\n1 "a"\n2 "b"\n3 "c"\n*Edges :1 "like"\n1 2 1\n*Edges :2 "help"\n2 3 2\n'
DL = "dl n=3 nm=2\nlabels:\na,b,c\nmatrix labels:\nlike,help\ndata:\n"
DL += "0 1 0\n1 0 0\n0 0 0\n0 0 0\n0 0 2\n0 2 0\n"
GEXF = """<gexf xmlns="http://www.gexf.net/1.2draft" version="1.2">
<graph mode="dynamic" defaultedgetype="undirected" timeformat="integer">
<nodes><node id="a"/><node id="b"/><node id="c"/><node id="d" start="2"/></nodes>
<edges><edge source="a" target="b" start="1" end="2" weight="3"/>
<edge source="c" target="d"><spells><spell start="3" end="3"/></spells></edge></edges>
</graph></gexf>"""


@pytest.mark.parametrize("text", [PAJEK, DL], ids=["pajek", "dl"])
def test_the_relations_of_a_file_are_layers(read, text):
    with pytest.raises(InputError, match="--layer"):
        read(text)
    network = read(text, layer="relation")
    assert network.layers == ["like", "help"] and by_dyad(network) == [[1, 0, 0], [0, 0, 2]]


def test_an_r_array_beside_other_objects(data_folder):
    with pytest.raises(InputError, match="Choose among 'coldwar/cc' with --sheet"):
        read_network(data_folder / "coldwar.RData", time="year")
    network = read_network(data_folder / "coldwar.RData", time="year", sheet="coldwar/cc")
    assert (
        network.times == [*range(1950, 1990, 5)]
        and np.nansum(network.weights != 0) == 2 * 297 + 8 * 66
    )


def test_a_dynamic_gexf(read):
    expected = [[3, 0, nan, 0, nan, nan], [3, 0, 0, 0, 0, 0], [0, 0, 0, 0, 0, 1]]
    np.testing.assert_array_equal(by_dyad(read(GEXF, time="time")), expected)


def test_covariates_may_last_or_change(read):
    lasting = pd.DataFrame({"source": [*"aab"], "target": [*"bcc"], "km": [1, 2, 3]})
    changing = pd.concat([lasting.assign(year=t, km=lasting["km"] * t) for t in (2004, 2001)])
    matrix = pd.DataFrame([[0, 1, 2], [1, 0, 3], [2, 3, 0]], [*"abc"], [*"abc"])
    covariates = {
        "km": lasting,
        "b": changing,
        "c": matrix,
        "d": {2004: 2004 * matrix, 2001: 2001 * matrix},
    }
    network = read(YEARS, time="year", covariates=covariates)
    assert by_dyad(network, "km") == by_dyad(network, "c") == [[1, 2, 3]] * 2
    assert (
        by_dyad(network, "b") == by_dyad(network, "d") == np.outer([2001, 2004], [1, 2, 3]).tolist()
    )


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    index = pd.MultiIndex.from_product(
        [range(5), [*"pq"], [*"abcd"], [*"abcd"]], names=["t", "kind", "source", "target"]
    )
    found = pd.DataFrame(rng.random((160, 2)), index, ["weight", "x"]).reset_index()
    return found[found["source"] != found["target"]]


def test_lags_and_means_are_those_of_pandas(table):
    by_dyad, by_pair = (table.groupby([*more, "source", "target"]) for more in (["kind"], []))
    swapped = table.rename(columns={"source": "target", "target": "source", "weight": "back"})
    back = table.merge(swapped.drop(columns="x")).groupby(["kind", "source", "target"])["back"]
    expected = {
        "lag(weight)": by_dyad["weight"].shift(),
        "lag(reverse(weight))": back.shift(),
        "lag(weight, fade=0.6)": by_dyad["weight"].transform(
            lambda y: y.ewm(alpha=0.4).mean().shift()
        ),
        "lag(log(x), 2)": np.log(by_dyad["x"].shift(2)),
        "first(weight)": by_dyad["weight"].transform("first"),
        "pair_mean(x)": by_pair["x"].transform("mean"),
        "t": table["t"],
    }
    with without_notes():
        network = read_network(
            table, time="t", layer="kind", directed=True, formula=" + ".join(expected)
        )
    assert network.times == [2, 3, 4] and network.terms[1:] == (*expected,)
    for term, values in expected.items():
        found = network.covariate_values[term].at(network.dyads)
        np.testing.assert_allclose(found, values.to_numpy()[table["t"] >= 2], err_msg=term)


def test_since_leaves_earlier_times_to_the_lags(table):
    options = {"time": "t", "layer": "kind", "directed": True, "formula": "lag(weight, fade=0.9)"}
    whole, late = read_network(table, **options), read_network(table, since=3, **options)
    assert late.times == [3, 4]
    np.testing.assert_array_equal(
        *(own.covariates[options["formula"]][-4:] for own in (whole, late))
    )


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("weight", "would explain themselves"),
        ("reverse(weight)", "would explain themselves"),
        ("pair_mean(weight)", "would explain themselves"),
        ("lag(weight, fade=2)", "from 0 to 1"),
        ("lag(weight, 5)", "No observed pair has all the earlier values"),
    ],
)
def test_formulas_that_cannot_be(table, formula, message):
    with pytest.raises(InputError, match=message):
        read_network(table, time="t", layer="kind", directed=True, formula=formula)


def test_an_undirected_layer_among_directed_ones_counts_once():
    y = np.random.default_rng(0).random((2, 9, 9))
    assert counted_once(network := read_network(y, layer=True, directed=True)) is network
    y[1] += y[1].T
    is_seen = ~np.isnan(counted_once(read_network(y, layer=True, directed=True)).weights)
    assert is_seen[0].sum() == 72 and (is_seen[1].sum(axis=1) == 4).all()
    np.testing.assert_array_equal(is_seen[1] ^ is_seen[1].T, ~np.eye(9, dtype=bool))
