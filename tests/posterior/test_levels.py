"""A fit of species at sites: its slopes, its dispersions, and all that is made from them."""

import numpy as np
import pandas as pd
import pytest
from helpers import noted
from scipy import stats

import glnem
from glnem import InputError
from glnem.cli.main import main
from glnem.posterior.fit import samples_of
from glnem.posterior.predictions.criteria import log_densities
from glnem.report.fit_page import fit_page

N, M = 48, 14
SPECIES = ["<b>$x$", *(f"sp{j:02}" for j in range(1, M))]
FORMULA = "sender(wet):receiver(size) + (sender(wet) | species) + (1 | sender(area))"


@pytest.fixture(scope="module")
def truth():
    """The first four species go together, and against the next four. Two species are noisy."""
    rng = np.random.default_rng(0)
    wet, size, area = 3 + rng.normal(size=N), rng.normal(size=M), np.arange(N) % 8
    slope, loading = 0.5 * size + rng.normal(0, 0.7, M), np.repeat([1.0, -1, 0], [4, 4, M - 8])
    sd, level = np.repeat([0.4, 2.0], [M - 2, 2]), rng.normal(size=8)
    eta = np.outer(wet - 3, slope) + np.outer(rng.normal(size=N), loading) + level[area, None]
    names = [f"s{i:02}" for i in range(N)]
    y = pd.DataFrame(eta + rng.normal(size=M) + sd * rng.normal(size=(N, M)), names, SPECIES)
    sites = pd.DataFrame({"site": names, "wet": wet, "area": [f"area {k}" for k in area]})
    return y, sites, pd.DataFrame({"species": SPECIES, "size": size}), slope, sd, level


@pytest.fixture(scope="module")
def path(truth, tmp_path_factory):
    y, sites, species = truth[:3]
    options = {"bipartite": True, "sides": "site,species", "formula": FORMULA}
    network = glnem.read_network(y, nodes=sites, column_nodes=species, **options)
    path = tmp_path_factory.mktemp("levels") / "fit.nc"
    glnem.fit(network, "gaussian", warmup=200, draws=300, chains=2).save(path)
    return path


@pytest.fixture(scope="module")
def fit(path):
    return glnem.load(path)


def test_the_levels_are_recovered(fit, truth):
    (_, _, _, slope, _, level), table = truth, fit.random_effects(total=True)
    slopes = table.xs("species").xs("sender(wet)").loc[SPECIES]
    assert np.abs((slopes["mean"] - slope) / slopes["sd"]).max() < 4 and slopes["sd"].median() < 0.2
    areas = fit.random_effects("sender(area)")["mean"]
    assert np.corrcoef(areas, level)[0, 1] > 0.95
    factors = fit.dispersions().xs("column")["mean"][SPECIES]
    assert factors.iloc[-2:].min() > 8 * factors.iloc[:-2].median()
    assert fit.summary().modal_dimension == 1


def test_the_tables_add_up_to_the_predictions(fit, truth):
    sites, draws, table = truth[1], samples_of(fit).draws, fit.random_effects(total=True)["mean"]
    species = table.xs("species").unstack("term").loc[list(fit.network.column_nodes)]
    eta = species["Intercept"].to_numpy() + np.outer(sites["wet"], species["sender(wet)"])
    eta += (
        fit.random_effects("sender(area)")["mean"]
        .droplevel([0, 1])[sites["area"]]
        .to_numpy()[:, None]
    )
    eta += fit.node_effects().xs("row")["mean"].to_numpy()[:, None]
    eta += (
        np.einsum("shi,sh,shj->ij", draws.basis[..., :N], draws.eigenvalue, draws.basis[..., N:])
        / 600
    )
    np.testing.assert_allclose(fit.predict()["mean"], eta.ravel(), atol=1e-4)
    at_mean = species["Intercept"] + sites["wet"].mean() * species["sender(wet)"]
    traits = truth[2].set_index("species")["size"] * draws.beta[:, 2].mean() * sites["wet"].mean()
    assert np.ptp(at_mean - traits - fit.node_effects().xs("column")["mean"]) < 1e-4


def test_the_spreads_are_from_the_users_origin(fit, truth):
    table, beyond_size = fit.summary().nuisance, truth[3] - 0.5 * truth[2]["size"]
    slopes = table.loc["sd(sender(wet) | species)"]
    assert beyond_size.std() / 2 < slopes["lower"] < beyond_size.std() < slopes["upper"]
    # The intercept is where wet is 0, three sds below its mean.
    assert table.loc["cor(Intercept, sender(wet) | species)", "mean"] < -0.6


def test_the_likelihood_has_each_dyads_dispersion(fit):
    samples = samples_of(fit)
    given, rows = samples.parameters(5), samples.rows
    sd = np.sqrt(given.auxiliary[0] * np.exp(given.dispersions[:N, None] + given.dispersions[N:]))
    expected = stats.norm.logpdf(rows.y, rows.predictor(given), sd.ravel())
    np.testing.assert_allclose(next(log_densities(samples, rows, np.array([5]))), expected)
    assert samples.by_chain("total_log_likelihood")[0, 5] == pytest.approx(expected.sum(), abs=0.01)


