"""Tiles must give what whole matrices give, which the other tests hold to independent answers."""

import jax
import numpy as np
import pytest
from helpers import AUXILIARY, model_for, sampler_rows, stiefel, symmetric, z_score
from sampling import dispersion_gradient, evaluated, first, kernel_gradient
from scipy import sparse

import glnem
from glnem import Network
from glnem.inference.backend import chain_pool
from glnem.inference.collapsed.growth import with_component
from glnem.inference.collapsed.problem import Problem
from glnem.inference.collapsed.search import Search, Trial
from glnem.inference.information.effects import exact_shifts
from glnem.inference.layouts import choice as layout
from glnem.inference.layouts.tiling import Scattered
from glnem.inference.layouts.whole import Whole
from glnem.model.model import Model
from glnem.model.parameters import NODES, Parameters
from glnem.network.groups import Group
from glnem.network.values import AtEnd, Derived, Listed
from glnem.settings import Settings
from glnem.study.simulations.large import SparseDesign


@pytest.fixture
def small_tiles(monkeypatch):
    monkeypatch.setattr(layout, "MOST_CELLS_WHOLE", 0)
    monkeypatch.setattr(layout, "tile_side", lambda: 16)


def awkward_network(name, kind, loops, density):
    """Every sort of covariate, with gaps where the weight is unobserved."""
    rng, shape = np.random.default_rng(0), (20, 45) if kind == "bipartite" else (37, 37)

    def matrix():
        return symmetric(rng, 37) if kind == "undirected" else rng.normal(size=shape)

    y = (np.abs(matrix()) < density) * (1.0 if name == "bernoulli" else np.ceil(np.abs(matrix())))
    x, rare = matrix() + 2, sparse.csr_array(1.0 * (np.abs(matrix()) < 0.04))
    y[[1, 2, 5], [2, 1, 7]] = x[[1, 2, 5], [2, 1, 7]] = np.nan
    if kind == "undirected":
        y[7, 5] = x[7, 5] = np.nan
    options = {"directed": kind == "directed", "bipartite": kind == "bipartite"}
    trials = 4 + np.ceil(np.abs(matrix())) if name == "binomial" else None
    network = Network(
        y,
        covariates={"x": x, "rare": rare},
        offset=0.2 * matrix(),
        trials=trials,
        self_loops=loops,
        **options,
    )
    # Times in seconds, whose differences single precision would lose.
    born = 1.7e9 + 100 * rng.random(max(shape))
    ends = AtEnd(0, born[: shape[0]]), AtEnd(1, born[: shape[1]])
    gap = Derived("log1p", (Derived("abs", (Derived("subtract", ends),)),))
    network = network.with_covariates({"gap": gap})
    regions = (AtEnd(end, np.arange(float(n)) % 5) for end, n in enumerate(shape))
    zones = Listed(network.kind, None, np.arange(float(network.kind.n_dyads)) % 3)
    network.groups = (
        Group("region", tuple("abcde"), tuple(regions), ("Intercept", "x")),
        Group("zone", tuple("abc"), (zones,), ("gap",)),
    )
    return network


