"""How long a fit runs, how its cap grows, and how it survives being stopped."""

import json

import numpy as np
import pytest
import xarray as xr
from helpers import small_network

import glnem
from glnem import InputError
from glnem.inference import diagnostics
from glnem.inference.collapsed import length
from glnem.inference.collapsed.run import Run
from glnem.inference.running import checkpoints
from glnem.posterior.checks.convergence import rough_dimension
from glnem.posterior.fit import samples_of
from glnem.posterior.samples import Samples
from glnem.settings import Settings
from glnem.study.data.datasets import protein
from glnem.study.simulations.fixed_fits import split_dyads

NETWORK = small_network("poisson")[0]


def recorded(fit):
    return json.loads(fit.tree.attrs["settings"])


def with_length(monkeypatch, **changes):
    right = length.Length.of
    monkeypatch.setattr(length.Length, "of", lambda *given: right(*given)._replace(**changes))


@pytest.mark.parametrize("ess", [100, 3000])
def test_a_fit_runs_until_it_has_the_effective_draws_asked_for(ess):
    fit = glnem.fit(NETWORK, "poisson", as_published=True, warmup=300, ess=ess)
    assert fit.tree.attrs["ending"] == "converged" and not fit.summary().warnings
    for beta in np.moveaxis(fit.posterior.beta.values, 2, 0):
        assert min(diagnostics.bulk_ess(beta), diagnostics.tail_ess(beta)) >= ess
        assert diagnostics.rhat(beta) <= 1.01
    assert recorded(fit)["draws"] == fit.posterior.sizes["draw"]
    assert (recorded(fit)["draws"] < 1000) == (ess == 100)


def test_a_default_fit_has_at_least_2000_draws_and_a_given_number_is_obeyed():
    fit = glnem.fit(NETWORK, "poisson")
    assert [recorded(fit)[key] for key in ("warmup", "max_dim")] == [500, 8]
    assert recorded(fit)["draws"] >= 2000
    short = glnem.fit(NETWORK, "poisson", draws=30, ess=5000)
    assert short.posterior.sizes["draw"] == 30 and "where 5000 are needed" in repr(short)
    assert recorded(short)["warmup"] == 1000


def test_the_limit_ends_a_run_and_thinning_bounds_its_memory(monkeypatch):
    settings = {"as_published": True, "warmup": 100, "chains": 2}
    monkeypatch.setattr(Run, "refine", lambda *_: None)
    with_length(monkeypatch, room=300)
    fit = glnem.fit(NETWORK, "poisson", ess=10**6, max_iterations=1000, **settings)
    (warning, *_), iterations = fit.summary().warnings, fit.tree["sample_stats"]["iterations"]
    assert "--max-iterations" in warning and "Run longer" not in repr(fit)
    assert 900 < iterations.sum("draw").max() <= 1000 and iterations.sizes["draw"] <= 300
    stride = int(repr(fit).partition("one draw in ")[2].split()[0])
    monkeypatch.undo()
    whole = glnem.fit(NETWORK, "poisson", draws=stride * iterations.sizes["draw"], **settings)
    np.testing.assert_array_equal(fit.posterior.beta, whole.posterior.beta[:, stride - 1 :: stride])
    thinned, table = samples_of(fit), samples_of(fit).rows
    totals = [
        thinned.family.log_density(table.y, at.eta, ()).sum() for at in thinned.each_draw(table)
    ]
    np.testing.assert_allclose(totals, thinned.pooled("total_log_likelihood"), atol=1e-3)


def test_a_cap_that_binds_is_raised_unless_it_was_given():
    strengths = 90 * (-0.85) ** np.arange(10)
    network, settings = small_network("gaussian", strengths)[0], {"warmup": 400, "chains": 2}
    fit = glnem.fit(network, "gaussian", draws=300, **settings)
    assert fit.summary().dimension["probability"].idxmax() == 10
    assert (recorded(fit)["max_dim"], recorded(fit)["prior"]["a"]) == (16, 1 / 16)
    assert "different modes" not in repr(fit)
    assert "raised to 16" in repr(fit) and "--max-dim" not in repr(fit)
    capped = glnem.fit(network, "gaussian", max_dim=8, draws=300, **settings)
    (warning,) = (text for text in capped.summary().warnings if "largest dimension" in text)
    assert "Raise --max-dim" in warning
    assert recorded(capped)["max_dim"] == 8 and "dispers" not in warning


