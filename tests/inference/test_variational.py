"""The variational fit against closed forms, automatic derivatives and the exact sampler."""

import json
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import islice

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import statsmodels.api as sm
from helpers import pair_log_likelihood, small_network
from scipy import sparse

import glnem
from glnem.errors import InputError, Interrupted, Note
from glnem.fitting import check_fit
from glnem.inference.information.end_vectors import EndVectors
from glnem.inference.information.incidence import Incidence
from glnem.inference.running import checkpoints
from glnem.inference.variational import components, data, partners, run
from glnem.inference.variational.normals import Normals, entry_of, inverse_cholesky
from glnem.inference.variational.survey import survey
from glnem.model.linearised import Linearised
from glnem.model.model import Model
from glnem.model.terms import latent
from glnem.report.fit_page import fit_page
from glnem.settings import Settings
from glnem.study.simulations.large import SparseDesign


@pytest.fixture
def pool():
    with ThreadPoolExecutor(1) as own:
        yield own


def with_few_partners(monkeypatch, count):
    for module in (data, partners):
        monkeypatch.setattr(module, "PARTNERS", count)
    monkeypatch.setattr(data, "_CELLS_A_TIE", 0)


def approximate(network, family, **settings):
    return glnem.fit(network, family, **{"sampler": "variational", "node_effects": True} | settings)


def random_state(layout, rng, k=2):
    """Any point will do, with precisions that are not diagonal."""
    ends, state = layout.model.kind.n_ends, run.starting_state(layout, rng)
    roots, (larger, smaller) = rng.normal(size=(ends, k + 1, k + 3)), np.tril_indices(k + 1)
    moments = np.array([np.cov(rng.normal(size=(k, 9))) for _ in layout.model.kind.sides])
    return replace(
        state,
        mean=0.5 * rng.normal(size=(ends, k + 1)),
        information=(roots @ roots.swapaxes(1, 2))[:, larger, smaller].astype(np.float32),
        strength=np.array([0.6, -0.4][:k]),
        moments=moments,
    )


def test_inverse_cholesky():
    roots = np.random.default_rng(0).normal(size=(7, 5, 9))
    precision = roots @ roots.swapaxes(1, 2)
    root = np.moveaxis(inverse_cholesky(np.moveaxis(precision, 0, 2)), 2, 0)
    np.testing.assert_allclose(root, np.linalg.inv(np.linalg.cholesky(precision)), atol=1e-3)


@pytest.mark.parametrize(
    ("family", "kind", "is_dealt"),
    [
        ("tweedie", "undirected", False),
        ("poisson", "undirected", True),
        ("bernoulli", "directed", True),
        ("negbinom", "bipartite", True),
    ],
)
def test_steps_average_to_the_derivatives_of_the_whole_likelihood(
    family, kind, is_dealt, pool, monkeypatch
):
    """With unobserved dyads, and with some zeros listed and the others in groups of tiles."""
    with_few_partners(monkeypatch, 16)
    monkeypatch.setattr(partners, "MOST_FIXED_GROUPS", 3 if is_dealt else 32)
    rng = np.random.default_rng(0)
    network = SparseDesign(family, 80, degree=2.5, kind=kind).generate(0)[0].hide([0, 3], [1, 2])
    model = Model.from_settings(Settings(family=family, node_effects=True), network)
    layout = data.Data(network, model, pool)
    state = random_state(layout, rng)
    state = replace(state, unconstrained=0 * state.unconstrained - 1)
    heavy = survey(layout, state, np.zeros(0, int), rng).heavy
    layout.list_with(heavy)
    assert layout.partners.groups > 3 and len(heavy) and layout.partners.are_dealt == is_dealt
    groups = list(islice(layout.groups(rng), layout.partners.groups))
    (score, curvature, _), totals = layout.mean_sums(state, [state.mean] * len(groups), groups)

    (n, m), pairs = network.kind.shape, network.observed_dyads
    design = np.nan_to_num([np.ones((n, m)), *network.covariates.values()])

    def log_likelihood(vectors, coefficient, unconstrained):
        rows, columns, auxiliary = vectors[:n], vectors[-m:], model.family.constrain(unconstrained)
        eta = jnp.tensordot(layout.to_beta @ coefficient, design, 1) + rows[:, 2:] + columns[:, 2]
        eta += rows[:, :2] * state.strength @ columns[:, :2].T
        if model.family.is_reciprocal:
            return pair_log_likelihood(family, network.weights, eta, auxiliary)
        return model.family.log_density(network.weights[pairs], eta[pairs], auxiliary).sum()

    given = state.mean, state.coefficient, state.unconstrained
    value, gradient = jax.jit(jax.value_and_grad(log_likelihood, (0, 1, 2)))(*given)
    for ours, automatic in zip(
        (totals.kernel, score, *totals[1:]), (value, *gradient), strict=True
    ):
        np.testing.assert_allclose(ours, automatic, rtol=1e-3, atol=1e-3)
    of_one = jax.hessian(
        lambda own: log_likelihood(jnp.asarray(state.mean).at[3].set(own), *given[1:])
    )
    np.testing.assert_allclose(
        curvature[3][entry_of(3)], -jax.jit(of_one)(state.mean[3]), atol=1e-3
    )


