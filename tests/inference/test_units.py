"""No conclusion depends on units and origins, on the nodes' names or on the rows' order."""

import numpy as np
import pandas as pd
import pytest
from helpers import AUXILIARY, draw_pairs, model_for, small_network, stiefel
from scipy import stats

import glnem
from glnem.inference.mixing import mcse
from glnem.model.families import FAMILIES
from glnem.posterior.fit import samples_of

N, LIMIT = 20, 5.0
QUICK = [("gaussian", "directed"), ("tweedie", "undirected"), ("poisson", "bipartite")]
EVERY = [
    (name, kind) for name in (*FAMILIES, "ppml") for kind in ("undirected", "directed", "bipartite")
]
EVERY += [("gaussian", "panel"), ("ppml", "panel"), ("bernoulli", "panel")]


def table_of(name, kind, rng):
    """With one strong component, node effects, an offset, and x, z and their product as terms."""
    shape = "directed" if kind == "panel" else kind
    family = model_for(
        shape, (N, N), family=name.replace("ppml", "poisson"), reciprocity=False
    ).family
    u, v, (a, b) = *stiefel(rng, 2, N), rng.normal(0, 0.4, (2, N))
    lasting = (
        (1.5 if family.is_bounded else 0.7) * N * np.outer(u, u if kind == "undirected" else v)
    )
    lasting += a[:, None] + (a if kind == "undirected" else b)
    rows, columns = np.indices((N, N)).reshape(2, -1)
    is_listed = (
        rows < columns if kind == "undirected" else (rows != columns) | (kind == "bipartite")
    )
    parts = []
    for year in range(1 + 2 * (kind == "panel")):
        x, z, offset = rng.normal(size=(3, N, N))
        eta = 0.5 + 0.4 * x - 0.3 * z + 0.2 * x * z + 0.2 * offset + lasting
        y = draw_pairs(
            family,
            "directed",
            rng,
            eta,
            AUXILIARY.get(family.name, ()),
            5 if family.has_trials else 1,
        )
        cells = {"weight": y, "x": x, "z": z, "exposure": 0.2 * offset}
        own = {"source": rows, "target": columns + N * (kind == "bipartite"), "year": year}
        parts.append(pd.DataFrame(own | {k: own.ravel() for k, own in cells.items()})[is_listed])
    return pd.concat(parts).assign(trials=5)


def fitted(table, name, kind):
    options = {"directed": True, "time": "year"} if kind == "panel" else {kind: True}
    options = {} if kind == "undirected" else options
    options |= {"trials": "trials"} if name == "binomial" else {}
    network = glnem.read_network(table, formula="x * z", offset="exposure", **options)
    model = {"family": "poisson", "ppml": True} if name == "ppml" else {"family": name}
    return glnem.fit(network, **model, warmup=300, draws=500, chains=2)


@pytest.mark.parametrize(
    ("name", "kind"),
    [pytest.param(*own, marks=[pytest.mark.long] * (own not in QUICK)) for own in EVERY],
)
def test_other_units_names_and_orders_give_the_same_answers(name, kind):
    rng = np.random.default_rng(0)
    table, (of_x, of_z, size) = table_of(name, kind, rng), 10 ** rng.uniform(-9, 9, 3)
    unit = size if name in ("gaussian", "student", "tobit") else 1.0
    size = size if name in ("gamma", "tweedie", "ppml") else unit
    names = dict(enumerate(f"n{k}" for k in rng.permutation(2 * N)))
    other = table.assign(
        source=table["source"].map(names),
        target=table["target"].map(names),
        weight=size * (table["weight"] + 1e6 * (name in ("gaussian", "student"))),
        x=-of_x * (table["x"] + 200),
        z=of_z * table["z"],
        exposure=unit * (table["exposure"] + 30),
    ).sample(frac=1, random_state=rng)
    first, second = (fitted(own, name, kind) for own in (table, other))
    one, two = first.summary(), second.summary()
    for term, factor in {"x": -of_x / unit, "x:z": -of_x * of_z / unit}.items():
        a, b = one.coefficients.loc[term], two.coefficients.loc[term]
        assert abs(a["mean"] - factor * b["mean"]) < LIMIT * np.hypot(a["mcse"], factor * b["mcse"])
        assert abs(factor) * b["sd"] == pytest.approx(a["sd"], rel=0.25)
    dimensions = [samples_of(own).by_chain("dimension") for own in (first, second)]
    assert abs(dimensions[0].mean() - dimensions[1].mean()) < 0.1 + LIMIT * np.hypot(
        *map(mcse, dimensions)
    )
    for parameter in one.nuisance.index[
        one.nuisance.index.str.fullmatch("(node|sender|row|pair)_sd")
    ]:
        a, b = one.nuisance.loc[parameter], two.nuisance.loc[parameter] / unit
        assert abs(a["mean"] - b["mean"]) < LIMIT * np.hypot(a["mcse"], b["mcse"])


def test_the_log_likelihood_and_the_dispersion_are_in_the_users_units():
    network = small_network("gaussian")[0]
    network = network.with_weights(1e4 * network.weights + 7e5)
    samples = samples_of(glnem.fit(network, "gaussian", warmup=100, draws=20, chains=1))
    at = next(samples.each_draw(samples.rows))
    expected = stats.norm.logpdf(samples.rows.y, at.eta, at.auxiliary[0] ** 0.5).sum()
    assert samples.pooled("total_log_likelihood")[0] == pytest.approx(expected, abs=0.01)


def test_a_stated_scale_is_in_the_units_of_the_coefficients():
    """With a tight prior, the posterior of a linear model is that of a ridge regression."""
    network = small_network("gaussian", eigenvalue=())[0]
    network = network.with_weights(1e3 * network.weights)
    settings = {"dim": 0, "node_effects": False, "draws": 2000, "chains": 1}
    summary = glnem.fit(network, "gaussian", prior={"coefficient_sd": 40}, **settings).summary()
    y, x = network.weights[network.dyads], network.covariates["x"][network.dyads]
    design, ridge = np.array([1 + 0 * x, x]), summary.nuisance["mean"]["dispersion"] / 40**2
    expected = np.linalg.solve(design @ design.T + ridge * np.eye(2), design @ y)
    np.testing.assert_allclose(summary.coefficients["mean"], expected, rtol=0.03)
    assert expected[0] < 0.6 * y.mean()
