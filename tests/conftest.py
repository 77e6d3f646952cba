import os
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import jax
import matplotlib
import pytest
from helpers import panel_table, small_network

import glnem
from glnem.model.families.ordinal import Ordinal
from glnem.samplers import SAMPLERS

# For the tests that call kernels themselves.
jax.config.update("jax_enable_x64", True)
matplotlib.use("Agg")


def pytest_addoption(parser):
    parser.addoption("--reseed", type=int, default=0, help="Give every fit another seed.")


@pytest.fixture(scope="session", autouse=True)
def reseeded(request):
    """Another processor rounds otherwise, which acts on a chain as another seed does."""
    shift = 1000 * request.config.getoption("reseed")

    def with_other_seed(run):
        def shifted(network, model, settings, *others):
            own = settings.model_copy(update={"seed": settings.seed + shift})
            return run(network, model, own, *others)

        return shifted

    with pytest.MonkeyPatch.context() as patch:
        names = [(f"{name}.sampler", "sample") for name in SAMPLERS] + [
            ("collapsed.ladder", "climb")
        ]
        for module, name in names * bool(shift):
            owner = import_module(f"glnem.inference.{module}")
            patch.setattr(owner, name, with_other_seed(getattr(owner, name)))
        yield


@pytest.fixture(scope="session")
def data_folder():
    if not os.environ.get("GLNEM_DATA"):
        pytest.skip("needs the paper's three networks: set GLNEM_DATA to their folder")
    return Path(os.environ["GLNEM_DATA"]).resolve()


@pytest.fixture(scope="session")
def count_fit():
    """Poisson counts on two strong dimensions, with some dyads unobserved, as published."""
    network = small_network("poisson")[0].hide([0, 1, 2], [5, 6, 7])
    return glnem.fit(network, "poisson", as_published=True, warmup=300, draws=400, chains=2, seed=1)


@pytest.fixture
def read(tmp_path):
    """Read a network from this text or these bytes."""

    def read(content, name="data.csv", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return glnem.read_network(tmp_path / name, **options)

    return read


@pytest.fixture(scope="session")
def panel_fit(tmp_path_factory):
    """Of `panel_table`, through a file. The year 2012 is left for forecasts."""
    ties, nodes = panel_table()
    formula = "x + km + sender(size) + lag(weight)"
    options = {"time": "year", "layer": "good", "directed": True, "formula": formula}
    network = glnem.read_network(
        ties.query("year < 2012"), nodes=nodes.query("year < 2012"), **options
    )
    path = tmp_path_factory.mktemp("panel") / "panel.nc"
    glnem.fit(network, "gaussian", varying="x", warmup=200, draws=200, chains=2).save(path)
    return glnem.load(path)


@pytest.fixture
def many_problems(monkeypatch):
    """For thousands of tiny networks: ordinal ones share a compilation, and none goes to a device
    before it is needed."""
    monkeypatch.setattr("glnem.inference.collapsed.problem.shared", lambda tree: tree)
    monkeypatch.setattr(Ordinal, "for_sampling", lambda self, _: replace(self, anchor=1))
