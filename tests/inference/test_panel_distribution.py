"""The test of `test_joint_distribution`, with slices, pair effects, groups and several networks."""

import re
from dataclasses import replace
from itertools import cycle
from typing import NamedTuple

import jax
import numpy as np
import pytest
from helpers import (
    dispersion_statistics,
    divided,
    draw_dispersions,
    draw_pairs,
    panel_of,
    series,
    stiefel,
    with_light_floor,
)
from sampling import compiled_anew, moved, state_at
from scipy import stats

from glnem.inference.backend import QUICK_OPTIONS
from glnem.inference.collapsed import following, transition
from glnem.inference.collapsed.adapt.warmup import begun
from glnem.inference.collapsed.moves.trajectory import coordinates, trajectory
from glnem.inference.collapsed.noise import Noise
from glnem.inference.collapsed.problem import Problem
from glnem.inference.collapsed.umbrella import Umbrella
from glnem.model.model import Model
from glnem.model.parameters import NODES, NODES_BY_SLICE, PAIRS, Parameters
from glnem.model.spread import SdPrior
from glnem.model.terms import GroupLevel
from glnem.network.annotations import Annotations
from glnem.network.groups import Group
from glnem.network.index import Index
from glnem.network.values import AtEnd, Listed
from glnem.settings import Settings

pytestmark = pytest.mark.usefixtures("many_problems")

D, SCALE, LIMIT = 2, 0.25, 4.0
PRIOR = {"a": 3, "kappa": 0, "slab_scale": 1.5, "coefficient_sd": 0.5, "node_scale": SCALE}
HEIGHT = np.outer([0, 0.8, 0.4], np.exp(-(np.linspace(-2, 3, 33) ** 2)))
UMBRELLA = Umbrella.flat(D)._replace(spacing=0.15, height=HEIGHT)
EVERYTHING = "intercept,node_effects,eigenvalues,x"