@pytest.mark.parametrize(
    ("name", "kind", "loops", "density"),
    [
        ("poisson", "undirected", True, 0.05),
        ("tweedie", "undirected", False, 1.0),
        ("bernoulli", "directed", True, 0.05),
        ("gaussian", "directed", False, 9.0),
        ("negbinom", "directed", True, 0.05),
        ("binomial", "bipartite", False, 0.05),
    ],
)
def test_tiles_give_the_gradients_and_the_likelihood_of_whole_matrices(
    small_tiles, name, kind, loops, density
):
    rng, network = np.random.default_rng(1), awkward_network(name, kind, loops, density)
    model = Model.from_settings(Settings(family=name, node_effects=True, max_dim=3), network)
    family, ends, active = model.family, model.kind.n_ends, np.arange(3) < 2
    auxiliary = np.array([*AUXILIARY.get(name, ()), *[0.6] * family.is_reciprocal])
    problem, rows = Problem.of(network, model, 3), sampler_rows(network, family.is_reciprocal)
    tiles = problem.target.layout.tiles
    assert isinstance(tiles.y, Scattered) == (density < 1) and len(tiles.blocks[0]) > 5
    targets = problem.target, problem.target._replace(layout=Whole.of(rows, model, np.float64))
    raw, effect = rng.normal(size=(3, ends)) * active[:, None], 0.3 * rng.normal(size=ends)
    given = Parameters(0.3 * rng.normal(size=4), raw / 5, 5 * rng.normal(size=3) * active)
    shapes = {x.grouping: (len(x.grouping.terms), x.form.levels) for x in model.groups}
    levels = {key: 0.2 * rng.normal(size=shape) for key, shape in shapes.items()} | {NODES: effect}
    given = given._replace(levels=levels, auxiliary=auxiliary, included=active)
    state = problem.state(given._replace(dispersions=model.dispersions and rng.normal(size=ends)))
    ours, whole = (jax.tree.leaves(kernel_gradient(target, state, raw)) for target in targets)
    for pair in zip(ours, whole, strict=True):
        np.testing.assert_allclose(*pair, rtol=1e-3, atol=2e-3)
    ours, whole = (evaluated(target, state) for target in targets)
    assert ours.held is None and float(ours.kernel) == pytest.approx(float(whole.kernel), rel=1e-11)
    seen = rows[rows.seen.weight > 0]
    auxiliary = seen.auxiliary(state.parameters)
    by_dyad = family.normalizer(seen.y, auxiliary, *[seen.trials] * family.has_trials).sum()
    if model.dispersions:
        ours, theirs = (dispersion_gradient(target, evaluated(target, state)) for target in targets)
        np.testing.assert_allclose(np.hstack(ours), np.hstack(theirs), rtol=1e-8, atol=1e-8)
    assert (state.kernel, state.normalizer) == pytest.approx(
        (float(whole.kernel), by_dyad), rel=1e-11
    )


def test_a_shift_that_holds_only_in_the_sample_is_dropped(small_tiles):
    rng, n = np.random.default_rng(0), 40
    z = rng.normal(size=(n, 1))
    almost = z**2 + z.T**2
    almost[3, 4] = almost[4, 3] = 0
    network = Network(1.0 * (symmetric(rng, n) > 0), covariates={"z": z + z.T, "almost": almost})
    model = model_for("undirected", (n, n), terms=2, family="bernoulli", node_effects=True)
    problem = Problem.of(network, model)
    index = problem.rows.index
    shifts = exact_shifts(problem.rows[(index.row != 3) | (index.column != 4)])
    assert shifts[0].any(axis=0).all()
    confirmed, _ = problem.target.layout.confirmed(problem.target.structure, shifts)
    assert list(confirmed.any(axis=0)) == [True, True, False]


@pytest.mark.long
def test_the_search_drops_a_noise_component_and_adds_the_missing_ones(small_tiles):
    network, truth = SparseDesign("poisson", 160, degree=60, node_effects=False).generate(0)
    model, rng = Model.from_settings(Settings(family="poisson"), network), np.random.default_rng(0)
    problem = Problem.of(network, model)
    noise = with_component(problem, first(problem), stiefel(rng, 1, 160)[0])
    with chain_pool(1) as workers:
        (search := Search(problem, Trial(noise), rng, workers.stop)).attempt([8], False)
    overlap = np.abs(search.best.given.basis @ truth.basis.T)
    assert search.best.dimension == 2 and overlap.max(axis=0).min() > 0.8


@pytest.mark.parametrize(
    "design",
    [
        SparseDesign("negbinom", 60, degree=20),
        SparseDesign("bernoulli", 60, 20, kind="directed"),
    ],
    ids=str,
)
@pytest.mark.long
def test_a_tiled_fit_tuned_on_a_sample_has_the_same_posterior(design, monkeypatch):
    network = design.generate(0)[0]
    settings = {"node_effects": True, "warmup": 300, "draws": 800, "chains": 2}
    whole = glnem.fit(network, design.family, **settings).posterior
    for name, value in {
        "MOST_CELLS_WHOLE": 0,
        "tile_side": lambda: 32,
        "_TUNING_DYADS": 0,
        "_TUNING_DYADS_AN_END": 10,
    }.items():
        monkeypatch.setattr(layout, name, value)
    tiled = glnem.fit(network, design.family, **settings).posterior
    difference = tiled.drop_vars("included") - whole
    scalars = [
        name for name in whole if whole[name].dims == ("chain", "draw") and name != "dimension"
    ]
    for values in (
        *difference.beta.transpose("term", ...),
        *(difference[name] for name in scalars),
    ):
        assert abs(z_score(values.values, 0)) < 4
    np.testing.assert_allclose(
        tiled.beta.std(["chain", "draw"]), whole.beta.std(["chain", "draw"]), rtol=0.15
    )
