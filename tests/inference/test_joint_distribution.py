"""Geweke's joint-distribution test, with independent replicates.

Draw parameters from the prior and a network given them. That pair is an exact posterior draw, so
iterations of a correct sampler leave the mean of every statistic unchanged.
"""

from dataclasses import replace
from itertools import cycle
from typing import NamedTuple

import numpy as np
import pytest
from helpers import (
    LEVELS,
    dispersion_statistics,
    draw_dispersions,
    draw_pairs,
    model_for,
    stiefel,
    symmetric,
    with_light_floor,
)
from sampling import compiled_anew, moved, state_at
from scipy import stats

import glnem
from glnem.fitting import sample
from glnem.inference.collapsed import transition
from glnem.inference.collapsed.adapt.ridge import ridge_along
from glnem.inference.collapsed.adapt.warmup import begun
from glnem.inference.collapsed.moves import jumps, ridge
from glnem.inference.collapsed.noise import Noise
from glnem.inference.collapsed.problem import Problem
from glnem.inference.collapsed.terms import node_effects
from glnem.inference.collapsed.umbrella import Umbrella
from glnem.model.families import FAMILIES
from glnem.model.parameters import Parameters, by_node
from glnem.model.spread import SdPrior
from glnem.model.terms import Dispersions, NodeEffects, latent
from glnem.settings import Settings

pytestmark = pytest.mark.usefixtures("many_problems")

D = 3
PRIOR = {"a": 3, "kappa": 0, "slab_scale": 1.5, "coefficient_sd": 0.5, "dispersion_scale": 0.05}
PRIOR["node_scale"] = 0.3
HEIGHT = np.outer([0, 0.8, 0.8, 0.3], np.exp(-(np.linspace(-2, 3, 33) ** 2)))
UMBRELLA = Umbrella.flat(D)._replace(spacing=0.15, height=HEIGHT)
LIMIT = 4.0


class Case(NamedTuple):
    family: str
    kind: str = "undirected"
    node_effects: bool = False
    self_loops: bool = False
    learns_slab: bool = False
    node_dispersion: bool = False

    def __str__(self):
        return "-".join([*self[:2], *(name for name in self._fields[2:] if getattr(self, name))])

    @property
    def shape(self):
        return (5, 8) if self.kind == "bipartite" else (7, 7)

    def model(self, **settings):
        wide = (
            {"dispersion_scale": 1.0}
            if self.family in ("gaussian", "negbinom", "tweedie", "tobit", "zinb")
            else {}
        )
        settings |= {"max_dim": D, "prior": PRIOR | wide, "node_effects": self.node_effects}
        settings["prior"] |= {"slab_scale": "auto"} if self.learns_slab else {}
        settings |= {"family": self.family, "node_dispersion": self.node_dispersion}
        model = model_for(
            self.kind, self.shape, self.self_loops, len(self.covariates()), **settings
        )
        return with_light_floor(model), Settings(**settings)

    def covariates(self):
        """A dyadic term, and with node effects one that they can imitate exactly."""
        rng, (n, m) = np.random.default_rng(0), self.shape
        is_undirected = self.kind == "undirected"
        x, z = symmetric(rng, n) if is_undirected else rng.normal(size=(n, m)), rng.normal(size=n)
        level = z[:, None] + (z if is_undirected else np.ones(m))
        return {"x": x + 1} | ({"level": level} if self.node_effects else {})


