"""The suite of real networks, each with the family that a user would try."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import networkx
import numpy as np
import pandas as pd

from glnem import Network, read_network
from glnem.study.data import public
from glnem.study.data.datasets import DATASETS

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"


class Member(NamedTuple):
    family: str
    read: Callable[[Path], Network]


def european_trade(folder: Path, product: int, year: int) -> Network:
    """Of one product among 15 countries, in thousands of euros."""
    flows = public.r_object(folder / "trade.RData").query(f"Product == {product} & Year == {year}")
    return read_network(
        flows.assign(weight=(flows["Euros"] / 1000).round()),
        source="Origin",
        target="Destination",
        weight="weight",
        absent="missing",
        formula="log(dist_km)",
        directed=True,
    )


def pupils(folder: Path, wave: int) -> Network:
    """Friendships in a class of 26."""
    data = public.r_objects(folder / "knecht.rda")
    ties = np.asarray(data["friendship"][f"t{wave}"], float)
    return read_network(
        np.where(ties > 1, np.nan, ties),
        nodes=pd.DataFrame({"sex": data["demographics"]["sex"].to_numpy(float)}),
        covariates={"primary": np.asarray(data["primary"], float)},
        formula="same(sex) + primary",
        directed=True,
    )


def karate(_: Path) -> Network:
    return read_network(networkx.karate_club_graph(), formula="same(club)")


def women(_: Path) -> Network:
    return read_network(EXAMPLES / "southern_women.csv", bipartite=True)


_FAMILIES = {
    "sheep": "negbinom",
    "tree": "negbinom",
    "pollination": "negbinom",
    "coldwar": "gaussian",
    "cowork": "bernoulli",
    "advice": "bernoulli",
    "banana": "tweedie",
    "ir90s": "gaussian",
    "ir90s_summed": "tweedie",
    "gravity_summed": "tweedie",
    "asoiaf": "negbinom",
    "protein": "bernoulli",
}
SUITE = {
    "european_trade": Member("negbinom", partial(european_trade, product=1, year=2007)),
    "european_trade_2016": Member("poisson", partial(european_trade, product=12, year=2016)),
    "pupils": Member("bernoulli", partial(pupils, wave=2)),
    "students": Member("ordinal", DATASETS["students"]),
    "karate": Member("poisson", karate),
    "exporters": Member("poisson", DATASETS["exporters"]),
    "coldwar_1965": Member("gaussian", partial(public.coldwar, year=1965)),
    "european_trade_2011": Member("negbinom", partial(european_trade, product=7, year=2011)),
    "pupils_4": Member("bernoulli", partial(pupils, wave=4)),
    "women": Member("bernoulli", women),
    "students_3": Member("ordinal", partial(public.students, wave=3)),
    "coldwar_1955": Member("gaussian", partial(public.coldwar, year=1955)),
    "world_trade": Member("tweedie", DATASETS["world_trade"]),
    "friendship": Member("bernoulli", DATASETS["friendship"]),
    "les_miserables": Member("negbinom", DATASETS["chapters"]),
    "conflicts": Member("poisson", DATASETS["conflicts"]),
} | {name: Member(family, DATASETS[name]) for name, family in _FAMILIES.items()}
"""The sampler was tuned with these in view. `set_aside.py` has others."""
