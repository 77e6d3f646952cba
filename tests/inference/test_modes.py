"""Chains search on their own, and a fit says so when they end in different modes."""

from itertools import cycle

import numpy as np
import pytest
from helpers import small_network

import glnem
from glnem.inference.collapsed.growth import with_component
from glnem.inference.collapsed.run import Run
from glnem.inference.collapsed.search import Search, Trial
from glnem.study.data.public import coldwar

SHORT = {"dim": 2, "warmup": 200, "draws": 20}


def positive(fit):
    """By chain, how many eigenvalues are."""
    return list(np.median((fit.posterior.eigenvalue.values > 0).sum(axis=2), axis=1))


def test_chains_that_start_with_the_wrong_signs_find_the_right_ones(monkeypatch):
    (network, basis), right = small_network("gaussian", (60.0, 50.0, -35.0)), Run.first_trials

    def misleading(self):
        given = with_component(self.problem, right(self)[0].given, basis[0])
        return [Trial(with_component(self.problem, given, basis[2]))] * 2

    monkeypatch.setattr(Run, "first_trials", misleading)
    assert positive(glnem.fit(network, "gaussian", chains=2, **SHORT)) == [2, 2]
    monkeypatch.setattr(Search, "attempt", lambda *_: None)
    assert positive(glnem.fit(network, "gaussian", chains=2, **SHORT)) == [1, 1]


def test_only_a_search_that_ended_far_below_another_starts_anew(monkeypatch):
    (network, basis), searches = small_network("gaussian", (60.0, 50.0, -35.0)), []
    right = Search._descent

    def second_misled(self, *arguments):
        searches.append(self)
        if len(searches) != 2:
            return right(self, *arguments)
        return [self._at_rest(self.grown(self.first, basis[[0, 2]]))]

    monkeypatch.setattr(Search, "_descent", second_misled)
    fit = glnem.fit(network, "gaussian", chains=3, cores=1, **SHORT)
    assert positive(fit) == [2, 2, 2]
    assert [searches.index(search) for search in searches] == [0, 1, 2, 1]


def test_comparable_modes_are_not_called_converged_and_the_intervals_span_them(monkeypatch):
    """One component can be the positive or the negative one. A covariate resembles the first."""
    rng, n = np.random.default_rng(0), 40
    u, v = np.linalg.qr(np.column_stack([np.ones(n), rng.normal(size=(n, 2))]))[0].T[1:]
    noise, blur = (x + x.T for x in rng.normal(size=(2, n, n)) / 2**0.5)
    x = 40 * np.outer(u, u) + 3 * blur
    network = glnem.Network(60 * (np.outer(u, u) - np.outer(v, v)) + noise, covariates={"x": x})
    directions = cycle([u, v])

    def in_turn(self, *_):
        if not self.found:
            self.found = [self._at_rest(self.grown(self.first, [next(directions)]))]

    monkeypatch.setattr(Search, "attempt", in_turn)
    fit = glnem.fit(network, "gaussian", dim=1, node_dispersion=False, cores=1)
    assert positive(fit) == [1, 0, 1, 0] and fit.tree.attrs["ending"] == "limit"
    assert fit.posterior.sizes["draw"] < 4000 and "different modes" in fit.summary().warnings[0]
    slope, by_chain = fit.summary().coefficients.loc["x"], fit.posterior["beta"].values[..., 1]
    assert np.ptp(means := by_chain.mean(axis=1)) > 5 * by_chain.std(axis=1).max()
    assert slope["lower"] < means.min() and means.max() < slope["upper"]


@pytest.mark.long
def test_a_real_network_with_many_modes_is_not_called_converged(data_folder):
    fit = glnem.fit(coldwar(data_folder, 1965), "gaussian", max_iterations=500, warmup=200)
    assert fit.tree.attrs["ending"] == "limit"
    assert np.ptp(fit.tree["sample_stats"]["total_log_likelihood"].mean("draw").values) > 20
