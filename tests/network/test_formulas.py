"""Formulas that could mean something else than they seem to."""

import itertools

import numpy as np
import pandas as pd
import pytest
from formulaic import model_matrix
from helpers import noted

from glnem import InputError, read_network

NODES = pd.DataFrame({"node": [*"pqrstu"], "g": [*"aabbcc"], "age": [1.0, 5, 2, 7, 3, 9]})
rng = np.random.default_rng(0)
DYADS = pd.DataFrame(itertools.permutations(NODES["node"], 2), columns=["from", "to"]).assign(
    weight=rng.poisson(2, 30), x=rng.normal(size=30), z=rng.normal(size=30), k=[*"uvw"] * 10
)


def terms(formula, data=DYADS, **options):
    network = read_network(data, directed=True, nodes=NODES, formula=formula, **options)
    return pd.DataFrame({name: x[network.dyads] for name, x in network.covariates.items()})


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("x + x^2", r"I\(x\*\*2\)"),
        ("x + x**3", r"I\(x\*\*3\)"),
        ("log(x)^2", r"I\(log\(x\)\*\*2\)"),
        ("x^0.5", r"I\(x\*\*0.5\)"),
        ("x*x", r"I\(x\*\*2\)"),
        ("I(x^2)", r"I\(x\*\*2\)"),
        ("offset(x)", "--offset"),
        ("nodematch(g)", r"same\(a\)"),
    ],
)
def test_another_language_gets_our_spelling(formula, message):
    with pytest.raises(InputError, match=message):
        terms(formula)


@pytest.mark.parametrize(("formula", "text"), [("x/z", r"I\(x / z\)"), ("x - z", "z is not used")])
def test_an_operator_that_is_no_arithmetic_gets_a_note(formula, text):
    with noted(text):
        terms(formula)


def test_the_power_of_a_sum_is_its_interactions():
    assert list(terms("(x + z)^2")) == ["x", "z", "x:z"]


@pytest.mark.parametrize(
    "formula",
    ["x:S", "S:R", "S*R", "x + x:S", "k:S", "S + S:R", "k:S + S:R", "receiver(age):S", "R + x:R"],
)
def test_a_category_of_nodes_is_coded_as_one_of_pairs_is(formula):
    by_node = NODES.set_index("node")
    data = DYADS.assign(S=DYADS["from"].map(by_node["g"]), R=DYADS["to"].map(by_node["g"]))
    data = data.astype(dict.fromkeys("SRk", "category"))
    data["A"] = DYADS["to"].map(by_node["age"])
    expected = model_matrix(formula.replace("receiver(age)", "A"), data).iloc[:, 1:]
    spelling = str.maketrans({"S": "sender(g)", "R": "receiver(g)", "A": "receiver(age)"})
    found = terms(formula.translate(spelling))
    assert list(found) == [name.translate(spelling) for name in expected]
    np.testing.assert_allclose(found, expected)


def test_conditions_add_up():
    old = NODES.set_index("node")["age"].gt(2).astype(int)
    count = DYADS["from"].map(old) + DYADS["to"].map(old)
    found = terms("I(x * ((sender(age) > 2) + (receiver(age) > 2)))")
    np.testing.assert_allclose(found.iloc[:, 0], DYADS["x"] * count)
    found = terms("I((x > 0) + (z > 0)) + I((x > 0) - (z > 0))")
    signs = DYADS[["x", "z"]].gt(0).astype(int)
    np.testing.assert_array_equal(found, signs @ np.array([[1, 1], [1, -1]]))


def test_ordered_levels_keep_their_order(tmp_path):
    levels = ["low", "mid", "high"]
    DYADS.assign(k=pd.Categorical(levels * 10, levels, True)).to_parquet(tmp_path / "a.parquet")
    linear = terms("C(k, contr.poly)", tmp_path / "a.parquet").iloc[:3, 0]
    np.testing.assert_allclose(linear, np.array([-1, 0, 1]) / np.sqrt(2), atol=1e-12)
    with noted("ranked as 'high', 'low', 'mid'"):
        terms("C(k, contr.poly)", DYADS.assign(k=levels * 10))
    unordered = DYADS.assign(k=pd.Categorical(levels * 10, levels))
    assert list(terms("k", unordered)) == ["k[T.low]", "k[T.mid]"]


def test_pairs_of_no_exposure_are_unobserved():
    data = DYADS.assign(hours=np.where(DYADS["weight"] == 0, 0, 2.0))
    with noted("no exposure"):
        network = read_network(data, directed=True, formula="x", offset="log(hours) + z")
    assert network.n_observed == (DYADS["weight"] > 0).sum() < 30
    with pytest.raises(InputError, match=r"no exposure for .* that have a tie"):
        read_network(data.assign(weight=1), directed=True, formula="x", offset="log(hours)")


def test_a_term_of_nodes_inside_code_survives_skipped_pairs():
    data = DYADS.assign(x=DYADS["x"].mask(DYADS.index == 0))
    found = terms("I(x * sum(age))", data, skip_incomplete=True).iloc[:2, 0]
    np.testing.assert_allclose(found, [np.nan, DYADS["x"][1] * 3])
