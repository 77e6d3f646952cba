"""Networks from Python objects, formulas, and the checks before sampling."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers import small_network, symmetric
from scipy import sparse

import glnem
from glnem import InputError, Network, read_network

GRAPH = nx.les_miserables_graph()
TABLE = pd.DataFrame(
    {
        "source": list("aaabbc"),
        "target": list("bcdcdd"),
        "weight": [1, 0, 2, 5, None, 3],
        "road km": [1.0, 2, 3, 4, 5, 6],
        "kind": ["sea", "air", "land", "sea", None, "air"],
    }
)
PEOPLE = pd.DataFrame({"gdp": [8.0, 4, 2, 1], "bloc": list("yxyx")}, index=list("dcba"))


@pytest.mark.parametrize(
    "convert",
    [
        lambda graph: graph,
        lambda graph: graph.to_directed(),
        nx.to_pandas_adjacency,
        lambda graph: nx.to_pandas_adjacency(graph).iloc[::-1],
        nx.to_pandas_edgelist,
    ],
)
def test_named_objects_give_one_network(convert):
    network = read_network(convert(GRAPH))
    expected = nx.to_numpy_array(GRAPH, nodelist=network.nodes)
    np.testing.assert_array_equal(np.nan_to_num(network.weights), expected)


@pytest.mark.parametrize("build", [Network, read_network])
@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_array, pd.DataFrame])
def test_unnamed_matrices(build, convert):
    matrix = nx.to_numpy_array(GRAPH)
    network = build(convert(matrix), covariates={"x": convert(2 * matrix)})
    np.testing.assert_array_equal(np.nan_to_num(network.weights), matrix)
    np.testing.assert_array_equal(network.covariates["x"], 2 * network.weights)


def test_frames_are_matched_by_name_not_position():
    weights = nx.to_pandas_adjacency(GRAPH)
    network = Network(weights, covariates={"x": weights.sort_index().iloc[:, ::-1]})
    np.testing.assert_array_equal(network.covariates["x"], network.weights)
    with pytest.raises(InputError, match="'Napoleon'"):
        Network(weights, covariates={"x": weights.drop(index="Napoleon")})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"weights": np.zeros((3, 4))}, "square"),
        ({"weights": np.arange(9).reshape(3, 3)}, r"symmetric.*\('0', '1'\)"),
        ({"nodes": "aab"}, "unique"),
        ({"covariates": {"x": np.full((3, 3), np.nan)}}, "never taken as zero"),
        ({"covariates": {"Intercept": np.ones((3, 3))}}, "rename"),
        ({"weights": sparse.eye_array(10**6)}, "past the limit"),
    ],
)
def test_bad_matrices(arguments, message):
    with pytest.raises(InputError, match=message):
        Network(**{"weights": np.ones((3, 3))} | arguments)


def terms(**options):
    network = read_network(TABLE, nodes=PEOPLE, **options)
    return {name: list(x[network.observed_dyads]) for name, x in network.covariates.items()}


def test_node_attributes_become_dyadic_terms():
    found = terms(
        formula="sum(log2(gdp)) + absdiff(gdp) + product(gdp) + same(bloc) + I(`road km`**2)"
    )
    assert list(found.values()) == [
        [1, 2, 3, 3, 5],
        [1, 3, 7, 2, 4],
        [2, 4, 8, 8, 32],
        [0, 1, 0, 0, 0],
        [1, 4, 9, 16, 36],
    ]


def test_a_formula_may_quote_names_and_combine_the_two_ends_itself():
    found = terms(formula="Q('road km') + I(gdp.max(axis=1))")
    assert found == {"Q('road km')": [1, 2, 3, 4, 6], "I(gdp.max(axis=1))": [2, 4, 8, 4, 8]}


def test_categories_have_the_same_terms_with_and_without_a_formula():
    expected = {
        "road km": [1, 2, 3, 4, 6],
        "kind[T.land]": [0, 0, 1, 0, 0],
        "kind[T.sea]": [1, 0, 0, 1, 0],
    }
    assert terms() == terms(formula="`road km` + kind") == expected
    assert np.isnan(read_network(TABLE, formula="kind").covariates["kind[T.sea]"][1, 3])


def test_an_offset_is_no_covariate():
    network = read_network(TABLE, offset="log(`road km`) + 1")
    assert "road km" not in network.terms
    np.testing.assert_allclose(network.offset[network.dyads], np.log(TABLE["road km"]) + 1)


def test_headers_are_never_run_as_code():
    assert "1/0" in read_network(TABLE.rename(columns={"road km": "1/0"})).terms


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("gdp", "wrap it in sum"),
        ("log(gdp)", "wrap it in sum"),
        ("bloc", "wrap it in sum"),
        ("sum(`road km`)", "node attributes only"),
        ("gpd", "variables are.*'gdp'"),
        ("lg(`road km`)", "lg"),
        ("log(`road km` - 1)", r"not a finite number.*row 1"),
        ("kind +", "Cannot read"),
        ("kind - 1", "Every model has an Intercept"),
        ("weight ~ kind", "only the terms"),
    ],
)
def test_bad_formulas(formula, message):
    with pytest.raises(InputError, match=message):
        terms(formula=formula)


def test_a_missing_attribute_names_the_node():
    with pytest.raises(InputError, match="no row, and so no 'gdp', for 'c'"):
        read_network(TABLE, nodes=PEOPLE.drop("c"), formula="sum(gdp)", names="index")


def test_a_node_table_adds_isolated_nodes():
    people = pd.DataFrame({"name": list("abcde"), "age": [1, 2, 3, 4, 5]})
    network = read_network(TABLE.iloc[:, :3], nodes=people, formula="sum(age)", absent="zero")
    assert network.nodes[-1] == "e" and list(network.weights[4, :4]) == [0] * 4


def with_covariates(**covariates):
    return Network(small_network("poisson")[0].weights, covariates=covariates)


X, Z, W = (symmetric(np.random.default_rng(seed), 30) for seed in (1, 2, 3))


@pytest.mark.parametrize(
    ("network", "settings", "message"),
    [
        (with_covariates(), {"family": "bernoulli"}, "takes 0 and 1.*negbinom, poisson"),
        (Network(np.abs(X)), {"family": "poisson"}, "gamma, tweedie, tobit, gaussian"),
        (with_covariates(), {"family": "binomial"}, "--trials"),
        (Network(np.ones((5, 5))), {"family": "bernoulli"}, "nothing to model"),
        (with_covariates(x=X, same=0 * X + 3), {}, "^'same': constant"),
        (
            with_covariates(x=X, w=W, z=Z, total=1e6 * X - 1e6 * Z + 5),
            {},
            "'x', 'z', 'total' are coll",
        ),
        (with_covariates(), {"max_dim": 29}, "at most 28"),
        (with_covariates(), {"max_dim": 3, "dim": 2}, "not both"),
        (with_covariates(), {"drawz": 3}, "drawz: unknown key"),
        (with_covariates(), {"prior": {"spike_ratio": 0.1}}, "spike_ratio.*--sampler paper"),
        (X, {}, "takes a Network"),
    ],
)
def test_refused_before_sampling(network, settings, message):
    with pytest.raises(InputError, match=message):
        glnem.fit(network, **{"family": "poisson"} | settings)