def test_a_survey_of_many_deals_stands_for_every_dyad(pool, monkeypatch):
    with_few_partners(monkeypatch, 16)
    monkeypatch.setattr(partners, "MOST_FIXED_GROUPS", 12)
    network = SparseDesign("bernoulli", 240, degree=4, kind="directed").generate(0)[0]
    layout = data.Data(network, Model.from_settings(Settings(family="bernoulli"), network), pool)
    rng = np.random.default_rng(0)
    count = survey(layout, random_state(layout, rng), np.zeros(0, int), rng).rows.index.count
    assert layout.partners.are_dealt and len(count) < 0.7 * network.kind.n_dyads
    assert count.sum() == pytest.approx(network.kind.n_dyads, rel=0.02)


@pytest.mark.parametrize("kind", ["undirected", "bipartite"])
def test_standardising_changes_no_predictor_and_no_uncertainty(kind, pool):
    rng = np.random.default_rng(0)
    network = SparseDesign("poisson", 30, 8, kind=kind).generate(0)[0]
    model = Model.from_settings(Settings(family="poisson", node_effects=True), network)
    before = random_state(data.Data(network, model, pool), rng)
    after = components.standardised(model.kind, before)

    def invariants(state):
        matrix = latent.matrix(model.kind, state.split(state.mean)[0], state.strength)
        pulls = np.einsum(
            "ni,nij,nj->n", *[state.mean, state.information[:, entry_of(3)], state.mean]
        )
        return matrix, state.mean[:, 2], pulls

    scaled = [state.mean.copy() for state in (before, after)]
    for pair in zip(invariants(before)[:2], invariants(after)[:2], strict=True):
        np.testing.assert_allclose(*pair, atol=1e-9)
    np.testing.assert_allclose(invariants(before)[2], invariants(after)[2], rtol=1e-3, atol=1e-4)
    for side, moments in zip(model.kind.sides, before.moments, strict=True):
        change = np.linalg.lstsq(scaled[0][side, :2], scaled[1][side, :2])[0]
        np.testing.assert_allclose(change.T @ moments @ change, np.eye(2), atol=1e-9)


def test_the_corrected_covariance_is_the_inverse_of_the_joint_information(pool):
    n, rng = 25, np.random.default_rng(0)
    network = SparseDesign("poisson", n, degree=12).generate(0)[0]
    model = Model.from_settings(Settings(family="poisson", node_effects=True), network)
    layout = data.Data(network, model, pool)
    state, rows = random_state(layout, rng, 1), layout.first_sample
    state = replace(state, moments=np.ones((1, 1, 1)))
    linearised = Linearised.at(model, rows, state.with_nuisance(model, state.mean))
    ends = EndVectors(linearised, Incidence(rows.index, pool), state.prior(model), np.float32)
    root = ends.system(Normals.of(model, state, pool.map).times).response(1e-9).root

    def eta(x):
        (i, j), z, a = rows.index.pairs, x[5 : 5 + n], x[5 + n :]
        return x[0] + x[1:5] @ rows.design + 0.6 * z[i] * z[j] + a[i] + a[j]

    at = np.concatenate([state.coefficient, *state.mean.T])
    jacobian = np.asarray(jax.jacfwd(eta)(at))
    joint = jacobian.T * np.exp(eta(at)) @ jacobian
    joint[:5, :5] += model.regression.of_design(rows.to_beta).precision
    for first, own, prior in zip(
        (5, 5 + n), state.mean.T, np.diag(state.prior(model).within[0]), strict=True
    ):
        joint[first : first + n, first : first + n] += prior * (
            np.eye(n) - np.outer(own, own) / (own @ own)
        )
    joint[5 : 5 + n, 5 : 5 + n] += 1e6
    np.testing.assert_allclose(root @ root.T, np.linalg.inv(joint)[:5, :5], rtol=0.01, atol=1e-5)