GENERAL = [
    Case("poisson", "undirected", True, True),
    Case("gaussian", "directed", True, learns_slab=True, node_dispersion=True),
    Case("bernoulli", "directed", True, True),
    Case("negbinom", "bipartite", True),
]
QUICK = GENERAL[:2]
EVERY = [
    *map(Case, FAMILIES),
    *GENERAL,
    *(
        Case(name, "directed", True)
        for name in ("poisson", "beta", "tweedie", "ordinal", "tobit", "zinb")
    ),
    *(
        Case(name, "bipartite", True)
        for name in ("binomial", "gaussian", "gamma", "ordinal", "tobit", "zip")
    ),
    *(
        Case(name, kind, node_dispersion=True)
        for name, kind in zip(
            ("negbinom", "tweedie", "gamma", "beta", "student", "tobit", "zinb", "gaussian"),
            cycle(("undirected", "directed", "bipartite")),
        )
    ),
    Case("gaussian", "undirected", True, True, node_dispersion=True),
    Case("bernoulli", "undirected", True),
    Case("gaussian", "directed", False, True),
    Case("bernoulli", "directed"),
    Case("poisson", "bipartite"),
    Case("bernoulli", learns_slab=True),
    Case("tweedie", learns_slab=True),
]


def draw_effects(case, prior, rng):
    """The effects by side, and their covariance."""
    law = rng.standard_normal if prior.is_normal else rng.standard_cauchy
    (n, m), sd = case.shape, np.abs(law(2)) * PRIOR["node_scale"]
    if case.kind == "undirected":
        return [rng.normal(0, sd[0], n)], sd[:1, None] ** 2
    if case.kind == "bipartite":
        return [rng.normal(0, sd[0], n), rng.normal(0, sd[1], m)], np.diag(sd**2)
    correlation = rng.uniform(-1, 1)
    covariance = np.outer(sd, sd) * [[1, correlation], [correlation, 1]]
    return list(rng.multivariate_normal([0, 0], covariance, n, method="cholesky").T), covariance


def draw_joint(case, model, rng, umbrella):
    while True:
        sticks = rng.beta(model.latent.a, [model.latent.kappa + 1] + [1] * (D - 1))
        k = int((rng.random(D) < sticks.cumprod()).sum())
        scale = model.latent.scale / (rng.gamma(2) if case.learns_slab else 1)
        values = rng.laplace(0, scale, k)
        boost = umbrella.potential(values, np.ones(k, bool))
        boost -= 0.5 * model.latent.damping * values @ values
        if np.log(rng.random()) < boost - np.log1p(D * np.expm1(umbrella.height.max())):
            break
    sides = [stiefel(rng, k, n) for n in model.kind.sizes]
    covariates, family = case.covariates(), model.family
    beta = rng.normal(0, PRIOR["coefficient_sd"], 1 + len(covariates))
    eta = beta[0] + np.tensordot(beta[1:], list(covariates.values()), 1)
    eta += sides[0].T @ np.diag(values) @ sides[-1]
    effect = covariance = None
    if case.node_effects:
        effects, covariance = draw_effects(case, model.effects.sd, rng)
        effect, eta = np.concatenate(effects), eta + effects[0][:, None] + effects[-1]
    (dispersion, correlation), (factors,), fields, spreads = draw_dispersions(model, rng)
    priors = {
        "dispersion": dispersion,
        "power": rng.uniform(1.01, 1.99),
        "reciprocity": correlation if family.name == "gaussian" else rng.normal(0, 5),
    }
    if family.name in ("zip", "zinb", "ordinal"):
        cuts = np.cumsum(np.abs(rng.standard_cauchy(2)) * 2.5)
        priors |= {"inflation": rng.random(), "cut_2": cuts[0], "cut_3": cuts[1]}
    if family.name == "student":
        priors["degrees_of_freedom"] = 1 + rng.gamma(2, 10)
    auxiliary = np.array([priors[parameter.name] for parameter in family.nuisance])
    by_dyad = [dispersion * factors, *auxiliary[1:]] if fields else auxiliary
    with np.errstate(over="ignore"):
        y = draw_pairs(family, case.kind, rng, eta, by_dyad, 3 if family.has_trials else 1)
    # A condition on the data alone leaves the posterior as it is.
    if not np.abs(y).max() < 1e9 or (not family.has_zeros and np.abs(y).min() < 1e-100):
        return draw_joint(case, model, rng, umbrella)
    network = glnem.Network(
        y,
        covariates=covariates,
        trials=np.full_like(y, 3) if family.has_trials else None,
        self_loops=case.self_loops,
        directed=case.kind == "directed",
        bipartite=case.kind == "bipartite",
        levels=LEVELS,
    ).hide([0, 4], [1, 2])
    given = Parameters(beta, np.hstack(sides), values, by_node(effect), auxiliary, **fields)
    given = given._replace(included=np.ones(k, bool))
    spreads |= {} if covariance is None else {"node": covariance}
    return network, given._replace(slab_scale=np.float64(scale), spreads=spreads), eta


