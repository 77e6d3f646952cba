"""What the data cannot tell is said before any sampling."""

import json
from importlib.metadata import PackageNotFoundError

import numpy as np
import pytest
from helpers import N, family_for, noted, panel_of, small_network, symmetric

import glnem
from glnem.model.checks import data_warnings
from glnem.posterior.storage import assembly

X = symmetric(np.random.default_rng(0), N)
FLAG = (X > 1).astype(float)
COUNTS = np.round(np.abs(symmetric(np.random.default_rng(1), N)))
SHORT = {"dim": 0, "warmup": 100, "draws": 100, "chains": 1}


@pytest.mark.parametrize(
    ("family", "weights", "x", "text"),
    [
        (
            "poisson",
            COUNTS * (1 - FLAG),
            FLAG,
            f"of {FLAG.sum() / 2:.0f} pair(s) exactly, first the 0",
        ),
        ("tweedie", COUNTS * FLAG, FLAG, "first the 0"),
        ("bernoulli", np.maximum(COUNTS > 0, FLAG), FLAG, "first the 1"),
        ("bernoulli", FLAG, X, "'x' predict(s) the weights of 435 pair(s)"),
        ("ordinal", np.where(FLAG, 3, COUNTS.clip(0, 3)), FLAG, "first the 3"),
        ("poisson", COUNTS * FLAG, X, None),
        ("gaussian", COUNTS * (1 - FLAG), FLAG, "are 0 and none is below"),
        ("bernoulli", COUNTS > 0, FLAG, None),
    ],
)
def test_a_term_that_separates_the_weights(family, weights, x, text):
    found = data_warnings(glnem.Network(weights, covariates={"x": x}), family_for(family))
    assert [text in own for own in found] == [True] if text else not found


def test_separation_is_not_blamed_on_the_units():
    network = glnem.Network(COUNTS * (1 - FLAG), covariates={"x": FLAG})
    with noted("There is separation"):
        warnings = glnem.fit(network, "poisson", **SHORT).summary().warnings
    assert "separation" in warnings[0] and not any("priors]" in own for own in warnings)


def test_separation_by_a_reference_level_or_by_a_combination():
    level, z = np.digitize(X, [-1, 0.5]), np.round(2 * symmetric(np.random.default_rng(2), N))
    cases = {
        "'b', 'c' predict": {"b": level == 1, "c": level == 2, "z": z},
        "'z', 'w' predict": {"z": z, "w": z + (level == 0), "x": X**2},
    }
    for text, covariates in cases.items():
        network = glnem.Network(COUNTS * (level > 0), covariates=covariates)
        (found,) = data_warnings(network, family_for("poisson"))
        assert text in found and f"of {(level == 0).sum() // 2} pair(s)" in found


def test_ties_that_hardly_change():
    ties = np.tile(FLAG, (5, 1, 1))
    ties[2:, 0, 1] = 1 - ties[0, 0, 1]
    (found,) = data_warnings(panel_of(ties, "undirected", range(5)), family_for("bernoulli"))
    assert "hardly change" in found and ", 1 differ between slices" in found
    ties[2:] = COUNTS > 0
    assert not data_warnings(panel_of(ties, "undirected", range(5)), family_for("bernoulli"))


def test_hardly_any_dyad_is_observed():
    weights = np.full((N, N), np.nan)
    weights[0, 1:3] = weights[1:3, 0] = 3, 1
    (found,) = data_warnings(glnem.Network(weights), family_for("poisson"))
    assert "Only 2 of 435 dyads" in found


def test_scaling_without_covariates_and_a_fit_without_metadata(monkeypatch):
    def no_version(name):
        raise PackageNotFoundError(name)

    monkeypatch.setattr(assembly, "version", no_version)
    monkeypatch.setattr(assembly, "_versions", assembly._versions.__wrapped__)
    network = glnem.Network(1000 * small_network("gaussian")[0].weights)
    fit = glnem.fit(
        network, "gaussian", prior={"scale_to_data": True}, position_draws=1000, **SHORT
    )
    y = network.weights[network.dyads]
    assert abs(fit.posterior["beta"].mean() - y.mean()) < y.std() / np.sqrt(len(y))
    assert "glnem" in json.loads(fit.tree.attrs["versions"])
    assert json.loads(fit.tree.attrs["requested"])["position_draws"] == 1000


def test_the_limit_on_chains():
    with pytest.raises(glnem.InputError, match="past the limit of 1,000"):
        glnem.fit(glnem.Network(COUNTS), "poisson", chains=10**6)