def test_without_nodes_it_is_a_glm():
    network = SparseDesign("poisson", 150, dimension=0, node_effects=False).generate(0)[0]
    table = approximate(network, "poisson", node_effects=False).summary()
    design = np.array([x[network.dyads] for x in network.covariates.values()]).T
    glm = sm.GLM(
        network.weights[network.dyads], sm.add_constant(design), sm.families.Poisson()
    ).fit()
    assert table.modal_dimension == 0
    np.testing.assert_allclose(table.coefficients["sd"], glm.bse, rtol=0.05)
    assert (np.abs(table.coefficients["mean"] - glm.params) < 0.1 * glm.bse).all()


@pytest.mark.parametrize(
    "design",
    [
        SparseDesign("bernoulli", 400, kind="directed"),
        SparseDesign("tweedie", 400, degree=70),
        SparseDesign("negbinom", 400, kind="bipartite"),
        SparseDesign("poisson", 400, node_effects=False),
    ],
    ids=str,
)
def test_it_recovers_the_truth(design, monkeypatch):
    if design.kind == "directed":
        with_few_partners(monkeypatch, 128)
    network, truth = design.generate(2)
    fit = approximate(network, design.family, node_effects=design.node_effects, position_draws=50)
    summary = fit.summary()
    assert summary.modal_dimension == 2 and not summary.warnings
    estimates = np.array(
        [*summary.coefficients.values[:, :2], *summary.nuisance.values[: len(truth.auxiliary), :2]]
    )
    assert (np.abs(estimates[:, 0] - [*truth.beta, *truth.auxiliary]) < 3.5 * estimates[:, 1]).all()
    found = latent.matrix(network.kind, fit.positions().values.T, summary.components["mean"].values)
    true = latent.matrix(network.kind, truth.basis, truth.eigenvalue)
    assert np.corrcoef(found.ravel(), true.ravel())[0, 1] > 0.8
    table = fit.predict()
    assert table["tie_probability"].sum() == pytest.approx((table["observed"] > 0).sum(), rel=0.015)


@pytest.mark.long
def test_the_intercepts_interval_allows_for_its_bias_or_is_withheld():
    dense, sparse = (
        approximate(SparseDesign("poisson", 200, degree).generate(0)[0], "poisson")
        for degree in (16, 8)
    )
    drawn, table = dense.posterior["beta"].values[0], dense.summary().coefficients
    assert table["posterior_sd"].iloc[0] > 1.1 * drawn[:, 0].std() and "allow for a bias" in repr(
        dense
    )
    np.testing.assert_allclose(table["posterior_sd"][1:], drawn[:, 1:].std(axis=0, ddof=1))
    intercept, *others = sparse.summary().to_dict()["coefficients"]
    assert {name for name, value in intercept.items() if value is not None} == {"term", "mean"}
    assert all(row["sd"] >= row["posterior_sd"] > 0 for row in others)
    assert "The intercept has no interval" in repr(sparse) and "nan" not in repr(sparse)


@pytest.mark.long
@pytest.mark.parametrize("family", ["bernoulli", "poisson", "negbinom", "tweedie"])
def test_it_agrees_with_the_exact_sampler(family):
    network = SparseDesign(family, 500).generate(2)[0]
    exact = glnem.fit(network, family, node_effects=True, warmup=400, draws=500, chains=2)
    theirs, ours = exact.summary().coefficients, approximate(network, family).summary().coefficients
    assert (np.abs(ours["mean"] - theirs["mean"]) < theirs["sd"]).all()
    np.testing.assert_allclose(ours["sd"][1:], theirs["sd"][1:], rtol=0.25)
    # The intercept's is widened for its bias: 1.73 times for Tweedie, by a longer exact run.
    assert 0.9 < ours["sd"].iloc[0] / theirs["sd"].iloc[0] < 2


@pytest.fixture(scope="module")
def network():
    return SparseDesign("poisson", 400, node_effects=False).generate(1)[0]


