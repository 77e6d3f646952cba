"""A network keeps its formula, with the state and the variables that give its terms again."""

import builtins
import itertools
import json

import netCDF4
import numpy as np
import pandas as pd
import pytest
from formulaic import model_matrix
from helpers import ROOT, evaluated_again
from scipy import sparse

import glnem
from glnem import InputError
from glnem.design.stored import Stored
from glnem.network.values import Listed
from glnem.posterior.storage.files import read_prepared_network, write_network
from glnem.report.fit_page import fit_page

rng = np.random.default_rng(0)
NODES = pd.DataFrame({"node": [*"pqrstu"], "g": [*"aabbcc"], "age": [1.0, 5, 2, 7, 3, 9]})
DYADS = pd.DataFrame(itertools.permutations(NODES["node"], 2), columns=["from", "to"]).assign(
    weight=rng.poisson(2, 30), x=rng.normal(size=30), km=1 + rng.random(30), k=[*"uvw"] * 10
)
STATEFUL = [
    "scale(x) + center(km)",
    "bs(x, df=4) + cr(km, df=3, constraints='center')",
    "poly(x, 2):k",
    "C(k, contr.sum) + C(np.round(x))",
    "scale(log(km) + x) + scale(bs(km, df=3))",
]


def stored(network, tmp_path):
    write_network(network, tmp_path / "a.nc")
    return read_prepared_network(tmp_path / "a.nc")


def again(network, formula=None):
    given = evaluated_again(formula or network.annotations.formula, network.labels)
    return pd.DataFrame({name: x.at(network.dyads) for name, x in given.terms.items()}), given


def assert_same_terms(network):
    table, given = again(network)
    assert tuple(table) == network.terms[1:]
    for name, x in network.covariates.items():
        np.testing.assert_allclose(table[name], x[network.dyads], rtol=1e-12)
    if network.offset is not None:
        np.testing.assert_allclose(given.offset.dense(network.kind), network.offset)


@pytest.mark.parametrize(
    "formula",
    [
        None,
        "1",
        *STATEFUL,
        "x + sum(scale(age)) + same(g) + sender(g):km",
        "scale(sum(age)) + scale(absdiff(age)) + receiver(bs(age, df=3))",
    ],
)
def test_a_stored_formula_gives_the_terms_again(formula, tmp_path):
    options = {"formula": formula, "offset": "log(km)", "directed": True, "nodes": NODES}
    assert_same_terms(stored(glnem.read_network(DYADS, **options), tmp_path))


@pytest.mark.parametrize("formula", STATEFUL)
def test_new_values_meet_the_levels_means_and_knots_of_the_old(formula, tmp_path):
    network = stored(glnem.read_network(DYADS, directed=True, formula=formula), tmp_path)
    kept, rows = network.annotations.formula, np.arange(30) % 2 * 3
    columns = {
        name: own._replace(values=Listed(network.kind, None, own.values.at_places(rows)))
        for name, own in kept.columns.items()
    }
    data = DYADS.astype({"k": "category"})
    expected = model_matrix(formula, data).model_spec.get_model_matrix(data.iloc[rows])
    found, _ = again(network, kept._replace(columns=columns))
    np.testing.assert_allclose(found, expected.iloc[:, 1:], atol=1e-12)


def test_a_term_of_nodes_keeps_its_scale_and_its_levels(tmp_path):
    options = {"directed": True, "nodes": NODES, "formula": "sender(scale(age)) + receiver(g)"}
    network = stored(glnem.read_network(DYADS, **options), tmp_path)
    kept = network.annotations.formula
    (table,) = kept.attributes
    changed = {"age": table["age"]._replace(values=np.full(6, 20.0))}
    changed["g"] = table["g"]._replace(values=np.full(6, table["g"].levels.index("c")))
    found, _ = again(network, kept._replace(attributes=[changed]))
    np.testing.assert_allclose(found, [[(20 - 4.5) / NODES["age"].std(), 0, 1]] * 30)
    assert kept.state["formula"]["sender(scale(age))"]["scale(age)"]["center"] == 4.5


def test_two_sets_of_nodes_and_variables_that_differ_by_direction(tmp_path):
    events = pd.DataFrame({"node": [*"pqrstu"], "size": np.arange(6.0), "g": [*"bbbddd"]})
    options = {"nodes": NODES, "column_nodes": events, "bipartite": True, "absent": "missing"}
    formula = "receiver(scale(size)) + same(g) + sum(g) + x"
    assert_same_terms(stored(glnem.read_network(DYADS, formula=formula, **options), tmp_path))
    age = NODES.set_index("node")["age"]
    both = DYADS.assign(weight=1, a=DYADS["from"].map(age), b=DYADS["to"].map(age))
    assert_same_terms(stored(glnem.read_network(both, formula="scale(log(a * b))"), tmp_path))


def test_sparse_variables_stay_sparse_and_no_term_is_stored_twice(tmp_path, monkeypatch):
    monkeypatch.setattr("glnem.posterior.storage.files.MOST_LISTED_ALONE", 0)
    y, a, b = (sparse.random_array((40, 40), density=0.02, rng=rng) for _ in "yab")
    options = {"directed": True, "covariates": {"a": a, "b": b, "unused": a}}
    network = stored(glnem.read_network(y, formula="a + log1p(b)", **options), tmp_path)
    assert_same_terms(network)
    assert [*network.annotations.formula.matrices] == ["a", "b"]
    with netCDF4.Dataset(tmp_path / "a.nc") as file:
        assert [name for name in file["constant_data"].variables if "variable" in name] == [
            "variable_0"
        ]
    assert_same_terms(stored(glnem.Network(y, **options), tmp_path))


def test_opening_and_using_a_strangers_fit_evaluates_nothing(tmp_path, monkeypatch):
    path = tmp_path / "a.nc"
    path.write_bytes((ROOT / "tests" / "posterior" / "format_3.nc").read_bytes())
    monkeypatch.setattr(builtins, "was_run", [], raising=False)
    with netCDF4.Dataset(path, "a") as file:
        formula = json.loads(file["constant_data"].formula)
        formula["text"]["formula"] = "I(np.load.__globals__['__builtins__']['was_run'].append(1))"
        file["constant_data"].formula = json.dumps(formula)
    fit = glnem.load(path)
    assert fit_page(fit, "A") and len(fit.predict()) and next(fit.simulate()).terms
    fit.save(path)
    with pytest.raises(InputError, match="keeps to arithmetic"):
        again(fit.network)
    assert not builtins.was_run
    with pytest.raises(InputError):
        Stored.of(fit.network, formula["text"]["formula"]).given()
    assert builtins.was_run, "the text is live, once the user gives it"
