"""Whatever network is written, in whatever layout, is the network that is read."""

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import sparse

from glnem import InputError, Network, read_network

quick = settings(max_examples=60, deadline=None, derandomize=True, database=None)
NAMES = st.text("abXY é,;\"'-", min_size=1, max_size=4).map(lambda text: f"n{text}n")
WEIGHTS = st.sampled_from([0.0, 0.0, 0.0, 1.0, 2.5, -3.0, np.nan])


@st.composite
def networks(draw):
    kind = draw(st.sampled_from(["undirected", "directed", "bipartite"]))
    rows, columns = (
        draw(st.lists(NAMES, min_size=4, max_size=7, unique_by=str.lower)) for _ in "rc"
    )
    columns = columns if kind == "bipartite" else rows
    weights = draw(arrays(float, (len(rows), len(columns)), elements=WEIGHTS, fill=st.nothing()))
    # An empty triangle, row or column has a meaning of its own.
    weights[0], weights[:, 0] = 1.0, 1.0
    if kind == "undirected":
        weights = np.triu(weights) + np.triu(weights, 1).T
    options = {"self_loops": True} | ({} if kind == "undirected" else {kind: True})
    return pd.DataFrame(weights, rows, columns), options


def assert_same(network, frame):
    found = pd.DataFrame(network.weights, network.nodes, network.column_nodes)
    assert found.shape == frame.shape
    np.testing.assert_array_equal(found.loc[frame.index, frame.columns], frame)


@quick
@given(networks(), st.randoms(use_true_random=False))
def test_an_edge_list_in_any_order(tmp_path_factory, case, random):
    (frame, options), path = case, tmp_path_factory.getbasetemp() / "edges.csv"
    rows = [(a, b, weight) for (a, b), weight in frame.stack().items() if weight != 0]
    random.shuffle(rows)
    pd.DataFrame(rows, columns=["source", "target", "weight"]).to_csv(path, index=False, sep="\t")
    assert_same(read_network(path, missing="none", lookalikes="separate", **options), frame)


def test_apostrophes_beside_quotes_do_not_hide_the_separator(read):
    names = ["n;n", "nXn", '"n""n"', "n''n"]
    rows = [f"{names[0]}\t{name}\t1.0" for name in names]
    rows += [f"{name}\t{names[0]}\t1.0" for name in names[1:]]
    network = read("\n".join(["source\ttarget\tweight", *rows]), lookalikes="separate")
    assert sorted(network.nodes) == sorted(["n;n", "nXn", 'n"n', "n''n"])


@quick
@given(networks())
def test_a_labelled_matrix(tmp_path_factory, case):
    (frame, options), path = case, tmp_path_factory.getbasetemp() / "matrix.csv"
    frame.iloc[::-1].to_csv(path, sep="\t")
    assert_same(read_network(path, **options), frame)


@quick
@given(networks())
def test_sparse_and_dense_matrices_agree_and_hide_alike(case):
    frame, options = case
    expected = frame.to_numpy(copy=True)
    expected[1, 2] = np.nan
    if len(options) == 1:
        expected[2, 1] = np.nan
    for build in (Network, read_network):
        for matrix in (frame.to_numpy(), sparse.coo_array(frame.to_numpy())):
            network = build(matrix, **options).hide([1], [2])
            np.testing.assert_array_equal(network.weights, expected)
            assert not np.isnan(expected[network.observed_dyads]).any()
            assert network.n_observed == len(network.observed_dyads[0])


@settings(quick, max_examples=300)
@given(
    st.lists(
        st.lists(st.sampled_from(["", "a", "b", "c", "d", "0", "1", "2"]), max_size=6), max_size=6
    ),
    st.sampled_from([{}, {"directed": True}, {"bipartite": True}]),
    st.sampled_from(["auto", "matrix", "labelled", "unlabelled"]),
)
def test_any_grid_is_read_or_refused_plainly(tmp_path_factory, cells, options, layout):
    path = tmp_path_factory.getbasetemp() / "grid.csv"
    path.write_text("\n".join(map(",".join, cells)))
    try:
        network = read_network(path, layout=layout, **options)
    except InputError as error:
        assert len(str(error).split()) > 5
    else:
        assert network.weights.shape == (len(network.nodes), len(network.column_nodes))