@pytest.mark.long
def test_a_fixed_dimension_starts_with_a_weak_component_that_the_search_dropped(data_folder):
    # Without a quarter of its dyads, the third eigenvalue is near 115, and one of noise under 30.
    # Long chains go from noise to it, and never back.
    whole, found = protein(data_folder), []
    short = {"dim": 3, "chains": 1, "warmup": 0, "draws": 25, "prior": {"scale_to_data": False}}
    for seed in range(3):
        for held_out in split_dyads(whole, 4, seed):
            fit = glnem.fit(whole.hide(*held_out), "bernoulli", seed=seed, **short)
            found.append(np.abs(fit.posterior["eigenvalue"].values).min(axis=-1).mean() > 60)
    assert sum(found) >= 8


def diagnostics_after(draws, stays, apart=0.0):
    rng = np.random.default_rng(0)
    beta = rng.normal(size=(4, draws // stays)).repeat(stays, axis=1) + apart * np.eye(4, 1)
    beta, likelihood = beta + 0.1 * rng.normal(size=beta.shape), rng.normal(size=beta.shape)
    dimension = np.ones(beta.shape, int)
    return diagnostics.Diagnostics(diagnostics.Rule(), {"x": beta}, {}, dimension, likelihood)


@pytest.mark.parametrize(
    ("draws", "stays", "is_slow"), [(400, 1, False), (400, 200, True), (10_000, 200, False)]
)
def test_chains_are_slow_only_while_they_are_far_from_done(draws, stays, is_slow):
    own = length.Length.of(Settings(family="poisson"))
    assert own.is_slow(diagnostics_after(draws, stays)) == is_slow


def test_a_fit_gives_up_only_on_a_limit_that_it_chose_and_cannot_meet(monkeypatch):
    own, stuck = length.Length.of(Settings(family="poisson")), diagnostics_after(1000, 1, apart=9)
    assert own.is_hopeless(stuck, 0.0) and own.is_hopeless(diagnostics_after(1000, 250), 0.2)
    assert not own.is_hopeless(diagnostics_after(1000, 250), 0.0)
    assert not own.is_hopeless(diagnostics_after(1000, 20), 0.2)
    assert not own._replace(max_iterations=5000).is_hopeless(stuck, 0.2)
    monkeypatch.setattr(length, "_LIMITS", (10_000, 10_000))
    monkeypatch.setattr(diagnostics, "rhat", lambda _: 2.0)
    fit = glnem.fit(NETWORK, "poisson", warmup=100, chains=1)
    assert fit.tree.attrs["ending"] == "limit" and "stopped early" in repr(fit)
    assert fit.tree["sample_stats"]["iterations"].sum() < 5000


@pytest.mark.parametrize(
    ("lowest", "beta_follows", "has_converged"),
    [(12, False, True), (12, True, False), (2, False, False)],
)
def test_among_many_dimensions_only_their_mean_is_checked(lowest, beta_follows, has_converged):
    rng = np.random.default_rng(0)
    dimension = lowest + rng.integers(2, size=(4, 8)).repeat(250, axis=1)
    beta, dispersion, likelihood = rng.normal(size=(3, 4, 2000))
    scalars = {"x": beta + 3 * dimension * beta_follows}, {"dispersion": dispersion + 3 * dimension}
    standing = diagnostics.Diagnostics(
        diagnostics.Rule(), *scalars, dimension, likelihood + dimension
    )
    assert standing.has_converged == has_converged


def test_the_summary_claims_no_probability_that_was_not_checked(count_fit):
    tree = count_fit.tree.copy(deep=True)
    tree["posterior"]["dimension"].values[:] = np.repeat([6, 7, 6, 7], 100)
    tree["posterior"]["dimension"].values[0, 0] = 8
    assert rough_dimension(samples_of(count_fit)) is None
    assert "about 6.5" in rough_dimension(Samples(tree)) and "6 to 7" in rough_dimension(
        Samples(tree)
    )


@pytest.mark.long
def test_an_umbrella_that_is_refined_leaves_the_dimension_as_a_frozen_one_gives_it(monkeypatch):
    network, umbrellas, right = small_network("poisson", (25.0, -5.0))[0], [], Run.refine

    def watched(self, *arguments):
        right(self, *arguments)
        umbrellas.append(self.history.tuning.umbrella.height.tobytes())

    monkeypatch.setattr(Run, "refine", watched)
    refined = glnem.fit(network, "poisson", ess=1500)
    assert (count := len(set(umbrellas))) > 2
    frozen = glnem.fit(network, "poisson", warmup=500, draws=2000, seed=1)
    assert len(set(umbrellas)) == count
    first, second = (own.summary().dimension for own in (frozen, refined))
    error = np.hypot(first["mcse"], second["mcse"]) + 0.002
    assert (abs(first["probability"] - second["probability"]) < 4 * error).all()


def test_slow_chains_warm_up_again_also_after_their_umbrella_was_refined(monkeypatch):
    verdicts = iter([False, True])
    monkeypatch.setattr(length.Length, "is_slow", lambda *_: next(verdicts, False))
    fit = glnem.fit(small_network("poisson", (25.0, -5.0))[0], "poisson", warmup=100, chains=2)
    assert "mixed slowly" in repr(fit) and fit.tree.attrs["ending"] == "converged"


def stopping_at(monkeypatch, step, error):
    right, steps = Run.step, iter(range(10**6))

    def stopping(self):
        if next(steps) == step:
            raise error
        right(self)

    monkeypatch.setattr(Run, "step", stopping)


@pytest.mark.parametrize(
    "step", [pytest.param(3, marks=pytest.mark.long), 9], ids=["warm-up", "sampling"]
)
def test_a_killed_fit_goes_on_to_the_same_draws(step, tmp_path, monkeypatch):
    network, path = small_network("negbinom")[0], tmp_path / "state"
    settings = {"warmup": 200, "ess": 500, "chains": 2}
    whole = glnem.fit(network, "negbinom", **settings)
    monkeypatch.setattr(checkpoints.Checkpoint, "is_due", True)
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        stopping_at(patch, step, SystemExit)
        glnem.fit(network, "negbinom", checkpoint=path, **settings)
    monkeypatch.setattr(Run, "start", None)
    with pytest.warns(glnem.GlnemWarning, match="Going on from"):
        resumed = glnem.fit(network, "negbinom", checkpoint=path, cores=1, **settings)
    xr.testing.assert_identical(resumed.posterior, whole.posterior)


def test_a_checkpoint_of_another_fit_is_not_used_and_another_file_is_not_replaced(
    tmp_path, monkeypatch
):
    path, settings = tmp_path / "state", {"warmup": 25, "draws": 20, "chains": 1}
    monkeypatch.setattr(checkpoints.Checkpoint, "is_due", True)
    glnem.fit(NETWORK, "poisson", checkpoint=path, **settings)
    for network, seed in ((NETWORK, 1), (NETWORK.hide([0], [1]), 1)):
        with pytest.warns(glnem.GlnemWarning, match="Starting anew"):
            glnem.fit(network, "poisson", checkpoint=path, seed=seed, **settings)
    path.write_text("precious")
    with pytest.raises(InputError, match="not a checkpoint"):
        glnem.fit(NETWORK, "poisson", checkpoint=path, **settings)
    assert path.read_text() == "precious"


def test_an_interrupt_carries_the_draws_so_far(monkeypatch, tmp_path):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt) as early:
        stopping_at(patch, 1, KeyboardInterrupt)
        glnem.fit(NETWORK, "poisson", warmup=100)
    assert not hasattr(early.value, "fit")
    stopping_at(monkeypatch, 5, KeyboardInterrupt)
    with pytest.raises(KeyboardInterrupt) as late:
        glnem.fit(NETWORK, "poisson", warmup=100)
    late.value.fit.save(tmp_path / "a.nc")
    loaded = glnem.load(tmp_path / "a.nc")
    assert 250 <= (draws := loaded.posterior.sizes["draw"]) < 275
    assert f"interrupted after {draws} draws" in loaded.summary().warnings[0]


@pytest.mark.long
@pytest.mark.parametrize("step", [3, 6], ids=["warm-up", "sampling"])
def test_a_killed_panel_fit_goes_on_to_the_same_draws(step, panel_fit, tmp_path, monkeypatch):
    given = panel_fit.network, "gaussian"
    settings = {
        "varying": "x",
        "warmup": 200,
        "draws": 200,
        "chains": 2,
        "checkpoint": tmp_path / "a",
    }
    monkeypatch.setattr(checkpoints.Checkpoint, "is_due", True)
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        stopping_at(patch, step, SystemExit)
        glnem.fit(*given, **settings)
    with pytest.warns(glnem.GlnemWarning, match="Going on from"):
        resumed = glnem.fit(*given, **settings)
    np.testing.assert_array_equal(resumed.posterior["beta"], panel_fit.posterior["beta"])
