"""A default fit of trade with a tenth of its pairs hidden. An earlier release can run it too.

hidden_fit.py NAME SEED prints one line of JSON.
"""

import json
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from networks import SUITE, Member
from processes import DATA

import glnem
from glnem.study.data import panels

_SHARE_HIDDEN = 0.1
_LEVEL = 0.9


def _log_trade(folder: Path) -> glnem.Network:
    """Flows of 0 are left out."""
    flows = panels.trade_table(folder).query("year == 2006 and trade > 0")
    return panels.trade(flows.assign(trade=np.log(flows["trade"])), time=None, absent="missing")


TRADE = {
    "log_trade_2006": Member("gaussian", _log_trade),
    **{name: SUITE[name] for name in ("world_trade", "gravity_summed", "ir90s")},
    "trade_panel": Member(
        "gaussian", lambda folder: panels.trade(panels.trade_table(folder), weight="log_trade")
    ),
}


def main(name: str, seed: int) -> None:
    warnings.simplefilter("ignore", glnem.GlnemWarning)
    family, network = TRADE[name].family, TRADE[name].read(DATA)
    upper = np.triu(np.random.default_rng(0).random((network.n_nodes,) * 2) < _SHARE_HIDDEN, 1)
    rows, columns = np.nonzero(upper | upper.T & (not network.kind.symmetric))
    began = time.process_time()
    fit = glnem.fit(network.hide(rows, columns), family, node_effects=True, seed=seed)
    seconds, place = time.process_time() - began, {x: k for k, x in enumerate(network.nodes)}
    pairs = [(network.nodes[i], network.nodes[j]) for i, j in zip(rows, columns, strict=True)]
    found = fit.predict(pairs, level=_LEVEL)
    ends = [found[end].map(place) for end in ("source", "target")]
    times = [found["time"].factorize(sort=True)[0]] if "time" in found else []
    found = found.assign(y=network.weights[*times, *ends]).dropna(subset="y")
    # Tweedie weights are scored as the Gaussian ones are given.
    scale = np.log1p if family == "tweedie" else np.asarray
    y, mean, low, high = (scale(found[x]) for x in ("y", "mean", "weight_lower", "weight_upper"))
    missed = np.abs(y - np.clip(y, low, high))
    scores = {
        "cpu": seconds,
        "dimension": float(fit.posterior["dimension"].mean()),
        "ending": fit.tree.attrs["ending"],
        "standing": fit.tree.attrs["standing"],
        "rmse": np.sqrt(np.mean((y - mean) ** 2)),
        "interval score": np.mean(high - low + 2 / (1 - _LEVEL) * missed),
        "covered": np.mean(missed == 0),
    }
    print(json.dumps(scores, default=float))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
