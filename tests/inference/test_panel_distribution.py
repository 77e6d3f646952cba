"""The joint-distribution test of `test_joint_distribution`, with slices and pair effects."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import numpy as np
import pytest
from helpers import draw_pairs, from_origin, panel_of, series, stiefel
from scipy import stats

from glnem.inference.collapsed.bridge import log_bridge, no_bridge
from glnem.inference.collapsed.frames import frames_of
from glnem.inference.collapsed.kernel import compiled_batch, iterate_batch
from glnem.inference.collapsed.mass import scales_for
from glnem.inference.collapsed.panel import pairs as pair_map
from glnem.inference.collapsed.panel.chart import Chart
from glnem.inference.collapsed.problem import Problem
from glnem.inference.collapsed.state import Position, State
from glnem.inference.collapsed.target import evaluated, with_standard_pairs
from glnem.inference.collapsed.warmup import first_tuning
from glnem.inference.running.fusion import QUICK_OPTIONS
from glnem.model.model import Model
from glnem.model.spread import SdPrior
from glnem.network.annotations import Annotations
from glnem.settings import Settings

pytestmark = pytest.mark.usefixtures("fixed_anchor")

D, SCALE, LIMIT = 2, 0.25, 4.0
PRIOR = {"a": 3, "kappa": 0, "slab_scale": 1.5, "coefficient_sd": 0.5, "node_scale": SCALE}
HEIGHT = np.outer([0, 0.8, 0.4], np.exp(-(np.linspace(-2, 3, 33) ** 2)))
BRIDGE = no_bridge(D)._replace(spacing=0.15, height=HEIGHT)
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

    def __str__(self):
        shape = f"{len(self.times)}x{len(self.layers)}"
        flags = (name for name in self._fields[5:] if getattr(self, name))
        return "-".join([*self[:2], shape, self.varying.replace(EVERYTHING, "all"), *flags])

    @property
    def shape(self):
        slices = max(len(self.times), 1) * max(len(self.layers), 1)
        return (slices, 4, 6) if self.kind == "bipartite" else (slices, 5, 5)

    def covariates(self):
        """One that changes, one that lasts, and one that only the slices differ in."""
        rng, (slices, n, m) = np.random.default_rng(0), self.shape
        x, z = rng.normal(size=self.shape), rng.normal(size=(1, n, m))
        x, z = ((own + own.mT) / 2 if self.kind == "undirected" else own for own in (x, z))
        trend = {"trend": np.linspace(0, 1, slices)[:, None, None] + 0 * x} if slices > 1 else {}
        return {"x": x + 1, "z": z + 0 * x} | trend

    def network(self, y):
        trials = 3 if self.family == "binomial" else None
        network = panel_of(y, self.kind, *self[2:4], self.covariates(), self.self_loops, trials)
        network.annotations = Annotations(("a", "b", "c"))
        return network.hide([0], [1]).hide([3, 1], [2, 3], [0, len(y) - 1])

    def model(self):
        prior = PRIOR | ({"slab_scale": "auto"} if self.learns_slab else {})
        own = {"varying": self.varying, "pair_effects": self.pair_effects, "node_effects": True}
        settings = Settings(family=self.family, max_dim=D, prior=prior, **own)
        model = Model.from_settings(settings, self.network(np.zeros(self.shape)))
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


QUICK = [Case("poisson", "undirected", self_loops=True, learns_slab=True)]
EVERY = [
    *QUICK,
    Case("gaussian", "directed", (0, 1), ("a", "b")),
    Case("bernoulli", "directed", self_loops=True),
    Case("negbinom", "bipartite", (), ("a", "b", "c")),
    Case("ordinal", "undirected"),
    Case("poisson", "directed", (), (), "none"),
    Case("gaussian", "bipartite", pair_effects=False),
    *(Case("poisson", "directed", varying=own) for own in ("none", *EVERYTHING.split(",")[:3])),
    Case("binomial", "undirected", varying="node_effects,x"),
]


def half_cauchy(rng, scale, size=None):
    return scale * np.abs(rng.standard_cauchy(size or np.shape(scale)))


def draw_sds(case, rng, scale, size=None):
    if not case.learns_slab:
        return half_cauchy(rng, scale, size)
    return scale * np.abs(rng.standard_normal(size or np.shape(scale)))


def draw_deviations(case, model, rng, k):
    """By field of `State`, with `slice_beta` for the user's terms."""
    if (own := model.deviations) is None:
        return {}
    variation = np.column_stack([draw_sds(case, rng, own.scale), rng.random(len(own.scale))])
    groups, found = iter(variation), {"variation": own.unconstrain(variation)}

    def drawn(count):
        return series(rng, *next(groups), case.times, case.layers, count)

    if len(own.directions):
        found["slice_beta"] = sum(drawn(1) * direction for direction in own.directions)
    if len(own.effect_scale):
        found["slice_effect"] = np.hstack([*map(drawn, model.kind.sizes)])
    if len(own.weight_scale):
        found["weight"] = 1 + drawn(D).T * (np.arange(D) < k)[:, None]
    return found