def statistics(model, state):
    kind, given = model.kind, state.parameters
    found = [
        given.dimension,
        given.dimension == 1,
        np.arcsinh(np.abs(given.eigenvalue).sum()),
        *[np.log(given.slab_scale)] * model.latent.learns_scale,
        (np.abs(given.eigenvalue) > 1).sum(),
        np.arcsinh(np.abs(latent.matrix(kind, given.basis, given.eigenvalue)[0, 1])),
        *((side**4).sum() for side in kind.split(given.basis)),
        np.arcsinh(state.kernel + state.normalizer),
        *given.beta,
        *given.beta**2,
        *state.unconstrained,
        *state.unconstrained**2,
        *dispersion_statistics(model, given),
    ]
    if given.effect is not None:
        sd = np.sqrt(np.diag(given.spreads["node"]))
        found += [*np.log(sd), *np.log(sd) ** 2]
        for side, own in zip(kind.split(given.effect), sd, strict=True):
            found += [np.mean((side / own) ** 2), np.mean(side / own) ** 2]
        if kind.has_reverse:
            correlation = given.spreads["node"][0, 1] / sd.prod()
            found += [correlation, correlation**2]
    return found


def any_ridge(problem, rng):
    """Exactness needs no good direction, and these stretch the basis far more than those do."""
    kind, terms, steps = problem.model.kind, len(problem.rows.to_beta), []

    def centred():
        return np.hstack([stiefel(rng, D, n) for n in kind.sizes])

    reference = centred()
    for _ in range(ridge.ATTEMPTS):
        vectors = np.vstack([0.6 * centred(), 0.1 * rng.normal(size=kind.n_ends)])
        beta = 0.1 * rng.normal(size=terms)
        steps += [ridge_along(kind, reference, sign * beta, sign * vectors) for sign in (1, -1)]
    return ridge.Ridge(
        reference, ridge.RidgeStep(*map(np.array, zip(*steps, strict=True))), len(steps)
    )


def drift(case, replicates, step=transition.step, still=0, chains=1):
    """The z-score of each statistic's change, after checking that at most `still` do not change."""
    rng, (model, _) = np.random.default_rng(1), case.model()
    if case.learns_slab:
        # With the defaults' light tails, made strong enough to matter in so small a network.
        effects = model.effects and NodeEffects(SdPrior(PRIOR["node_scale"], True))
        model = replace(model, effects=effects, latent=model.latent._replace(damping=0.2))
    pilots = (draw_joint(case, model, rng, UMBRELLA) for _ in range(1000))
    network, pilot, _ = next(x for x in pilots if np.abs(x[2][x[0].dyads]).max() < 5)
    typical = [
        np.log(model.dispersion_scale) * (p.name == "dispersion") for p in model.family.nuisance
    ]
    pilot = pilot._replace(auxiliary=model.family.constrain(np.array(typical)))
    problem = Problem.of(network, model, D)
    tuning = begun(problem, [state_at(problem, pilot, 0)], 0.3 * np.eye(len(typical))).tuning
    nuisance = tuning.nuisance._replace(slope=0.003 * np.eye(len(typical)), walk_share=0.3)
    along = any_ridge(problem, np.random.default_rng(3))
    tuning, changes = tuning._replace(umbrella=UMBRELLA, nuisance=nuisance, ridge=along), []
    for _ in range(replicates):
        network, given, _ = draw_joint(case, model, rng, UMBRELLA)
        problem = Problem.of(network, model, D)
        state = state_at(problem, given, np.log(0.3))
        last = moved(problem, tuning, [state] * chains, rng, step)[-1]
        changes.append(np.subtract(*(statistics(model, x) for x in (last, state)), dtype=float))
    changes = np.array(changes)
    moves = (changes != 0).mean(axis=0) > 0.1
    assert (~moves).sum() <= still
    return changes[:, moves].mean(axis=0) / stats.sem(changes[:, moves])


