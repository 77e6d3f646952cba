"""Groups of nodes, from positions whose groups are known."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from made_up import made_up_fit
from sklearn.metrics import adjusted_rand_score

import glnem
from glnem import InputError
from glnem.report.fit_page import fit_page


def fit_at(basis, shape=None, blur=0.1, **options):
    weights = np.ones(shape or (basis.shape[1],) * 2)
    return made_up_fit(glnem.Network(weights, **options), "poisson", basis=basis, blur=blur)


def planted(sizes, rng, spread=0.15):
    block = np.repeat(np.arange(len(sizes)), sizes)
    angle = 2 * np.pi * block / len(sizes)
    return block, np.array([np.cos(angle), np.sin(angle)]) + rng.normal(0, spread, (2, len(block)))


def test_planted_groups_are_found_and_numbered_by_size():
    block, basis = planted([15, 30, 10, 20], np.random.default_rng(0), 0.1)
    table = (fit := fit_at(basis)).groups()
    assert table["group"].tolist() == np.array([3, 1, 4, 2])[block].tolist()
    assert table["probability"].min() > 0.9 and table.index.name == "node"
    assert fit.groups(2)["group"].nunique() == 2
    page = fit_page(fit, "A")
    assert "fall into 4 groups, of 30, 20, 15 and 10 nodes" in page and '"Group 4"' in page
    assert fit.groups(1)["probability"].eq(1).all()
    with pytest.raises(InputError, match="Ask for 1 to 37"):
        fit.groups(50)


@pytest.mark.parametrize("cloud", ["normal", "uniform", "exponential"])
@pytest.mark.parametrize("n", [40, 400])
def test_one_cloud_is_one_group(cloud, n):
    basis = getattr(np.random.default_rng(1), cloud)(size=(2, n))
    assert (fit_at(basis, blur=0.2 * basis.std()).groups() == 1).all(axis=None)


def test_a_node_between_two_groups_is_in_doubt():
    basis = np.append(np.repeat([-1.0, 1.0], 30), 0)[None]
    probability = fit_at(basis, blur=0.25).groups()["probability"]
    assert probability.iloc[-1] < 0.7 and probability.iloc[:-1].min() > 0.95


def test_rows_and_columns_are_grouped_apart_and_a_directed_node_is_one():
    rng = np.random.default_rng(2)
    (rows, first), (columns, second) = planted([12, 12, 12], rng), planted([10] * 4, rng, 0.1)
    table = fit_at(np.hstack([first, second]), (36, 40), bipartite=True).groups()
    assert adjusted_rand_score([*rows, *columns + 3], table["group"]) == 1
    assert table.index.names == ["side", "node"]
    table = fit_at(np.hstack([rng.normal(size=(2, 36)), first]), (36, 36), directed=True).groups()
    assert adjusted_rand_score(rows, table["group"]) == 1


def test_without_a_latent_term_there_is_one_group():
    fit = fit_at(np.zeros((0, 8)))
    assert (fit.groups() == 1).all(axis=None)
    with pytest.raises(InputError, match="no latent dimension"):
        fit.groups(2)


@pytest.mark.long
def test_the_karate_clubs_groups_lie_within_its_factions():
    network = glnem.read_network(ROOT / "examples" / "karate_ties.csv")
    table = glnem.fit(network, "poisson").groups(count=3)
    club = pd.read_csv(ROOT / "examples" / "karate_members.csv", dtype=str, index_col=0)["club"]
    counts = pd.crosstab(table["group"], club[table.index])
    assert len(counts) == 3 and counts.max(axis=1).sum() >= 32