def draw_pair_effects(case, model, rng):
    """As a matrix, with their fields of `State`."""
    if not case.pair_effects:
        return 0.0, {}
    sd, correlation = draw_sds(case, rng, SCALE), rng.uniform(-1, 1)
    c = rng.normal(size=case.shape[1:])
    if case.kind != "bipartite":
        mirror = 1.0 if case.kind == "undirected" else correlation
        c = np.triu(c) + np.tril(mirror * c.T + (1 - mirror**2) ** 0.5 * c, -1)
    effect, free = sd * c[model.kind.snapshot.pairs()], model.pairs.unconstrain([sd, correlation])
    unset = {"pair_standard": 0 * effect, "pair_prior": np.float64(0)}
    return sd * c, {"pair_effect": effect, "pair_free": free} | unset


def draw_joint(case, model, rng):
    kind, family, covariates = model.kind, model.family, case.covariates()
    while True:
        sticks = rng.beta(model.latent.a, [model.latent.kappa + 1] + [1] * (D - 1))
        k = int((rng.random(D) < sticks.cumprod()).sum())
        scale = model.latent.scale / (rng.gamma(2) if case.learns_slab else 1)
        lasting, fields = rng.laplace(0, scale, k), draw_deviations(case, model, rng, k)
        by_slice = lasting[:, None] * fields.get("weight", np.ones((D, kind.slices)))[:k]
        strength = np.sign(lasting) * np.sqrt((by_slice**2).mean(axis=1))
        boost = log_bridge(BRIDGE, strength, np.ones(k, bool))
        boost -= 0.5 * model.latent.damping * strength @ strength
        if np.log(rng.random()) < boost - D * HEIGHT.max():
            break
    sides = [stiefel(rng, k, n) for n in kind.sizes]
    beta = rng.normal(0, PRIOR["coefficient_sd"], 1 + len(covariates))
    sd, correlation = draw_sds(case, rng, SCALE, len(sides)), rng.uniform(-1, 1) * kind.has_reverse
    covariance = np.outer(sd, sd) * (correlation + (1 - correlation) * np.eye(len(sd)))
    effects = rng.multivariate_normal(0 * sd, covariance, max(kind.sizes), method="cholesky").T
    effect = np.concatenate([own[:n] for own, n in zip(effects, kind.sizes, strict=True)])
    c, of_pairs = draw_pair_effects(case, model, rng)
    levels = kind.split(effect + fields.get("slice_effect", np.zeros((kind.slices, 1))))
    design = np.array([np.ones(case.shape), *covariates.values()])
    eta = np.einsum(
        "tk,ktij->tij", beta + fields.get("slice_beta", np.zeros((kind.slices, 1))), design
    )
    eta += levels[0][:, :, None] + levels[-1][:, None, :] + c
    eta += np.einsum("hi,ht,hj->tij", sides[0], by_slice, sides[-1])
    priors = {"dispersion": half_cauchy(rng, 1), "cut_2": half_cauchy(rng, 2.5)}
    priors["reciprocity"] = rng.uniform(-1, 1) if family.name == "gaussian" else rng.normal(0, 5)
    extra = np.array([priors[parameter.name] for parameter in family.nuisance])
    with np.errstate(over="ignore"):
        y = np.array([draw_pairs(family, case.kind, rng, own, extra, 3) for own in eta])
    # A condition on the observed data alone leaves the posterior as it is.
    if not np.nanmax(np.abs((network := case.network(y)).weights)) < 1e4:
        return draw_joint(case, model, rng)
    problem = Problem.of(network, model, D)
    to_design = np.linalg.inv(problem.rows.to_beta)
    if "slice_beta" in fields:
        fields["slice_beta"] = fields["slice_beta"] @ to_design.T
    state = State(
        np.pad(np.hstack(sides), ((0, D - k), (0, 0))),
        np.pad(strength, (0, D - k)),
        *(np.int64(k), to_design @ beta, family.unconstrain(extra), None, 0, 0),
        *(np.log(0.25), np.float64(scale), effect, covariance),
        **fields | of_pairs,
    )
    return problem, from_origin(problem, state), eta - problem.model.family.origin(state.free)