@pytest.mark.long
def test_the_cap_grows_unless_it_was_given(monkeypatch, network):
    monkeypatch.setattr("glnem.model.model.DEFAULT_MAX_DIM", 1)
    grown, capped = (
        approximate(network, "poisson", **own).summary() for own in ({}, {"max_dim": 1})
    )
    assert grown.modal_dimension == 2 and "raised to 4" in grown.notes[-1]
    assert capped.modal_dimension == 1 and "1, was selected" in capped.warnings[0]
    assert approximate(network, "poisson", dim=3).summary().modal_dimension == 3


@pytest.mark.long
def test_a_seed_repeats_on_any_cores_and_through_an_interrupt(network, tmp_path, monkeypatch):
    whole, rounds, one_round = approximate(network, "poisson", cores=2), [], run.Run.advance

    def interrupting(self):
        rounds.append(one_round(self))
        if len(rounds) == 3:
            raise KeyboardInterrupt

    monkeypatch.setattr(run.Run, "advance", interrupting)
    monkeypatch.setattr(checkpoints, "SECONDS_BETWEEN", 0)
    with pytest.raises(Interrupted) as stop:
        approximate(network, "poisson", cores=1, checkpoint=tmp_path / "c")
    assert "interrupted after" in stop.value.fit.summary().warnings[0]
    with pytest.warns(Note, match="Going on"):
        resumed = approximate(network, "poisson", cores=1, checkpoint=tmp_path / "c")
    assert resumed.posterior.identical(whole.posterior)


@pytest.mark.long
def test_every_output_says_that_it_is_approximate(network, tmp_path):
    approximate(network, "poisson", position_draws=20).save(tmp_path / "a.nc")
    fit = glnem.load(tmp_path / "a.nc")
    page, plain = fit_page(fit, "A"), json.loads(json.dumps(fit.summary().to_dict()))
    for text in (repr(fit), re.sub(r"(?s)<(script|style).*?</\1>|<img[^>]*>", "", page)):
        assert "variational approximation" in text
        assert not any(word in text for word in ("R-hat", "rhat", "most probable", "inclusion"))
    assert plain["approximate"] and plain["dimension"] == [
        {"dimension": 2, "probability": None, "mcse": None}
    ]
    assert {row["rhat"] for row in plain["coefficients"]} == {None}
    for name in ("coefficients", "latent_map", "diagnostics", "position_against_strength"):
        assert "approximation" in getattr(glnem.figures, name)(fit).get_supxlabel()


SPARSE_FIT = """
import sys
import numpy as np
from scipy import sparse
import glnem
from glnem.inference.variational import schedule
from glnem.posterior.checks import predictive
from glnem.report.fit_page import fit_page

predictive.MOST_NODES, schedule.MOST_STEPS = 1000, 1
n, path = int(sys.argv[1]), sys.argv[2]
ties = sparse.random_array((n, n), density=4 / n, rng=np.random.default_rng(0))
network = glnem.Network((ties + ties.T).sign())
glnem.fit(network, "bernoulli", sampler="variational", position_draws=4, dim=0).save(path)
assert "Posterior predictive" in fit_page(glnem.load(path), "A")
# `ru_maxrss` would count the parent too.
print(1024 * int(open("/proc/self/status").read().partition("VmHWM:")[2].split()[0]))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
@pytest.mark.long
def test_nothing_has_an_entry_for_every_dyad(tmp_path):
    """The peak of the whole process counts XLA's buffers, which `tracemalloc` cannot see."""
    n, path = 60_000, tmp_path / "a.nc"
    peak = subprocess.check_output([sys.executable, "-c", SPARSE_FIT, str(n), path])
    fit = glnem.load(path)
    assert int(peak) < fit.network.kind.n_dyads
    assert fit.predict([(0, 1)])["tie_probability"][0] == pytest.approx(8 / n, rel=0.3)
    with pytest.raises(InputError, match="List the pairs"):
        fit.predict()


def test_refusals_and_the_hint_come_before_any_work():
    with pytest.raises(InputError, match=r"bernoulli.*not for gaussian"):
        approximate(small_network("gaussian")[0], "gaussian")
    ring = sparse.eye_array(12_000, k=1) + sparse.eye_array(12_000, k=-1)
    with pytest.raises(
        InputError, match=r"limit of 10,000.* GB.*--sampler variational.*--max-nodes"
    ):
        glnem.fit(glnem.Network(ring), "bernoulli")
    with pytest.warns(Note, match=r"hour.*--sampler variational"):
        check_fit(glnem.Network(ring, max_nodes=12_000), Settings(family="bernoulli"), 2)