class Case(NamedTuple):
    family: str
    kind: str
    times: tuple = (0, 1, 3)
    layers: tuple = ()
    varying: str = EVERYTHING
    pair_effects: bool = True
    self_loops: bool = False
    learns_slab: bool = False
    node_dispersion: bool = False
    groups: tuple = ()
    networks: tuple = ()

    def __str__(self):
        shape = f"{len(self.times)}x{len(self.layers)}"
        flags = (name for name in self._fields[5:] if name != "groups" and getattr(self, name))
        return "-".join(
            [*self[:2], shape, self.varying.replace(EVERYTHING, "all"), *flags, *self.groups]
        )

    @property
    def shape(self):
        slices = max(len(self.times), 1) * max(len(self.layers), 1)
        n = len(self.networks) or 5
        return (slices, 4, 6) if self.kind == "bipartite" else (slices, n, n)

    def covariates(self):
        """One that changes, one that lasts, and one that only the slices differ in."""
        rng, (slices, n, m) = np.random.default_rng(0), self.shape
        x, z = rng.normal(size=self.shape), rng.normal(size=(1, n, m))
        x, z = ((own + own.mT) / 2 if self.kind == "undirected" else own for own in (x, z))
        trend = {"trend": np.linspace(0, 1, slices)[:, None, None] + 0 * x} if slices > 1 else {}
        found = {"x": x + 1, "z": z + 0 * x} | trend
        if any("site" in group for group in self.groups):
            site = 1 + rng.normal(size=(n, 1)) + 0 * x
            found |= {"site": site, "site:trait": site * rng.normal(size=m)}
        return found

    def group(self, kind, spelt):
        terms, bar, name = re.split(r"(\|+)", spelt)
        rows, columns, *slices = kind.pairs()
        nodes = {"node": (0, 1), "source": (0,), "target": (1,), "region": (0, 1), "home": (0,)}
        if name == "network":
            repeats = (kind.slices,) * (kind.slices > 1) + (1,)
            codes = [AtEnd(0, np.tile(np.array(self.networks, float), repeats))]
        elif name in nodes:
            each = (
                np.arange(kind.shape[end]) // (1 + (name in ("region", "home")))
                for end in nodes[name]
            )
            repeats = (kind.slices,) * (kind.slices > 1) + (1,)
            codes = [*map(AtEnd, nodes[name], (np.tile(1.0 * x, repeats) for x in each))]
        else:
            zone, pair = (rows + columns) % 4, Index.of(kind, kind.pairs()).pair
            values = {"pair": pair, "slice": sum(slices), "zone": zone, "land": zone // 2}[name]
            codes = [Listed(kind, None, 1.0 * values)]
        levels = tuple(map(str, range(int(codes[0].values.max()) + 1)))
        terms = tuple(terms.replace("1", "Intercept").split("+"))
        return Group(name, levels, tuple(codes), terms, bar == "|", name == "pair")

    def network(self, y):
        trials = 3 if self.family == "binomial" else None
        network = panel_of(y, self.kind, *self[2:4], self.covariates(), self.self_loops, trials)
        network = divided(network, self.networks) if self.networks else network
        network.annotations = Annotations(("a", "b", "c"))
        network.groups = tuple(self.group(network.kind, spelt) for spelt in self.groups)
        return network.hide([0], [1]).hide([3, 1], [2, 3], [0, len(y) - 1])

    def model(self):
        prior = PRIOR | ({"slab_scale": "auto"} if self.learns_slab else {})
        own = {"varying": self.varying, "pair_effects": self.pair_effects, "node_effects": True}
        own["node_dispersion"] = self.node_dispersion
        settings = Settings(family=self.family, max_dim=D, prior=prior, **own)
        model = with_light_floor(Model.from_settings(settings, self.network(np.zeros(self.shape))))
        if self.learns_slab:
            # With the defaults' light tails, made strong enough to matter in so small a panel.
            light = SdPrior(SCALE, True)
            model = replace(
                model,
                effects=model.effects._replace(sd=light),
                pairs=model.pairs._replace(sd=light),
                deviations=model.deviations._replace(is_normal=True),
                latent=model.latent._replace(damping=0.2),
            )
        if model.deviations is None:
            return model
        weights = 0.5 * model.deviations.weight_scale
        return replace(model, deviations=model.deviations._replace(weight_scale=weights))


SINGLE = {"times": (), "varying": "none", "pair_effects": False}
SEVERAL = {"networks": (0, 1, 0, 2, 1, 0, 1, 2, 0)}
QUICK = [
    Case("poisson", "undirected", self_loops=True, learns_slab=True),
    Case("poisson", "bipartite", **SINGLE, groups=("1+site|target", "1|home")),
]
EVERY = [
    *QUICK,
    Case("gaussian", "directed", (0, 1), ("a", "b")),
    Case("bernoulli", "directed", self_loops=True),
    Case("negbinom", "bipartite", (), ("a", "b", "c")),
    Case("gaussian", "directed", (0, 1), ("a", "b"), node_dispersion=True),
    Case("negbinom", "bipartite", (), ("a", "b", "c"), node_dispersion=True),
    Case("ordinal", "undirected"),
    Case("poisson", "directed", (), (), "none"),
    Case("gaussian", "bipartite", pair_effects=False),
    *(Case("poisson", "directed", varying=own) for own in ("none", *EVERYTHING.split(",")[:3])),
    Case("binomial", "undirected", varying="node_effects,x"),
    Case("poisson", "undirected", **SINGLE, self_loops=True, groups=("1+x|node", "1+z||region")),
    Case("gaussian", "directed", **SINGLE, node_dispersion=True, groups=("1+x+z|node", "1|home")),
    Case("bernoulli", "directed", **SINGLE, groups=("1+site||target", "x|source")),
    Case("binomial", "bipartite", **SINGLE, groups=("1+x+z|zone", "1+x|land")),
    Case("gaussian", "directed", varying="node_effects", groups=("1+x|slice", "1+x|pair")),
    Case("poisson", "bipartite", varying="eigenvalues,site", groups=("1+site|target",)),
    Case("poisson", "undirected", **SINGLE, **SEVERAL, groups=("1+x|network",)),
    Case("gaussian", "directed", **SINGLE, **SEVERAL, node_dispersion=True, groups=("1|network",)),
    Case("bernoulli", "directed", (0, 1), **SEVERAL, self_loops=True, groups=("1|network",)),
]


def half_cauchy(rng, scale, size=None):
    return scale * np.abs(rng.standard_cauchy(size or np.shape(scale)))


def draw_sds(case, rng, scale, size=None):
    if not case.learns_slab:
        return half_cauchy(rng, scale, size)
    return scale * np.abs(rng.standard_normal(size or np.shape(scale)))


def draw_deviations(case, model, rng, k):
    """Their levels, their spread by name, and the weights or None."""
    if (own := model.deviations) is None:
        return {}, {}, None
    spread = np.column_stack([draw_sds(case, rng, own.scale), rng.random(len(own.scale))])
    groups, levels = iter(spread), {}

    def drawn(count):
        return series(rng, *next(groups), case.times, case.layers, count)

    if len(own.directions):
        levels[own.coefficients] = sum(drawn(1) * direction for direction in own.directions)
    if len(own.effect_scale):
        levels[NODES_BY_SLICE] = np.hstack([*map(drawn, model.kind.sizes)])
    return levels, {"slice": spread}, 1 + drawn(D).T[:k] if len(own.weight_scale) else None


def draw_groups(case, model, rng):
    """What they add to the predictors, their levels, and their spreads."""
    eta, levels, spreads, network = np.zeros(case.shape), {}, {}, case.network(np.zeros(case.shape))
    covariates, pairs = [np.ones(case.shape), *case.covariates().values()], np.indices(case.shape)
    for term in model.groups:
        count, group = term.factors, network.groups[term.grouping.number]
        # The correlations of a Wishart matrix with 3 degrees to spare have the LKJ(2) prior.
        normal = rng.normal(size=(count, count + 3))
        normal /= np.linalg.norm(normal, axis=1, keepdims=True)
        correlation = normal @ normal.T if group.is_correlated else np.eye(count)
        root = np.linalg.cholesky(correlation[::-1, ::-1])[::-1, ::-1]
        root = half_cauchy(rng, SCALE, (count, 1)) * root * rng.choice([-1, 1], count)
        first = SCALE * rng.standard_cauchy((int(term.form.is_shared), count)) / count**0.5
        spreads[term.name] = spread = np.vstack([first, root])
        values = term.directions.T @ spread @ rng.normal(size=(count, len(group.levels)))
        levels[term.grouping] = values
        for codes in group.at((*pairs[1:], pairs[0])[: 2 + (len(eta) > 1)]):
            eta += sum(
                x[codes] * covariates[k] for k, x in zip(term.grouping.terms, values, strict=True)
            )
    return eta, levels, spreads


def draw_pair_effects(case, model, rng):
    """As a matrix, with their levels and their spread."""
    if not case.pair_effects:
        return 0.0, {}, {}
    sd, correlation = draw_sds(case, rng, SCALE), rng.uniform(-1, 1)
    c = rng.normal(size=case.shape[1:])
    if case.kind != "bipartite":
        mirror = 1.0 if case.kind == "undirected" else correlation
        c = np.triu(c) + np.tril(mirror * c.T + (1 - mirror**2) ** 0.5 * c, -1)
    spread = np.array([sd, correlation])[: 1 + model.kind.has_reverse]
    return sd * c, {PAIRS: sd * c[model.kind.snapshot.pairs()]}, {"pair": spread}


def draw_joint(case, model, rng):
    kind, family, covariates = model.kind, model.family, case.covariates()
    while True:
        sticks = rng.beta(model.latent.a, [model.latent.kappa + 1] + [1] * (D - 1))
        k = int((rng.random(D) < sticks.cumprod()).sum())
        scale = model.latent.scale / (rng.gamma(2) if case.learns_slab else 1)
        lasting = rng.laplace(0, scale, k)
        levels, spreads, weight = draw_deviations(case, model, rng, k)
        by_slice = lasting[:, None] * (np.ones(kind.slices) if weight is None else weight)
        strength = np.sign(lasting) * np.sqrt((by_slice**2).mean(axis=1))
        boost = UMBRELLA.potential(strength, np.ones(k, bool))
        boost -= 0.5 * model.latent.damping * strength @ strength
        if np.log(rng.random()) < boost - np.log1p(D * np.expm1(HEIGHT.max())):
            break
    sides = [stiefel(rng, k, n, case.networks) for n in kind.sizes]
    beta = rng.normal(0, PRIOR["coefficient_sd"], 1 + len(covariates))
    sd, correlation = draw_sds(case, rng, SCALE, len(sides)), rng.uniform(-1, 1) * kind.has_reverse
    covariance = np.outer(sd, sd) * (correlation + (1 - correlation) * np.eye(len(sd)))
    effects = rng.multivariate_normal(0 * sd, covariance, max(kind.sizes), method="cholesky").T
    effect = np.concatenate([own[:n] for own, n in zip(effects, kind.sizes, strict=True)])
    c, of_pairs, pair_spread = draw_pair_effects(case, model, rng)
    by_end = kind.split(effect + levels.get(NODES_BY_SLICE, np.zeros((kind.slices, 1))))
    by_term = np.tile(beta, (kind.slices, 1))
    if model.deviations and (varying := model.deviations.coefficients) in levels:
        by_term[:, varying.terms] += levels[varying]
    eta = np.einsum("tk,ktij->tij", by_term, np.array([np.ones(case.shape), *covariates.values()]))
    eta += by_end[0][:, :, None] + by_end[-1][:, None, :] + c
    of_groups, group_levels, group_spreads = draw_groups(case, model, rng)
    for term in (x for x in model.groups if x.form.is_shared and x.form.node_sides):
        kept = covariance @ term.form.node_sides @ term.form.node_sides
        if rng.random() > (kept / (kept + np.sum(group_spreads[term.name][0] ** 2))) ** 1.5:
            return draw_joint(case, model, rng)
    eta, levels, spreads = eta + of_groups, levels | group_levels, spreads | group_spreads
    eta += np.einsum("hi,ht,hj->tij", sides[0], by_slice, sides[-1])
    (dispersion, correlation), factors, fields, of_dispersions = draw_dispersions(
        model, rng, len(case.layers) or 1
    )
    priors = {"dispersion": dispersion, "cut_2": half_cauchy(rng, 2.5)}
    priors["reciprocity"] = correlation if family.name == "gaussian" else rng.normal(0, 5)
    auxiliary = np.array([priors[parameter.name] for parameter in family.nuisance])
    with np.errstate(over="ignore"):
        each = ([dispersion * x, *auxiliary[1:]] if fields else auxiliary for x in cycle(factors))
        y = np.array(
            [draw_pairs(family, case.kind, rng, *x, 3) for x in zip(eta, each, strict=False)]
        )
    # A condition on the observed data alone leaves the posterior as it is.
    if not np.nanmax(np.abs((network := case.network(y)).weights)) < 1e4:
        return draw_joint(case, model, rng)
    problem = Problem.of(network, model, D)
    given = Parameters(
        beta, np.hstack(sides), strength, levels | of_pairs | {NODES: effect}, auxiliary
    )
    given = given.with_weight(weight)._replace(
        included=np.ones(k, bool),
        slab_scale=np.float64(scale),
        spreads=spreads | pair_spread | of_dispersions | {"node": covariance},
        **fields,
    )
    state = state_at(problem, given, np.log(0.25))
    return problem, state, eta - problem.model.family.origin(state.unconstrained)


def statistics(problem, state):
    model, given = problem.target.model, state.active
    sd = np.sqrt(np.diag(given.spreads["node"]))
    found = {
        "dimension": [given.dimension, given.dimension == 1],
        "strength": np.arcsinh([np.abs(given.eigenvalue).sum(), given.eigenvalue.sum()]),
        "slab": [np.log(given.slab_scale)] * model.latent.learns_scale,
        "likelihood": [np.arcsinh(state.kernel + state.normalizer)],
        "coefficient": [*given.beta, *given.beta**2],
        "nuisance": [*state.unconstrained, *state.unconstrained**2],
        "dispersions": dispersion_statistics(model, given),
        "effects": [*np.log(sd), np.mean((given.effect / model.kind.by_end(sd)) ** 2)],
    }
    if (own := model.deviations) is not None:
        spread, correlation = given.spreads["slice"].T
        groups = own.groups(model.kind, given.dimension)
        values = own.series(given) / spread[groups]
        found["variation"] = [*np.log(spread), *np.log(spread) ** 2, *correlation, *correlation**2]
        for name, x in {
            "squares": values**2,
            "means": values.mean(axis=(0, 1))[None, None] ** 2,
        }.items():
            found[name] = np.bincount(groups, x.mean(axis=(0, 1)) - 1, len(spread))
        found["levels"] = [
            (values[..., groups == g].sum(axis=2) ** 2).mean() for g in range(len(spread))
        ]
    for term in model.groups:
        spread, factors = given.spreads[term.name], term.standard(given)
        sd = np.linalg.norm(spread, axis=1)
        covariances = np.arcsinh(9 * spread @ spread.T)[np.triu_indices(len(sd), 1)]
        covariances = covariances[: len(covariances) * term.form.is_correlated]
        found[term.name] = [*np.log(sd), *np.log(sd) ** 2, *covariances, *covariances**2]
        found[f"{term.name} factors"] = [*(factors**2).mean(axis=1), *factors.mean(axis=1) ** 2]
    if (spread := given.spreads.get("pair")) is not None:
        effect = given.levels[PAIRS] / spread[0]
        found["pairs"] = [np.log(spread[0]), np.log(spread[0]) ** 2, *spread[1:], *spread[1:] ** 2]
        found["pair effects"] = [np.mean(effect**2), np.mean(effect * model.pairs.twin(effect))]
    return {f"{name} {k}": float(x) for name, own in found.items() for k, x in enumerate(own)}


def drift(case, replicates, step=transition.step, of=""):
    """The z-score of each statistic's change, if its name starts so."""
    rng, model, changes = np.random.default_rng(1), case.model(), []
    pilots = (draw_joint(case, model, rng) for _ in range(5000))
    problem, pilot, _ = next(own for own in pilots if np.abs(own[2]).max() < 4)
    pilot = pilot.with_unconstrained(problem.model.family, 0 * pilot.unconstrained)
    tuning = begun(problem, [pilot], 0.3 * np.eye(len(pilot.unconstrained))).tuning._replace(
        umbrella=UMBRELLA
    )
    for _ in range(replicates):
        problem, state, _ = draw_joint(case, model, rng)
        after, before = (
            statistics(problem, x) for x in (*moved(problem, tuning, [state], rng, step), state)
        )
        names = [name for name in before if name.startswith(of)]
        changes.append([after[name] - before[name] for name in names])
    changes = np.array(changes)
    assert (changes != 0).mean(axis=0).min() > 0.1
    return dict(zip(names, changes.mean(axis=0) / stats.sem(changes), strict=True))


@pytest.mark.parametrize("case", EVERY, ids=str)
def test_the_samplers_predictor_is_the_models(case):
    problem, state, eta = draw_joint(case, case.model(), np.random.default_rng(0))
    rows, (first, second, *number) = problem.rows, problem.rows.index.pairs
    used, expected = rows.seen.is_used, eta[number[0] if number else 0, first, second]
    np.testing.assert_allclose(state.held.T.ravel()[used], expected[used], atol=1e-10)
    np.testing.assert_allclose(rows.predictor(state.parameters)[used], expected[used], atol=1e-10)


@pytest.mark.parametrize(
    ("case", "replicates"),
    [(QUICK[0], 600)] + [pytest.param(case, 4000, marks=pytest.mark.long) for case in EVERY],
    ids=str,
)
def test_iterations_keep_the_joint_distribution(case, replicates):
    scores = drift(case, replicates)
    assert max(map(abs, scores.values())) < LIMIT, {k: z for k, z in scores.items() if abs(z) > 3}


@pytest.mark.long
def test_trajectories_alone_keep_it_where_effects_follow_both_their_sds_and_a_group():
    """In a whole iteration, the node effects' own steps would undo most of an error."""

    def run(key, state, tuning, target):
        return trajectory(target, tuning, Noise(key, 400), state)

    assert max(map(abs, drift(EVERY[-2], 1500, run, "effects").values())) < LIMIT


@pytest.mark.long
def test_the_test_fails_without_the_jacobian_of_the_pair_effects(monkeypatch):
    def effects(self, standard):
        effect = self.mean + self.root.times(self.pairs, standard)
        return effect, self.pairs.log_densities(self.prior, effect)

    monkeypatch.setattr(following.Conditional, "effects", effects)
    assert drift(QUICK[0], 300, compiled_anew())["pairs 0"] < -1.5 * LIMIT


@pytest.mark.long
def test_the_test_fails_without_the_prior_of_a_groups_spread(monkeypatch):
    monkeypatch.setattr(GroupLevel, "log_spread_density", lambda *_: 0.0)
    assert drift(QUICK[1], 300, compiled_anew())["random 1 0"] > 1.5 * LIMIT


@pytest.mark.parametrize(
    "case",
    [
        own if own in (EVERY[3], EVERY[-2]) else pytest.param(own, marks=pytest.mark.long)
        for own in EVERY
    ],
    ids=str,
)
def test_gradients_are_the_slopes_of_the_exact_density(case):
    """A wrong gradient would keep the chain exact, and only make it slow."""
    rng, model = np.random.default_rng(0), case.model()
    draws = (draw_joint(case, model, rng) for _ in range(5000))
    problem, state, _ = next(
        x for x in draws if len(x[1].active.basis) == D and np.abs(x[2]).max() < 6
    )
    tuning = begun(problem, [state], np.eye(len(state.unconstrained))).tuning

    def slopes(key, target, tuning, state):
        if case.pair_effects:
            target, state = target.following(tuning.terms["pair"].pooling, state)
        state, origin, placed = coordinates(target, tuning, Noise(key, 0), state)
        found = jax.grad(lambda x: target.tangent(placed(x, np.float32)[0]))(origin)
        exact = jax.grad(lambda x: target.evaluated(placed(x, float)[0]).gain_over(state))(origin)
        return found, exact

    compiled = jax.jit(slopes, compiler_options=QUICK_OPTIONS)
    found, expected = compiled(np.zeros(2, np.uint32), problem.target, tuning, state)
    for ours, theirs in zip(*map(jax.tree.leaves, (found, expected)), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=2e-3, rtol=1e-3)