def statistics(problem, state):
    (model, _, target), state = problem, jax.tree.map(np.asarray, state)
    given, sd = problem.given(state), np.sqrt(np.diag(state.effect_covariance))
    found = {
        "dimension": [state.dimension, state.dimension == 1],
        "strength": np.arcsinh([np.abs(state.eigenvalue).sum(), state.eigenvalue.sum()]),
        "slab": [np.log(state.eigenvalue_scale)] * model.latent.learns_scale,
        "likelihood": [np.arcsinh(state.kernel + state.normalizer)],
        "coefficient": [*state.coefficient, *state.coefficient**2],
        "nuisance": [*state.free, *state.free**2],
        "effects": [*np.log(sd), np.mean((state.effect / model.kind.by_end(sd)) ** 2)],
    }
    if (own := target.deviations) is not None:
        (spread, correlation), active = (
            given.variation.T,
            given.of_components(slice(state.dimension)),
        )
        groups = own.groups(model.kind, state.dimension)
        values = own.series_of(active) / spread[groups]
        found["variation"] = [*np.log(spread), *np.log(spread) ** 2, *correlation, *correlation**2]
        for name, x in {
            "squares": values**2,
            "means": values.mean(axis=(0, 1))[None, None] ** 2,
        }.items():
            found[name] = np.bincount(groups, x.mean(axis=(0, 1)) - 1, len(spread))
        found["levels"] = [
            (values[..., groups == g].sum(axis=2) ** 2).mean() for g in range(len(spread))
        ]
    if given.pair_spread is not None:
        spread, effect = given.pair_spread, state.pair_effect / given.pair_spread[0]
        found["pairs"] = [np.log(spread[0]), np.log(spread[0]) ** 2, *spread[1:], *spread[1:] ** 2]
        found["pair effects"] = [np.mean(effect**2), np.mean(effect * model.pairs.twin(effect))]
    return {f"{name} {k}": float(x) for name, own in found.items() for k, x in enumerate(own)}


def drift(case, replicates, run=None):
    """The z-score of each statistic's change."""
    rng, model, changes = np.random.default_rng(1), case.model(), []
    pilots = (draw_joint(case, model, rng) for _ in range(5000))
    problem, pilot, _ = next(own for own in pilots if np.abs(own[2]).max() < 4)
    pilot = pilot._replace(free=0 * pilot.free)
    tuning = first_tuning(problem, [pilot], 0.3 * np.eye(len(pilot.free)))[0]._replace(
        bridge=BRIDGE
    )
    for _ in range(replicates):
        problem, state, _ = draw_joint(case, model, rng)
        given = problem.structure, problem.target, tuning, problem.noise(rng, state), state
        moved = (run or compiled_batch(problem.target))(*given)[0]
        after, before = (statistics(problem, own) for own in (moved, state))
        changes.append([after[name] - before[name] for name in before])
    changes = np.array(changes)
    assert (changes != 0).mean(axis=0).min() > 0.1
    return dict(zip(before, changes.mean(axis=0) / stats.sem(changes), strict=True))