@pytest.mark.parametrize(
    ("case", "replicates"),
    [(case, 900) for case in QUICK]
    + [pytest.param(case, 6000, marks=pytest.mark.long) for case in EVERY],
    ids=str,
)
def test_iterations_keep_the_joint_distribution(case, replicates):
    scores = drift(case, replicates)
    assert np.abs(scores).max() < LIMIT, scores.round(1)


@pytest.mark.parametrize(
    ("case", "replicates"),
    [(Case("poisson"), 600), *(pytest.param(x, 2000, marks=pytest.mark.long) for x in GENERAL)],
    ids=str,
)
def test_chains_in_one_batch_keep_it_too(case, replicates):
    assert np.abs(drift(case, replicates, chains=2)).max() < LIMIT


def test_the_test_fails_without_the_orderings_of_a_birth(monkeypatch):
    monkeypatch.setattr(jumps, "log_orderings", lambda dimension: 0.0)
    assert drift(Case("poisson"), 800, compiled_anew())[0] < -1.5 * LIMIT


@pytest.mark.long
@pytest.mark.parametrize("lacking", [None, "log_repulsion", "_stretch"])
@pytest.mark.parametrize("kind", ["undirected", "bipartite"])
def test_ridge_moves_alone_keep_it_only_with_their_whole_jacobian(monkeypatch, lacking, kind):
    """In a whole iteration, the trajectory would undo most of a ridge move's error."""
    if lacking:
        monkeypatch.setattr(ridge, lacking, lambda *_: 0.0)

    def run(key, state, tuning, target):
        return ridge.ridge_steps(target, tuning, Noise(key, 0), state), None

    largest = np.abs(drift(Case("poisson", kind), 2500, run, still=3)).max()
    assert largest > 1.5 * LIMIT if lacking else largest < LIMIT


@pytest.mark.long
def test_the_test_fails_without_the_jacobian_of_the_correlation(monkeypatch):
    right = node_effects._log_prior
    monkeypatch.setattr(node_effects, "_log_prior", lambda *given: right(*given[:2], 0.0))
    assert (
        drift(Case("gaussian", "directed", True, learns_slab=True), 800, compiled_anew())[-1]
        > 1.5 * LIMIT
    )


@pytest.mark.long
def test_the_test_fails_without_the_prior_of_the_dispersions_sd(monkeypatch):
    monkeypatch.setattr(Dispersions, "log_sd_density", lambda _, sd: 0 * sd)
    assert drift(Case("gaussian", node_dispersion=True), 800, compiled_anew()).max() > 1.5 * LIMIT


@pytest.mark.long
@pytest.mark.parametrize("case", [*map(Case, FAMILIES), *GENERAL], ids=str)
def test_whole_fits_are_calibrated(case):
    """Simulation-based calibration of the start, the tuning and the thinning together."""
    rng, ranks = np.random.default_rng(2), []
    for seed in range(200):
        model, settings = case.model(warmup=150, draws=200, chains=1, seed=seed)
        network, truth, _ = draw_joint(case, model, rng, Umbrella.flat(D))
        draws = sample(network, settings, 1).posterior.isel(chain=0, draw=slice(10, None, 10))
        values = np.column_stack(
            [draws.beta, draws.dimension, abs(draws.eigenvalue).sum("component")]
        )
        true = [*truth.beta, truth.dimension, np.abs(truth.eigenvalue).sum()]
        ties = (values == true).sum(axis=0) + 1
        ranks.append(
            ((values < true).sum(axis=0) + rng.random(len(true)) * ties) / (len(values) + 1)
        )
    assert stats.kstest(ranks, "uniform", axis=0).pvalue.min() > 0.001
