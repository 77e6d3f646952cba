import os
from pathlib import Path

import jax
import matplotlib
import pytest
from helpers import small_network

import glnem

# For the tests that call kernels themselves.
jax.config.update("jax_enable_x64", True)
matplotlib.use("Agg")


@pytest.fixture(scope="session")
def data_folder():
    if not os.environ.get("GLNEM_DATA"):
        pytest.skip("needs the paper's three networks: set GLNEM_DATA to their folder")
    return Path(os.environ["GLNEM_DATA"]).resolve()


@pytest.fixture(scope="session")
def count_fit():
    """Poisson counts on two strong dimensions, with some dyads unobserved."""
    network = small_network("poisson")[0].hide([0, 1, 2], [5, 6, 7])
    return glnem.fit(network, "poisson", warmup=300, draws=400, chains=2, seed=1)


@pytest.fixture
def read(tmp_path):
    """Read a network from this text or these bytes."""

    def read(content, name="data.csv", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return glnem.read_network(tmp_path / name, **options)

    return read
