from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from sampling import first
from scipy.stats import poisson

import glnem
from glnem.fitting import climb
from glnem.inference.collapsed.growth import with_component
from glnem.inference.collapsed.problem import Problem
from glnem.inference.mixing import mcse
from glnem.model.model import Model
from glnem.posterior.fit import samples_of
from glnem.settings import Rungs, Settings
from glnem.study.simulations.designs import DESIGNS, generate
from glnem.study.simulations.experiments import Replicate
from glnem.study.simulations.fixed_fits import fixed_dimension_fits


def likelihood(fit):
    return samples_of(fit).by_chain("total_log_likelihood")


@pytest.mark.long
def test_each_rung_has_the_posterior_of_a_fit_on_its_own():
    network, _ = generate(DESIGNS["poisson"], 30, seed=0)
    fits = list(climb(network, Settings(family="poisson", dim=5), Rungs(draws=1500), 1))
    assert [fit.summary().modal_dimension for fit in fits] == [1, 2, 3, 4, 5]
    for k in (3, 5):
        alone = glnem.fit(network, "poisson", dim=k, warmup=500, draws=1500, chains=2, seed=1)
        for measure in (
            likelihood,
            lambda fit: fit.posterior["beta"].values[..., 0],
            lambda fit: (fit.posterior["eigenvalue"].values ** 2).sum(axis=2),
        ):
            ours, theirs = measure(fits[k - 1]), measure(alone)
            assert abs(ours.mean() - theirs.mean()) < 4 * np.hypot(mcse(ours), mcse(theirs))
            assert ours.std() == pytest.approx(theirs.std(), rel=0.25)


def test_a_rung_runs_until_it_has_converged_or_says_that_it_has_not():
    network, _ = generate(DESIGNS["poisson"], 30, seed=0)
    settings = Settings(family="poisson", dim=2)
    for fit in climb(network, settings, Rungs(draws=10), 1):
        table = fit.summary().coefficients
        assert fit.tree.attrs["ending"] == "converged"
        assert table["ess"].min() >= 100 and table["rhat"].max() <= 1.05
    (short, _) = climb(network, settings, Rungs(draws=10, most_draws=12), 1)
    assert short.tree.attrs["ending"] == "limit" and short.posterior.sizes["draw"] == 12


@pytest.mark.long
def test_only_the_rungs_that_have_every_strong_component_get_the_full_length():
    network, _ = generate(replace(DESIGNS["poisson"], signal=1.5), 50, seed=0)
    fits = climb(
        network, Settings(family="poisson", as_published=True, dim=4), Rungs(draws=2000), 1
    )
    assert [fit.posterior.sizes["draw"] >= 2000 for fit in fits] == [False, False, True, True]


def test_a_ladder_does_not_depend_on_the_cores_and_needs_no_structure():
    noise = np.triu(np.random.default_rng(0).poisson(1.0, (30, 30)), 1)
    network = generate(DESIGNS["poisson"], 30, seed=0)[0].with_weights(noise + noise.T)
    one, two = (
        list(climb(network, Settings(family="poisson", dim=2), Rungs(), cores)) for cores in (1, 2)
    )
    assert all(a.posterior.identical(b.posterior) for a, b in zip(one, two, strict=True))


@pytest.mark.long
@pytest.mark.parametrize(("n", "replicate"), [(50, 109), (150, 101)])
def test_the_search_is_not_misled_by_components_that_imitate_others(n, replicate):
    """Growing one component at a time ends hundreds below the best fit on these networks."""
    network, truth = Replicate("tweedie", n, replicate).generate(1)
    for seed in range(3):
        _, _, third, fourth, _ = climb(
            network, Settings(family="tweedie", dim=5, seed=seed), Rungs(), 1
        )
        signs = np.sign(third.posterior["eigenvalue"].mean(("chain", "draw")))
        assert sorted(signs.values) == sorted(np.sign(truth.eigenvalue))
        assert likelihood(fourth).mean() - likelihood(third).mean() < 25


@pytest.mark.long
@pytest.mark.parametrize("replicate", [10, 78, 83])
def test_the_search_finds_a_component_that_the_dispersion_hides(replicate):
    """The first rounds leave the dispersion ten times too high, and the third component unseen."""
    own = Replicate("tweedie", 150, replicate)
    network, truth = own.generate(2309)
    settings = Settings(family="tweedie", seed=own.seed(2309, "criteria"))
    (whole,) = fixed_dimension_fits(network, settings, [8], folds=0)
    rungs = climb(network, whole.settings, Rungs(draws=50), 1)
    *_, third = islice(rungs, 3)
    found = np.sort(third.posterior["eigenvalue"].mean(("chain", "draw")))
    np.testing.assert_allclose(found, np.sort(truth.eigenvalue), rtol=0.3)


def test_a_new_component_improves_a_fit_that_is_far_below_some_weights():
    network, truth = generate(DESIGNS["poisson"], 30, seed=0)
    network = network.with_weights(1000 * network.weights)
    model = Model.from_settings(Settings(family="poisson", dim=1), network)
    problem = Problem.of(network, model)
    empty, rows = first(problem), problem.rows
    low = empty._replace(beta=empty.beta - 15 * np.eye(len(network.terms))[0])
    grown = with_component(problem, low, truth.basis[0])
    before, after = (poisson.logpmf(rows.y, np.exp(rows.predictor(s))).sum() for s in (low, grown))
    assert after > before
