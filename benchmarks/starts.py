"""Does one chain from NumPyro's random start mislead AIC? Nothing is timed here, and
finished fits are kept."""

from typing import Any

import numpy as np
import pandas as pd
from lengths import MASTER_SEED, PAPER, overnight_ladders
from processes import OUT

from glnem.posterior.fit import Fit, samples_of
from glnem.posterior.predictions.criteria import information_criteria
from glnem.report.tables import Table
from glnem.settings import Settings
from glnem.study.simulations.designs import DESIGNS, TRUE_DIMENSION
from glnem.study.simulations.experiments import Replicate, criteria_records
from glnem.study.simulations.store import FitStore

NODES = 100
# A Tweedie chain costs as much as forty Poisson ones.
NETWORKS = {"bernoulli": 20, "gaussian": 20, "poisson": 20, "negbinom": 20, "tweedie": 10}
LENGTHS: dict[str, dict[str, Any]] = {
    "short": {"warmup": 200, "draws": 100, "chains": 1},
    "paper": PAPER,
}
STORE = FitStore(OUT / "fits" / "starts", keep_positions=1)


def _aic_and_signs(fit: Fit) -> dict[str, Any]:
    samples = samples_of(fit)
    positive = np.median((samples.pooled("eigenvalue") > 0).sum(axis=1))
    return {"aic": information_criteria(samples)["aic"], "positive": int(positive)}


def outcome(replicate: Replicate, length: str) -> dict[str, Any]:
    """A random start at the true dimension, against the ladder's fits of the same network."""
    network, truth = replicate.generate(MASTER_SEED)
    capped = Settings(family=replicate.design, as_published=True, max_dim=8, seed=MASTER_SEED)
    records = criteria_records(STORE, [replicate], capped, 0, overnight_ladders())
    ladder = pd.DataFrame(records).set_index("dimension")["aic"]
    settings = Settings(
        as_published=True,
        family=replicate.design,
        dim=TRUE_DIMENSION,
        sampler="paper",
        seed=replicate.seed(MASTER_SEED, "start"),
        **LENGTHS[length],
    )
    chain = STORE.record(f"{replicate.folder}/{length}", network, settings, _aic_and_signs)
    return replicate.key | {
        "length": length,
        "wrong_sign": chain["positive"] != (truth.eigenvalue > 0).sum(),
        "excess": chain["aic"] - ladder[TRUE_DIMENSION],
        "loses": chain["aic"] > ladder.drop(TRUE_DIMENSION).min(),
    }


def _span(values: pd.Series) -> str:
    return " to ".join(
        f"{x:z,.0f}" for x in sorted({values.min(), values.max()}) if not np.isnan(x)
    )


def starts(_: str) -> Table:
    runs, rows = [], []
    for design, count in NETWORKS.items():
        short = [outcome(Replicate(design, NODES, r), "short") for r in range(1, count + 1)]
        own = pd.DataFrame(short)
        stuck = own[own["wrong_sign"]]
        long = [outcome(Replicate(design, NODES, r), "paper") for r in stuck["replicate"][:1]]
        runs += short + long
        rows.append(
            {
                "Family": DESIGNS[design].label,
                "Wrong sign": f"{len(stuck)} of {count}",
                "AIC misled": f"{own['loses'].sum()} of {count}",
                "Excess, right signs": _span(own["excess"][~own["wrong_sign"]]),
                "Excess, wrong sign": _span(stuck["excess"]),
                "The first, at the paper's length": "".join(
                    "stuck" if run["wrong_sign"] else "free" for run in long
                ),
            }
        )
    caption = (
        f"One chain of Algorithm 1 at the true dimension, on networks of {NODES} nodes. The excess "
        "is its AIC less the ladder's. AIC is misled if it then prefers another of the ladder's "
        "dimensions."
    )
    return Table(caption, pd.DataFrame(runs), pd.DataFrame(rows))
