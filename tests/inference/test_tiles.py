"""Tiles must give what whole matrices give, which the other tests hold to independent answers."""

import jax
import numpy as np
import pytest
from helpers import EXTRA, model_for, stiefel, symmetric, z_score
from scipy import sparse

import glnem
from glnem import Network
from glnem.inference.collapsed import layout
from glnem.inference.collapsed.growth import revised
from glnem.inference.collapsed.state import Position, State
from glnem.inference.collapsed.target import build_target, evaluated, likelihood_force
from glnem.inference.dyads import Dyads
from glnem.inference.tile_cells import Structure
from glnem.inference.tiles import Scattered
from glnem.model.model import Model
from glnem.network.values import AtEnd, Derived
from glnem.settings import Settings
from glnem.study.simulations.large import SparseDesign


@pytest.fixture
def small_tiles(monkeypatch):
    monkeypatch.setattr(layout, "MOST_CELLS_WHOLE", 0)
    monkeypatch.setattr(layout, "TILE", 16)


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
    return network.with_covariates({"gap": gap})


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
def test_tiles_give_the_forces_and_the_likelihood_of_whole_matrices(
    small_tiles, name, kind, loops, density
):
    rng, network = np.random.default_rng(1), awkward_network(name, kind, loops, density)
    model = Model.from_settings(Settings(family=name, node_effects=True, max_dim=3), network)
    family, ends, active = model.family, model.kind.n_ends, np.arange(3) < 2
    structure, extra = (
        Structure(family, model.kind),
        np.array([*EXTRA.get(name, ()), *[0.6] * family.is_reciprocal]),
    )
    sample, tiled = layout.lay_out(network, model)
    assert isinstance(tiled.tiles.y, Scattered) == (density < 1) and len(tiled.tiles.blocks[0]) > 5
    targets = (
        build_target(sample, model, 3, tiled=tiled),
        build_target(Dyads.from_network(network, family.is_reciprocal), model, 3, np.float64),
    )
    linear = np.append(0.3 * rng.normal(size=4), extra[: len(extra) * family.moves_with_mean])
    raw, effect = rng.normal(size=(3, ends)) * active[:, None], 0.3 * rng.normal(size=ends)
    position = Position(raw, 5 * rng.normal(size=3) * active, linear, effect)
    ours, whole = (
        jax.jit(likelihood_force, static_argnums=0)(
            structure, t.for_forces, position, active, extra
        )
        for t in targets
    )
    for pair in zip(ours, whole, strict=True):
        np.testing.assert_allclose(*pair, rtol=1e-3, atol=2e-3)
    free = family.unconstrain(extra)
    state = State(raw / 5, position.eigenvalue, 2, linear[:4], free, None, 0, 0, 0, 1, effect)
    ours, whole = (jax.jit(evaluated, static_argnums=0)(structure, t, state) for t in targets)
    assert ours.eta is None and float(ours.kernel) == pytest.approx(float(whole.kernel), rel=1e-11)
    ours, whole = (
        t.fixed_normalizer + (t.multiplicity * family.normalizer(t.distinct, extra)).sum()
        for t in targets
    )
    assert ours == pytest.approx(whole, rel=1e-11)


def test_a_shift_that_holds_only_in_the_sample_is_dropped(small_tiles):
    rng, n = np.random.default_rng(0), 40
    z = rng.normal(size=(n, 1))
    almost = z**2 + z.T**2
    almost[3, 4] = almost[4, 3] = 0
    network = Network(1.0 * (symmetric(rng, n) > 0), covariates={"z": z + z.T, "almost": almost})
    model = model_for("undirected", (n, n), terms=2, family="bernoulli", node_effects=True)
    dyads, tiled = layout.lay_out(network, model)
    sample = dyads.subset(np.flatnonzero((dyads.pairs[0] != 3) | (dyads.pairs[1] != 4)))
    target = build_target(sample, model, 8, tiled=tiled)
    assert list(target.shift_coefficient.any(axis=0)) == [True, True, False]


def test_warm_up_drops_a_noise_component_and_adds_a_missing_one(small_tiles):
    network, truth = SparseDesign("poisson", 160, degree=60, node_effects=False).generate(0)
    model, rng = Model.from_settings(Settings(family="poisson"), network), np.random.default_rng(0)
    dyads, tiled = layout.lay_out(network, model)
    basis, eigenvalue = np.zeros((8, 160)), np.zeros(8)
    basis[:2], eigenvalue[:2] = (
        [stiefel(rng, 1, 160)[0], truth.basis[0]],
        [8.0, truth.eigenvalue[0]],
    )
    coefficient = np.linalg.solve(dyads.to_beta, truth.beta)
    state = State(basis, eigenvalue, np.int64(2), coefficient, np.zeros(0), None, 0, 0, 0, 1)
    state = revised(dyads, model, build_target(dyads, model, 8, tiled=tiled), state, rng)
    assert state.eigenvalue[0] == truth.eigenvalue[0] and 8.0 not in state.eigenvalue
    assert state.eigenvalue[1] < 0 and abs(state.basis[1] @ truth.basis[1]) > 0.8


@pytest.mark.parametrize(
    "design",
    [
        SparseDesign("negbinom", 60, degree=20),
        pytest.param(SparseDesign("bernoulli", 60, 20, kind="directed"), marks=pytest.mark.long),
    ],
    ids=str,
)
def test_a_tiled_fit_tuned_on_a_sample_has_the_same_posterior(design, monkeypatch):
    network, settings = (
        design.generate(0)[0],
        {"node_effects": True, "warmup": 300, "draws": 800, "chains": 2},
    )
    whole = glnem.fit(network, design.family, **settings).posterior
    for name, value in {
        "MOST_CELLS_WHOLE": 0,
        "TILE": 32,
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