@pytest.mark.parametrize("case", EVERY, ids=str)
def test_the_samplers_predictor_is_the_models(case):
    problem, state, eta = draw_joint(case, case.model(), np.random.default_rng(0))
    rows, (first, second, *number) = problem.rows, problem.rows.index.pairs
    used, expected = rows.seen.is_used, eta[number[0] if number else 0, first, second]
    np.testing.assert_allclose(state.held.T.ravel()[used], expected[used], atol=1e-10)
    np.testing.assert_allclose(
        rows.predictor(problem.given(state))[used], expected[used], atol=1e-10
    )


@pytest.mark.parametrize(
    ("case", "replicates"),
    [(case, 600) for case in QUICK]
    + [pytest.param(case, 4000, marks=pytest.mark.long) for case in EVERY],
    ids=str,
)
def test_iterations_keep_the_joint_distribution(case, replicates):
    scores = drift(case, replicates)
    assert max(map(abs, scores.values())) < LIMIT, {k: z for k, z in scores.items() if abs(z) > 3}


@pytest.mark.long
def test_the_test_fails_without_the_jacobian_of_the_pair_effects(monkeypatch):
    def effects(self, standard):
        effect = self.mean + self.root.times(self.pairs, standard)
        return effect, self.pairs.log_densities(self.prior, effect)

    monkeypatch.setattr(pair_map.Conditional, "effects", effects)
    run = jax.jit(partial(iterate_batch), static_argnums=0, compiler_options=QUICK_OPTIONS)
    assert drift(QUICK[0], 300, run)["pairs 0"] < -1.5 * LIMIT


@pytest.mark.parametrize(
    "case",
    [own if own is EVERY[2] else pytest.param(own, marks=pytest.mark.long) for own in EVERY],
    ids=str,
)
def test_forces_are_the_slopes_of_the_exact_density(case):
    """A wrong force would keep the chain exact, and only make it slow."""
    rng, model = np.random.default_rng(0), case.model()
    draws = (draw_joint(case, model, rng) for _ in range(5000))
    problem, state, _ = next(x for x in draws if x[1].dimension == D and np.abs(x[2]).max() < 6)
    tuning, (family, kind) = (
        first_tuning(problem, [state], np.eye(len(state.free)))[0],
        problem.structure,
    )
    target, terms = problem.target._replace(pooling=tuning.panel.pooling), len(state.coefficient)
    state = state if target.pairs is None else with_standard_pairs(target, state)
    linear = np.append(state.coefficient, state.free[: len(state.free) * family.moves_with_mean])

    def slopes(target, tuning, state):
        scales = scales_for(kind, tuning, state.eigenvalue, state.active, None)
        chart = Chart.of(kind, target, tuning.panel, state, np.zeros(D), scales)
        start = Position(state.basis, state.eigenvalue, linear, state.effect, chart.start())
        force = chart.force(problem.structure, start, family.constrain(state.free))
        of_panel = jax.grad(lambda own: Chart.work(chart.placed(own)[0], force.panel))(start.panel)

        def density(position):
            moved = chart.placed(position.panel)[0]._replace(
                basis=frames_of(kind, position.raw, D).basis(kind),
                eigenvalue=position.eigenvalue,
                coefficient=position.linear[:terms],
                free=position.linear[terms:] if family.moves_with_mean else state.free,
                effect=position.effect,
            )
            moved = evaluated(problem.structure, target, moved)
            return moved.kernel + (0 if target.pairs is None else moved.pair_prior)

        return force._replace(panel=of_panel), jax.grad(density)(start)

    found, expected = jax.jit(slopes, compiler_options=QUICK_OPTIONS)(target, tuning, state)
    for ours, theirs in zip(*map(jax.tree.leaves, (found, expected)), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=2e-3, rtol=1e-3)
