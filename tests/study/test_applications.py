"""Against the posterior means and sds in the authors' notebooks."""

import numpy as np
import pytest

import glnem
from glnem.study.data.applications import APPLICATIONS, MAX_DIM
from glnem.study.data.datasets import DATASETS

NOTEBOOKS = {
    "tree_negbinom": [
        (3.21, 0.24),
        (-0.49, 0.02),
        (-1.81, 0.17),
        (0.04, 0.04),
        (0.53, 0.06),
        (30.6, 2.4),
    ],
    "tree_poisson": [
        (2.74, 0.25),
        (-0.41, 0.03),
        (-1.63, 0.13),
        (0.04, 0.02),
        (26.4, 1.5),
        (14.5, 1.8),
    ],
    "banana": [
        (-0.89, 0.82),
        (-1.04, 0.1),
        (0.3, 0.04),
        (1.02, 0.32),
        (1.78, 0.31),
        (2.64, 0.2),
        (34.5, 1.5),
        (1.7, 0.01),
    ],
}


def fit_application(name, folder, **settings):
    application = APPLICATIONS[name]
    network = DATASETS[application.network](folder)
    return glnem.fit(network, application.family, as_published=True, max_dim=MAX_DIM, **settings)


@pytest.mark.parametrize(
    ("name", "nodes", "ties"),
    [("protein", 230, 695), ("protein_all", 270, 716), ("tree", 51, 688), ("banana", 75, 833)],
)
def test_the_networks_are_the_papers(data_folder, name, nodes, ties):
    network = DATASETS[name](data_folder)
    assert (network.n_nodes, np.count_nonzero(network.weights[network.dyads])) == (nodes, ties)


@pytest.mark.parametrize(
    "name",
    [
        "tree_negbinom",
        *(pytest.param(n, marks=pytest.mark.long) for n in ("tree_poisson", "banana")),
    ],
)
def test_estimates_agree_with_the_authors(data_folder, name):
    fit = fit_application(name, data_folder, draws=2000)
    summary, (means, sds) = fit.summary(), np.transpose(NOTEBOOKS[name])
    ours = [*summary.coefficients["mean"], *summary.nuisance["mean"], *summary.components["mean"]]
    # Their Poisson and banana runs average over too many dimensions; all are rounded.
    allowed = (0.1 if name == "tree_negbinom" else 0.6) * sds + 0.005
    assert (np.abs(ours[: len(means)] - means) < allowed).all()
    if name == "tree_negbinom":
        assert summary.dimension["probability"][1] == pytest.approx(0.994, abs=0.004)
        assert fit.statistics()["waic"] == pytest.approx(3808, abs=3)
