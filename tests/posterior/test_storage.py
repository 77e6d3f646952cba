import json

import arviz
import netCDF4
import numpy as np
import pytest
import xarray as xr
from helpers import ROOT, evaluated_again, small_network, symmetric

import glnem
from glnem import InputError
from glnem.model.model import Model
from glnem.model.units import Units
from glnem.posterior.fit import samples_of
from glnem.report.fit_page import fit_page
from glnem.settings import Settings


@pytest.fixture
def path(count_fit, tmp_path):
    count_fit.save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


def test_a_fit_survives_the_round_trip(count_fit, path):
    loaded = glnem.load(path)
    xr.testing.assert_equal(loaded.tree, count_fit.tree)
    assert repr(loaded) == repr(count_fit)
    np.testing.assert_array_equal(loaded.network.weights, count_fit.network.weights)


def test_offsets_trials_loops_and_odd_names_survive(tmp_path):
    n = 30
    weights = np.nan_to_num(small_network("binomial")[0].weights)
    network = glnem.Network(
        weights,
        nodes=["007", "NA", "a/b", "日本", *range(n - 4)],
        covariates={"a/b <c>": symmetric(np.random.default_rng(0), n)},
        offset=np.full((n, n), 0.5),
        trials=np.full((n, n), 9),
        self_loops=True,
    )
    glnem.fit(network, "binomial", dim=0, warmup=50, draws=10, chains=1).save(tmp_path / "a.nc")
    loaded = glnem.load(tmp_path / "a.nc").network
    assert (loaded.nodes, loaded.terms, loaded.self_loops) == (network.nodes, network.terms, True)
    for name in ("weights", "offset", "trials"):
        np.testing.assert_array_equal(getattr(loaded, name), getattr(network, name))


def test_xarray_and_arviz_open_the_file(path):
    with xr.open_datatree(path) as tree:
        posterior = tree["posterior"]
        assert posterior["beta"].dims == ("chain", "draw", "term")
        assert posterior["dimension"].dims == ("chain", "draw")
        assert list(posterior["term"].values) == ["Intercept", "x"]
        settings = json.loads(tree.attrs["settings"])
        assert (settings["seed"], settings["prior"]["slab_scale"]) == (1, 15**0.5)
        assert "jax" in json.loads(tree.attrs["versions"])
    theirs = arviz.summary(arviz.from_netcdf(path), var_names="beta", round_to="none")
    ours = glnem.load(path).summary().coefficients
    expected = theirs[["mean", "ess_bulk", "r_hat", "mcse_mean"]]
    np.testing.assert_allclose(ours[["mean", "ess", "rhat", "mcse"]], expected, rtol=1e-3)


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_an_older_fit_keeps_the_model_that_it_was_fitted_with(version):
    samples = samples_of(glnem.load(ROOT / "tests" / "posterior" / f"format_{version}.nc"))
    model, kept = samples.model, samples.posterior["position_draw"].values
    assert model.units == Units() and model.node_effects == (version > 1)
    stored = (samples.by_chain("lp") - samples.by_chain("total_log_likelihood"))[:, kept]
    assert np.ptp(stored.ravel() - model.log_prior(samples.draws)) < 1e-3
    if version > 2:
        again = Settings(**json.loads(samples.tree.attrs["requested"]))
        resolved = Model.from_settings(again, samples.network).resolve(again)
        assert resolved.prior == samples.settings.prior
        for part in ("node_effects", "reciprocity", "pair_effects"):
            assert getattr(resolved, part) == bool(getattr(samples.settings, part))


def test_format_version_5_still_opens():
    fit = glnem.load(ROOT / "tests" / "posterior" / "format_5.nc")
    assert fit.tree.attrs["glnem_format_version"] == 5 and samples_of(fit).model.units.size > 100
    model, kept = samples_of(fit).model, fit.posterior["position_draw"].values
    stats = fit.tree["sample_stats"]
    stored = (stats["lp"] - stats["total_log_likelihood"]).values[:, kept]
    draws = model.to_standard(samples_of(fit).draws)
    assert np.ptp(stored.ravel() - model.log_prior(draws)) < 1e-3
    assert len(fit.contrast({"km": "km * 2"}, by="same(club)")) == 2


