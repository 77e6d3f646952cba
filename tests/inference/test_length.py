"""How long a fit runs, how its cap grows, and how it survives being stopped."""

import json
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from helpers import small_network

import glnem
from glnem import InputError
from glnem.inference import checkpoints, diagnostics
from glnem.inference.collapsed import length, modes, run
from glnem.inference.collapsed.run import Run
from glnem.posterior.fit import samples_of

NETWORK = small_network("poisson")[0]


def recorded(fit):
    return json.loads(fit.tree.attrs["settings"])


@pytest.mark.parametrize("ess", [100, 3000])
def test_a_fit_runs_until_it_has_the_effective_draws_asked_for(ess):
    fit = glnem.fit(NETWORK, "poisson", warmup=300, ess=ess)
    assert fit.tree.attrs["ending"] == "converged" and not fit.summary().warnings
    for beta in np.moveaxis(fit.posterior.beta.values, 2, 0):
        assert min(diagnostics.bulk_ess(beta), diagnostics.tail_ess(beta)) >= ess
        assert diagnostics.rhat(beta) <= 1.01
    assert recorded(fit)["draws"] == fit.posterior.sizes["draw"]
    assert (recorded(fit)["draws"] < 1000) == (ess == 100)


def test_a_default_fit_has_at_least_2000_draws_and_a_given_number_is_obeyed():
    fit = glnem.fit(NETWORK, "poisson", warmup=300)
    assert (recorded(fit)["draws"], recorded(fit)["max_dim"]) == (2000, 8)
    short = glnem.fit(NETWORK, "poisson", warmup=300, draws=30, ess=5000)
    assert short.posterior.sizes["draw"] == 30 and "where 5000 are needed" in repr(short)
    np.testing.assert_array_equal(*(np.sort(own.posterior.beta[:, :30]) for own in (fit, short)))


def test_the_limit_ends_a_run_and_thinning_bounds_its_memory(monkeypatch):
    settings = {"warmup": 100, "chains": 2}
    monkeypatch.setattr(length.Length, "room", 300)
    fit = glnem.fit(NETWORK, "poisson", ess=10**6, max_iterations=1000, **settings)
    (warning, *_), iterations = fit.summary().warnings, fit.tree["sample_stats"]["iterations"]
    assert "--max-iterations" in warning and "Run longer" not in repr(fit)
    assert 900 < iterations.sum("draw").max() <= 1000 and iterations.sizes["draw"] <= 300
    stride = int(repr(fit).partition("one draw in ")[2].split()[0])
    monkeypatch.undo()
    whole = glnem.fit(NETWORK, "poisson", draws=stride * iterations.sizes["draw"], **settings)
    np.testing.assert_array_equal(fit.posterior.beta, whole.posterior.beta[:, stride - 1 :: stride])
    thinned, table = samples_of(fit), samples_of(fit).table()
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
    assert "raised to 16" in repr(fit) and "--max-dim" not in repr(fit)
    capped = glnem.fit(network, "gaussian", max_dim=8, draws=300, **settings)
    (warning,) = (text for text in capped.summary().warnings if "largest dimension" in text)
    assert "Raise --max-dim" in warning
    assert recorded(capped)["max_dim"] == 8 and "dispers" not in warning


def test_chains_that_start_with_the_wrong_signs_find_the_right_ones(monkeypatch):
    network, right = small_network("gaussian", (60.0, 50.0, -35.0))[0], run.residual_spectrum

    def misleading(dyads, model, rng):
        found = right(dyads, model.with_cap(3, glnem.Prior()), rng)
        return found._replace(basis=found.basis[[0, 2]])

    def signs():
        fit = glnem.fit(network, "gaussian", dim=2, warmup=400, draws=20, chains=2)
        return set((fit.posterior.eigenvalue.values > 0).sum(axis=2).ravel())

    monkeypatch.setattr(run, "residual_spectrum", misleading)
    assert signs() == {2}
    monkeypatch.setattr(run, "unite", lambda *_: None)
    assert signs() == {1}


def test_a_slow_dimension_gets_a_second_warm_up_and_a_higher_bridge(monkeypatch):
    network = small_network("poisson", (25.0, -5.0))[0]

    def fitted(is_slow):
        monkeypatch.setattr(length.Length, "is_slow", lambda *_: is_slow)
        return glnem.fit(network, "poisson", warmup=400, ess=1500)

    plain, slow = fitted(False), fitted(True)
    assert "mixed slowly" in repr(slow) and "mixed slowly" not in repr(plain)
    paces = [own.tree["sample_stats"]["iterations"].mean() for own in (plain, slow)]
    assert paces[1] > 1.5 * paces[0]
    first, second = (own.summary().dimension for own in (plain, slow))
    error = np.hypot(first["mcse"], second["mcse"]) + 0.002
    assert (abs(first["probability"] - second["probability"]) < 4 * error).all()


def test_a_chain_follows_only_one_that_is_far_better_at_the_same_dimension():
    noise = np.random.default_rng(0).normal(0, 10, 200)

    def chain(dimension, level):
        included = np.tile(np.arange(8) < dimension, (200, 1))
        return SimpleNamespace(included=included, log_likelihood=level + noise)

    chains = [chain(3, 0), chain(3, 100), chain(3, 90), chain(2, -300), chain(4, 400)]
    assert modes.leaders(chains) == [1, 1, 2, 3, 4]


def stopping_at(monkeypatch, step, error):
    right, steps = Run.step, iter(range(10**6))

    def stopping(self):
        if next(steps) == step:
            raise error
        right(self)

    monkeypatch.setattr(Run, "step", stopping)


@pytest.mark.parametrize("step", [3, 9], ids=["warm-up", "sampling"])
def test_a_killed_fit_goes_on_to_the_same_draws(step, tmp_path, monkeypatch):
    network, path = small_network("negbinom")[0], tmp_path / "state"
    settings = {"warmup": 200, "ess": 500, "chains": 2}
    whole = glnem.fit(network, "negbinom", **settings)
    monkeypatch.setattr(checkpoints.Checkpoint, "is_due", True)
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        stopping_at(patch, step, SystemExit)
        glnem.fit(network, "negbinom", checkpoint=path, **settings)
    monkeypatch.setattr(run, "starting_state", None)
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