def test_intervals_simulations_and_residuals_follow_the_dispersions(fit):
    table = fit.predict()
    width = (table["weight_upper"] - table["weight_lower"]).groupby(table["target"]).mean()
    assert width[SPECIES[-1]] > 3 * width[SPECIES[-3]]
    errors = next(fit.simulate()).weights.ravel() - table["mean"]
    assert (sd := errors.groupby(table["target"]).std())[SPECIES[-1]] > 2.5 * sd[SPECIES[-3]]
    residuals = fit.residuals()
    assert stats.kstest(residuals["residual"], "norm").pvalue > 1e-3
    assert residuals.groupby("target")["residual"].std().between(0.6, 1.5).all()


def test_a_level_that_was_not_seen_comes_from_the_population(fit, truth):
    moved = pd.DataFrame({"site": ["s00", "s01", "s02"], "area": ["area 1", "new", "new"]})
    with noted("never saw 'area' as 'new'"):
        new, old = (
            x.set_index(["source", "target"]) for x in (fit.predict(nodes=moved), fit.predict())
        )
    areas = fit.random_effects("sender(area)")["mean"].droplevel([0, 1])
    change = (new - old)["mean"].groupby("source").mean()
    assert change["s00"] == pytest.approx(areas["area 1"] - areas["area 0"], abs=1e-4)
    assert change["s01"] + areas["area 1"] == pytest.approx(
        change["s02"] + areas["area 2"], abs=1e-4
    )
    assert (new["upper"] - new["lower"])["s01"].min() > 2.5 * truth[5].std()
    with noted("never saw 'other'"):
        other = fit.predict(column_nodes=pd.DataFrame({"species": ["other"], "size": [0.0]}))
    width = (other["upper"] - other["lower"])[other["new_node"]].to_numpy()
    distance = np.abs(truth[1]["wet"] - 3)
    assert width[distance > 1.5].mean() > 1.1 * width[distance < 0.5].mean()


def test_a_what_if_uses_each_levels_slope(fit):
    slopes = fit.random_effects("species", total=True)["mean"].xs("sender(wet)", level="term")
    for name in SPECIES[1:3]:
        found = fit.contrast({"wet": (3, 4)}, dyads=[(site, name) for site in fit.network.nodes])
        assert found["mean"][0] == pytest.approx(slopes["species", name], abs=0.01)


def test_variance_shares_are_those_of_the_truth(fit, truth):
    (_, sites, _, slope, _, level), table = truth, fit.variance_shares()
    assert [*table.columns] == ["sender(wet)", "node effects", "sender(area)", "latent space"]
    parts = np.array(
        [slope**2 * sites["wet"].var(), level.var() + 0 * slope, 1.0 * (np.arange(M) < 8)]
    )
    found = table.loc[SPECIES[:-2]].drop(columns="node effects")
    assert np.abs(found - (parts / parts.sum(axis=0)).T[:-2]).max(axis=None) < 0.2
    np.testing.assert_allclose(table.sum(axis=1), 1)
    assert table.index.name == "species" and len(fit.variance_shares("site")) == N


def test_associations_are_the_correlations_of_the_latent_term(fit):
    table, draws = fit.associations(), samples_of(fit).draws
    latent = np.einsum(
        "shi,sh,shj->sji", draws.basis[..., :N], draws.eigenvalue, draws.basis[..., N:]
    )
    sites = samples_of(fit).effect[:, None, :N]
    for found, values in ((table, latent), (fit.associations(with_effects=True), latent + sites)):
        expected = np.mean([*map(np.corrcoef, values)], axis=0)[np.triu_indices(M, 1)]
        np.testing.assert_allclose(found["mean"], expected, atol=1e-3)
    assert table.loc[("sp01", "sp02"), "lower"] > 0.5 > -0.5 > table.loc[("sp01", "sp05"), "upper"]
    with pytest.raises(InputError, match="no species 'sp99'"):
        fit.associations(nodes=["sp01", "sp99"])


def test_the_commands_write_those_tables(fit, path, tmp_path):
    for command in ("random-effects", "dispersions", "variance-shares", "associations"):
        with pytest.raises(SystemExit) as ended:
            main([command, str(path), "--out", str(out := tmp_path / f"{command}.csv")])
        expected = getattr(fit, command.replace("-", "_"))()
        assert not ended.value.code
        np.testing.assert_allclose(pd.read_csv(out)[expected.columns], expected)


def test_the_report_has_the_community_and_keeps_names_as_text(fit):
    page = fit_page(fit, "title")
    for heading in (
        "Coefficients by species",
        "What explains each species",
        "Ordination",
        "Residuals",
    ):
        assert f"<h2>{heading}</h2>" in page
    assert "The 5 highest and the 5 lowest site effects" in page and "<b>$x$" not in page
    assert "wet" in [text.get_text() for text in glnem.figures.ordination(fit).axes[0].texts]


def test_a_fit_without_levels_says_so(count_fit):
    for ask, message in (
        (count_fit.random_effects, "no group-level"),
        (count_fit.dispersions, "does not vary"),
    ):
        with pytest.raises(InputError, match=message):
            ask()
    assert count_fit.variance_shares().shape == (30, 2) and len(count_fit.associations()) == 435


def test_varying_coefficients_are_listed_too(panel_fit):
    table = panel_fit.random_effects(total=True).xs("time:layer").xs("x")
    by_slice = panel_fit.summary().by_slice.xs("x", level="parameter")
    np.testing.assert_allclose(table["mean"], by_slice["mean"], atol=1e-6)
