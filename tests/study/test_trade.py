import warnings

import numpy as np
import pandas as pd
import pytest
from cepii_files import GDP, distance, write_archives

from glnem import InputError
from glnem.study.data import cepii
from glnem.study.data.trade import build_network


def build(archives, products=("080390",), year=2018, countries=6, directed=False):
    return build_network(*archives, "HS17", "202601", products, year, countries, directed)


@pytest.mark.parametrize("old_layout", [False, True])
def test_totals_covariates_and_countries_left_out(tmp_path, monkeypatch, old_layout):
    monkeypatch.setattr(cepii, "_BYTES_A_CHUNK", 2000)
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        network = build(write_archives(tmp_path, old_layout))
    assert set(network.nodes) == {"USA", "FRA", "DEU", "NAM", "ECU", "TWN"}
    weights = pd.DataFrame(network.weights, network.nodes, network.nodes)
    assert weights["USA"]["FRA"] == 11 * (842 + 251)
    assert weights["USA"]["TWN"] == 11 * (842 + 490)
    assert weights["FRA"]["DEU"] == 11 * (251 + 276) + 11 * (251 + 280)
    assert weights["NAM"]["ECU"] == 0
    i, j = network.nodes.index("DEU"), network.nodes.index("ECU")
    expected = [np.log(distance("DEU", "ECU")), np.log(GDP["DEU"] * GDP["ECU"]), 1, 0, 1]
    np.testing.assert_allclose([x[i, j] for x in network.covariates.values()], expected)
    text = " ".join(str(note.message) for note in notes)
    for part in ("no country: 697.", "Gravity: SCG.", "GDP: VEN.", "agreement: NRU."):
        assert part in text


def test_a_directed_network_runs_from_exporter_to_importer(tmp_path):
    archives = write_archives(tmp_path)
    network, both = build(archives, directed=True), build(archives)
    usa, france = network.nodes.index("USA"), network.nodes.index("FRA")
    assert network.weights[usa, france] == 10 * 842 + 251 and network.nodes == both.nodes
    np.testing.assert_array_equal(network.weights + network.weights.T, both.weights)
    sizes = [network.covariates[f"{role} GDP"][usa, france] for role in ("Exporter", "Importer")]
    np.testing.assert_allclose(sizes, np.log([GDP["USA"], GDP["FRA"]]))


def test_years_and_products_make_a_panel(tmp_path):
    given = *write_archives(tmp_path), "HS17", "202601", ["080390", "080310"], [2018, 2017], 6
    network = build_network(*given, directed=True, by_product=True)
    assert network.times == [2017, 2018] and network.layers == ["080390", "080310"]
    usa, france, ecuador = map(network.nodes.index, ("USA", "FRA", "ECU"))
    flow = 10 * 842 + 251
    assert network.weights[:, usa, france].tolist() == [2 * flow, 1, flow, 0.5]
    assert network.covariates["Agreement"][:, usa, ecuador].tolist() == [0, 0, 1, 1]
    np.testing.assert_allclose(build_network(*given).weights[:, usa, france], [24048, 12024])


def test_products_match_by_prefix_and_count_once(tmp_path):
    network = build(write_archives(tmp_path), products=("0803", "080390"), countries=5)
    assert network.nodes[:2] == ("DEU", "USA") and "ECU" not in network.nodes
    assert network.weights[1, network.nodes.index("FRA")] == 11 * (842 + 251) + 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"products": ["080300"]}, "no trade in '080300'"),
        ({"year": 2019}, "Check the release"),
        ({"countries": 7}, "Only 6 countries"),
    ],
)
def test_requests_that_cannot_be_met(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        build(write_archives(tmp_path), **change)


def test_a_truncated_zip(tmp_path):
    archives = write_archives(tmp_path)
    archives[0].write_bytes(archives[0].read_bytes()[:1000])
    with pytest.raises(InputError, match="Download it again"):
        build(archives)
