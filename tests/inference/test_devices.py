"""The route of a GPU, on a CPU client of its own that stands in for the card."""

import json
import subprocess
import sys
from functools import partial

import arviz_stats.base
import numpy as np
import pytest
import xarray as xr
from helpers import small_network, z_score

import glnem
from glnem.errors import InputError
from glnem.fitting import check_fit
from glnem.inference import backend
from glnem.inference.batching import Batcher, Call
from glnem.inference.collapsed import sampler
from glnem.inference.draws import ChainDraws
from glnem.inference.layouts import choice
from glnem.inference.mixing import rhat
from glnem.inference.running import checkpoints
from glnem.inference.variational import data, partners
from glnem.model.parameters import Parameters
from glnem.settings import Ladders, Rungs, Settings
from glnem.study.simulations.experiments import Replicate, criteria_records
from glnem.study.simulations.large import SparseDesign
from glnem.study.simulations.store import FitStore


@pytest.fixture
def batches(monkeypatch):
    """How many calls each batch on the stand-in had."""
    card, run, sizes = backend.Gpu(backend.worker_device(9), "card", 60e9), Batcher.run, []
    monkeypatch.setattr(backend, "_open_gpu", lambda: card)
    monkeypatch.setattr(Batcher, "run", lambda self, x: sizes.append(len(x)) or run(self, x))
    return sizes


def assert_alike(first, second):
    for one, other in zip(*(x.beta.transpose("term", ...) for x in (first, second)), strict=True):
        assert abs(z_score(one.values, other.values.mean())) < 6
        assert one.values.std() == pytest.approx(other.values.std(), rel=0.15)
    assert abs(first.dimension.mean() - second.dimension.mean()) < 0.1


@pytest.mark.long
def test_subchains_in_one_batch_have_the_posterior_of_chains_on_threads(batches, monkeypatch):
    monkeypatch.setattr(sampler, "_MOST_SUBCHAINS", 2)
    network = small_network("poisson")[0]
    apart = glnem.fit(network, "poisson", warmup=200, draws=500)
    assert not batches and apart.tree.attrs["device"] == "cpu"
    run = partial(glnem.fit, network, "poisson", warmup=200, ess=200, chains=2, device="gpu")
    together = run()
    assert np.median(batches) == 4 and together.posterior.sizes["chain"] == 2
    assert together.tree.attrs["device"] == "card" and together.tree.attrs["ending"] == "converged"
    assert "joins 2 short ones" in json.loads(together.tree.attrs["notes"])[0]
    assert_alike(together.posterior, apart.posterior)
    assert len(np.unique(together.posterior.beta[..., 0])) > 0.9 * together.posterior.dimension.size
    xr.testing.assert_identical(together.posterior, run().posterior)