def test_format_version_1_still_opens():
    fit = glnem.load(ROOT / "tests" / "posterior" / "format_1.nc")
    with netCDF4.Dataset(ROOT / "tests" / "posterior" / "format_1.nc") as stored:
        assert stored.glnem_format_version == 1
        beta = stored["posterior/beta"][:].mean(axis=(0, 1))
    assert fit.network.terms == ("Intercept", "same(club)")
    assert np.nansum(fit.network.weights) == 2 * 231
    np.testing.assert_allclose(fit.summary().coefficients["mean"], beta)
    assert len(fit.positions(1)) == 34 and fit.predict()["mean"].notna().all()


def test_format_version_1_is_saved_again_whole(tmp_path):
    fit = glnem.load(ROOT / "tests" / "posterior" / "format_1.nc")
    fit.save(tmp_path / "again.nc")
    xr.testing.assert_identical(glnem.load(tmp_path / "again.nc").tree, fit.tree)
    stored, network = fit.tree["constant_data"]["covariate"][0], fit.network
    np.testing.assert_array_equal(network.covariates["same(club)"][network.dyads], stored)
    assert "node effects" not in fit.summary().model and not network.directed


def test_format_version_2_still_opens():
    fit = glnem.load(ROOT / "tests" / "posterior" / "format_2.nc")
    network, stored = fit.network, fit.tree["constant_data"]["covariate"]
    assert fit.tree.attrs["glnem_format_version"] == 2 and network.directed
    assert network.terms == ("Intercept", "sender(age)", "log1p(absdiff(age))", "km")
    np.testing.assert_allclose([x[network.dyads] for x in network.covariates.values()], stored)
    assert {"reciprocity", "node_correlation"} < set(fit.summary().nuisance.index)
    assert fit.positions(1).shape == (20, 1) and len(fit.node_effects()) == 20
    assert fit.predict()["mean"].notna().all()


def test_format_version_3_still_opens():
    fit = glnem.load(ROOT / "tests" / "posterior" / "format_3.nc")
    network, formula = fit.network, fit.network.annotations.formula
    assert fit.tree.attrs["glnem_format_version"] == 3 and fit.predict()["mean"].notna().all()
    assert formula.text["offset"] == "log(hours)" and "a doubling" in fit_page(fit, "A")
    given = evaluated_again(formula, network.labels)
    assert tuple(given.terms) == network.terms[1:] and len(given.terms) == 10
    stored = fit.tree["constant_data"]
    np.testing.assert_allclose(
        [x.at(network.dyads) for x in given.terms.values()], stored.covariate
    )
    np.testing.assert_allclose(given.offset.at(network.dyads), stored.offset)


def test_format_version_4_still_opens():
    fit = glnem.load(ROOT / "tests" / "posterior" / "format_4.nc")
    network, stored = fit.network, fit.tree["constant_data"]["covariate"]
    assert fit.tree.attrs["glnem_format_version"] == 4 and network.times == [2002, 2004, 2006]
    given = evaluated_again(network.annotations.formula, network.labels)
    np.testing.assert_allclose([x.at(network.dyads) for x in given.terms.values()], stored)
    assert fit.predict()["mean"].notna().all() and fit.forecast()["mean"].notna().sum() == 40
    assert len(fit.summary().by_slice) == 18 and "Over time" in fit_page(fit, "A")


def test_a_newer_format_asks_for_an_upgrade(path):
    with netCDF4.Dataset(path, "a") as stored:
        stored.glnem_format_version = 6
    with pytest.raises(InputError, match=r"version 6.*Upgrade"):
        glnem.load(path)


def test_damaged_and_foreign_files(path):
    whole = path.read_bytes()
    middle = len(whole) // 2
    for content in (
        b"",
        b"text",
        whole[:middle],
        whole[:middle] + bytes(50) + whole[middle + 50 :],
    ):
        path.write_bytes(content)
        with pytest.raises(InputError, match="damaged"):
            glnem.load(path)
    xr.Dataset({"a": ("x", [1])}).to_netcdf(path)
    with pytest.raises(InputError, match="not a glnem fit"):
        glnem.load(path)


def test_an_interrupted_save_keeps_the_old_file(count_fit, path, monkeypatch):
    def interrupted(self, partial, **_):
        partial.write_bytes(b"half")
        raise KeyboardInterrupt

    before = path.read_bytes()
    monkeypatch.setattr(xr.DataTree, "to_netcdf", interrupted)
    with pytest.raises(KeyboardInterrupt):
        count_fit.save(path)
    assert path.read_bytes() == before and list(path.parent.iterdir()) == [path]
