"""The paper's three networks, from the authors' repository, and the index of all data sets."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from glnem.network.network import Network
from glnem.study.data import panels, public

BANANA_COUNTRIES = 75
_BANANA_SHAPE = (6, 196, 196)
_BANANA_HEADER_BYTES = 224


def protein_all(folder: Path) -> Network:
    """Interactions of 270 E. coli proteins (Butland et al. 2005)."""
    return Network(np.loadtxt(folder / "ecoli.dat"))


def protein(folder: Path) -> Network:
    """Their largest component, which is what the authors fitted."""
    whole = protein_all(folder)
    _, labels = connected_components(np.nan_to_num(whole.weights))
    keep = np.flatnonzero(labels == np.bincount(labels).argmax())
    return Network(whole.weights[np.ix_(keep, keep)], nodes=keep)


def tree(folder: Path) -> Network:
    """Fungal parasites shared by 51 tree species (Vacher et al. 2008)."""
    taxonomic = pd.read_csv(folder / "taxonomic_distance.csv", sep=";")
    genetic = pd.read_csv(folder / "genetic_distances_ordered.csv", index_col=0)
    return Network(
        np.loadtxt(folder / "tree_adj.npy"),  # Text, despite its name.
        nodes=taxonomic.columns,
        covariates={
            "Tax": taxonomic,
            "Geo": pd.read_csv(folder / "geographic_distance.csv", sep=";"),
            "Gene": np.log(genetic.where(genetic > 0)),
        },
    )


def banana(folder: Path) -> Network:
    """Trade in bananas in 2018 (CEPII's BACI and Gravity), as the authors archived it."""
    # The file is a pickle. Its array is read as plain bytes, so nothing in it is executed.
    layers = np.fromfile(
        folder / "banana.npy", "<i8", np.prod(_BANANA_SHAPE), offset=_BANANA_HEADER_BYTES
    ).reshape(_BANANA_SHAPE)
    countries = np.array((folder / "countries_banana.csv").read_text().split()[1:])
    keep = np.argsort(-layers[0].sum(axis=1), kind="stable")[:BANANA_COUNTRIES]
    trade, *covariates = layers[:, keep][:, :, keep]
    names = ("Distance", "GDP", "Language", "Border", "Agreement")
    return Network(
        trade, nodes=countries[keep], covariates=dict(zip(names, covariates, strict=True))
    )


def les_miserables() -> Network:
    """Chapters shared by the novel's characters (Knuth 1993), as networkx ships them."""
    import networkx

    return Network(networkx.to_pandas_adjacency(networkx.les_miserables_graph()))


def _reweighted(network: Network, change: Callable[[np.ndarray], np.ndarray]) -> Network:
    return network.with_weights(change(network.weights))


_EXPORTERS = partial(public.ir90s_layer, layer="exports", largest=50, unit=0.01)
DATASETS: dict[str, Callable[[Path], Network]] = {
    "protein": protein,
    "protein_all": protein_all,
    "tree": tree,
    "banana": banana,
    "les_miserables": lambda _: _reweighted(les_miserables(), np.sign),
    "chapters": lambda _: les_miserables(),
    "cowork": partial(public.lazega, relation="cowork"),
    "advice": partial(public.lazega, relation="advice"),
    "friendship": partial(public.lazega, relation="friendship"),
    "ir90s": public.ir90s,
    "ir90s_summed": public.ir90s_summed,
    "exporters": _EXPORTERS,
    "log_exporters": lambda folder: _reweighted(_EXPORTERS(folder), np.log1p),
    "conflicts": partial(public.ir90s_layer, layer="conflicts", largest=100),
    "world_trade": partial(public.world_trade, year=2006),
    "students": partial(public.students, wave=5),
    "trade_panel": lambda folder: panels.trade(
        panels.trade_table(folder, 35, 4), weight="log_trade"
    ),
    "pupils_panel": panels.pupils,
    "coldwar": public.coldwar,
    "asoiaf": public.asoiaf,
    "sheep": public.sheep,
    "gravity": public.gravity,
    "gravity_summed": public.gravity_summed,
    "pollination": public.pollination,
    "facebook": public.facebook,
    "astroph": public.astroph,
}