def test_the_rhat_of_joined_chains_is_the_nested_one():
    rng = np.random.default_rng(0)
    levels = rng.normal(0, 0.2, (4, 1, 1)) + rng.normal(0, 0.7, (4, 16, 1))
    values = levels + rng.normal(size=(4, 16, 50))

    def draws(x):
        return ChainDraws(Parameters(x, x, x, {}, x[None]), x, {})

    joined = [ChainDraws.joined([*map(draws, chain)]).parameters.beta for chain in values]
    nested = arviz_stats.base.array_stats.rhat_nested(values.reshape(64, 50), np.arange(64) // 16)
    assert rhat(np.array(joined)) == pytest.approx(nested, abs=0.02)
    assert rhat(values.reshape(64, 50)) > nested + 0.1


def test_a_failure_in_a_batch_reaches_every_thread(batches):
    def failing(_):
        raise ZeroDivisionError

    def fit():
        with backend.own_jax_settings("gpu"), backend.chain_pool(1, 2) as (pool, _):
            call = Call.of(failing, np.zeros(2))
            return list(pool.map(lambda _: backend._thread.batcher.result(call), range(2)))

    with pytest.raises(ZeroDivisionError):
        list(backend.side_by_side([fit] * 100, "gpu", 2, 1 << 20))
    assert batches[0] == 8


@pytest.mark.long
def test_replicates_folds_and_dimensions_share_their_batches(batches, tmp_path):
    settings, batch = (
        Settings(family="poisson", max_dim=3),
        [Replicate("poisson", 30, k) for k in (1, 2)],
    )
    ladders = Ladders(whole=Rungs(), fold=Rungs())
    stores = (FitStore(tmp_path / device, 4, device=device) for device in ("cpu", "gpu"))
    apart, together = (criteria_records(store, batch, settings, 2, ladders) for store in stores)
    assert max(batches) == 2 * 3 * 2
    for one, other in zip(apart, together, strict=True):
        assert all(one[key] == other[key] for key in ("replicate", "fold", "dimension"))
        score = "held_out" if one["fold"] else "waic"
        assert one["dimension"] < 3 or one[score] == pytest.approx(other[score], rel=0.05)
    batches.clear()
    lengths = {"warmup": 200, "draws": 200, "max_dim": 3, "folds": 2}
    selection = glnem.select(small_network("poisson")[0], "poisson", device="gpu", **lengths)
    assert max(batches) == 3 * 3 * 2 and selection.chosen["bic"] == 2


@pytest.mark.long
@pytest.mark.parametrize("family", ["tweedie", "gaussian"])
def test_tiles_stay_on_the_card_and_give_the_same_posterior(batches, monkeypatch, family):
    network, settings = small_network(family)[0], {"warmup": 300, "draws": 600, "chains": 2}
    apart = glnem.fit(network, family, **settings).posterior
    monkeypatch.setattr(choice, "MOST_CELLS_WHOLE", 0)
    assert_alike(glnem.fit(network, family, device="gpu", **settings).posterior, apart)


@pytest.mark.long
def test_a_checkpoint_of_subchains_goes_on_without_the_card(batches, monkeypatch, tmp_path):
    monkeypatch.setattr(sampler, "_MOST_SUBCHAINS", 2)
    monkeypatch.setattr(checkpoints, "SECONDS_BETWEEN", 0)
    settings = {"warmup": 200, "ess": 200, "chains": 2, "checkpoint": tmp_path / "saved"}
    run = partial(glnem.fit, small_network("poisson")[0], "poisson", **settings)
    first, resumed = run(device="gpu"), run()
    assert "joins 2" in resumed.tree.attrs["notes"]
    np.testing.assert_array_equal(*(fit.posterior.beta[:, :20] for fit in (first, resumed)))


@pytest.mark.long
@pytest.mark.parametrize(
    ("family", "kind", "fixed_groups"),
    [
        ("bernoulli", "directed", 3),
        ("tweedie", "undirected", 32),
        ("negbinom", "bipartite", 32),
    ],
)
def test_compiled_variational_steps_are_the_processors(
    batches, monkeypatch, family, kind, fixed_groups
):
    for module in (data, partners):
        monkeypatch.setattr(module, "PARTNERS", 16)
    monkeypatch.setattr(data, "_CELLS_A_TIE", 0)
    monkeypatch.setattr(partners, "MOST_FIXED_GROUPS", fixed_groups)
    monkeypatch.setattr("glnem.inference.variational.schedule.MOST_STEPS", 16)
    network = SparseDesign(family, 80, degree=4, kind=kind).generate(0)[0].hide([0, 3], [1, 2])
    run = partial(glnem.fit, network, family, sampler="variational", dim=2)
    one, other = (run(device=device).tree["sample_stats"]["elbo"] for device in ("cpu", "gpu"))
    assert one[-1] > one[0]
    np.testing.assert_allclose(one, other, rtol=1e-3)


def test_the_limit_on_nodes_follows_the_card(batches):
    network, settings = (
        SparseDesign("bernoulli", 10_500, degree=2).generate(0)[0],
        Settings(family="bernoulli"),
    )
    with pytest.raises(InputError, match="10,000"):
        check_fit(network, settings, 1)
    check_fit(network, settings, 1, "gpu")


PLUGIN = """
import jax, glnem, numpy as np, pytest
from jax.extend.backend import register_backend_factory
from jaxlib.xla_client import make_cpu_client
from glnem.inference import backend

opened, has_card = [], False

def factory():
    opened.append(jax.config.values["jax_pjrt_client_create_options"])
    return make_cpu_client() if has_card else None

register_backend_factory("rocm", factory, priority=500, fail_quietly=True)
network = glnem.Network(np.random.default_rng(0).poisson(2, (9, 9)), directed=True)
glnem.fit(network, "poisson", sampler="variational", dim=0).summary()
assert not opened
with pytest.raises(glnem.InputError, match=r"no GPU to use.*cuda.*drop --device gpu"):
    glnem.fit(network, "poisson", device="gpu")
has_card = True
with backend.own_jax_settings("gpu"):
    assert backend.here(np.zeros(1)).device is jax.devices("gpu")[0]
    assert jax.config.jax_default_matmul_precision == "highest"
assert opened == [{"preallocate": False}] * 2
"""


def test_only_a_fit_that_asks_for_a_gpu_opens_one():
    done = subprocess.run([sys.executable, "-c", PLUGIN], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
