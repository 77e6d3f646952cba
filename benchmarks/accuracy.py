"""How right the variational fit is. Nothing is timed here, and finished fits are kept."""

import json
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import Any

import numpy as np
import pandas as pd
from processes import DATA, OUT
from scipy.sparse.csgraph import breadth_first_order

import glnem
from glnem.design.node_terms import PAIR_FUNCTIONS
from glnem.files import write_text
from glnem.inference.running.cost import available_cores
from glnem.network.values import AtEnd
from glnem.posterior.checks.approximation import tie_uncertainty
from glnem.posterior.fit import samples_of
from glnem.posterior.summaries.estimates import by_posterior
from glnem.report.tables import Table
from glnem.settings import RESULTS_VERSION
from glnem.study.data.datasets import DATASETS
from glnem.study.simulations.large import SLOPES, SparseDesign

FAMILIES = ("bernoulli", "poisson", "negbinom", "tweedie")
KINDS = ("undirected", "directed", "bipartite")
FIRST_SEED = 1000
"""The fit's constants were chosen on lower ones."""
GROUPS = {
    **{kind: [SparseDesign(family, 600, kind=kind) for family in FAMILIES] for kind in KINDS},
    "no node effects": [SparseDesign(family, 600, node_effects=False) for family in FAMILIES],
    "dimension 0": [SparseDesign(family, 600, dimension=0) for family in FAMILIES],
    "15 ties a node": [SparseDesign(family, 600, degree=15) for family in FAMILIES],
    "5 ties a node": [SparseDesign(family, 600, degree=5) for family in FAMILIES],
    "3,000 nodes": [SparseDesign("bernoulli", 3000, dimension=4)],
}
REPLICATES = 10


def _kept(name: str, compute: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    if not (path := OUT / "fits" / f"{name}.{RESULTS_VERSION}.json").exists():
        warnings.simplefilter("ignore", glnem.GlnemWarning)
        write_text(path, json.dumps(compute()))
    return json.loads(path.read_text())


def _estimates(network: glnem.Network, family: str, **settings: Any) -> dict[str, Any]:
    summary = (fit := glnem.fit(network, family, progress=False, **settings)).summary()
    return by_posterior(summary.coefficients).to_dict("list") | {
        "dimension": summary.modal_dimension,
        "warnings": summary.warnings,
        "uncertainty": tie_uncertainty(samples_of(fit)),
    }


def _replicate(design: SparseDesign, seed: int) -> dict[str, Any]:
    def compute() -> dict[str, Any]:
        network, truth = design.generate(seed)
        own = {"node_effects": design.node_effects, "seed": seed, "position_draws": 20, "cores": 1}
        return _estimates(network, design.family, sampler="variational", **own) | {
            "truth": list(truth.beta)
        }

    found = _kept("-".join(map(str, (*design, seed))), compute)
    lower, upper = (np.array(found[end]) for end in ("lower", "upper"))
    holds = (lower <= found["truth"]) & (upper >= found["truth"])
    covered = np.where(np.isnan(lower), np.nan, holds)
    right = {
        "True dimension": found["dimension"] == design.dimension,
        "Warned": bool(found["warnings"]),
    }
    return dict(zip(("Intercept", *SLOPES), covered, strict=True)) | right


def coverage(_: str) -> Table:
    cells = [(group, design) for group, designs in GROUPS.items() for design in designs]
    jobs = [(group, design) for group, design in cells for _ in range(REPLICATES)]
    with ProcessPoolExecutor(available_cores(), get_context("spawn")) as pool:
        seeds = range(FIRST_SEED, FIRST_SEED + len(jobs))
        data = pd.DataFrame(pool.map(_replicate, [design for _, design in jobs], seeds))
    groups = data.groupby(pd.Series([group for group, _ in jobs], name="Networks"), sort=False)
    display = groups.mean().map("{:.0%}".format).replace("nan%", "no interval")
    display.insert(0, "Fits", groups.size())
    return Table("How often the 95% interval holds the truth.", data, display.reset_index())


def neighbourhood(name: str, start: int, n: int) -> glnem.Network:
    """The n nodes nearest to one. A node's `reach` is the log of its ties to all the others."""
    whole = DATASETS[name](DATA)
    kind, ties = whole.kind, whole.weight_values.nonzero()
    matrix = kind.sparse_matrix(kind.pairs(ties), np.ones(len(ties)))
    nodes = np.sort(breadth_first_order(matrix, start, return_predecessors=False)[:n])
    reach = np.log1p(matrix[nodes].sum(axis=1) - matrix[nodes][:, nodes].sum(axis=1))
    noise = np.random.default_rng(0).standard_normal(n)
    terms = {
        f"{function}({label})": PAIR_FUNCTIONS[function](AtEnd(0, x), AtEnd(1, x))
        for label, x in (("reach", reach), ("noise", noise))
        for function in ("sum", "absdiff")
    }
    return whole.among((nodes, nodes)).with_covariates(terms)


def _drawn(design: SparseDesign) -> glnem.Network:
    return design.generate(FIRST_SEED)[0]


def agreement(_: str) -> Table:
    designs = [
        SparseDesign("bernoulli", 2000),
        SparseDesign("bernoulli", 500, kind="directed"),
        SparseDesign("poisson", 500, kind="bipartite"),
        SparseDesign("negbinom", 500),
        SparseDesign("tweedie", 500),
    ]
    cases: dict[str, tuple[str, Callable[[], glnem.Network]]] = {
        f"simulated, {d.kind}, {d.n:,} nodes": (d.family, partial(_drawn, d)) for d in designs[:3]
    }
    cases |= {
        f"simulated, {d.family}, 500 nodes": (d.family, partial(_drawn, d)) for d in designs[3:]
    }
    cases["Facebook, 500 nodes"] = "bernoulli", partial(neighbourhood, "facebook", 1000, 500)
    cases["AstroPh, 1,000 nodes"] = "bernoulli", partial(neighbourhood, "astroph", 1000, 1000)
    rows, lengths = [], {"warmup": 500, "draws": 500, "chains": 2}
    for title, (family, build) in cases.items():
        fit = partial(_estimates, build(), family, node_effects=True, max_dim=8)
        exact = _kept(f"exact {title}", partial(fit, **lengths))
        ours = _kept(f"variational {title}", partial(fit, sampler="variational"))
        gap = np.abs(np.subtract(ours["mean"], exact["mean"])) / exact["sd"]
        ratio = np.divide(ours["sd"], exact["sd"])
        rows.append(
            {
                "Network": title,
                "Family": family,
                "Intercept": f"{gap[0]:.2f}",
                "Other terms": f"{gap[1:].max():.2f}",
                "Ratio of sds": f"{ratio.min():.2f} to {ratio.max():.2f}",
                "Dimension": f"{ours['dimension']} / {exact['dimension']}",
                "Warned": "yes" if ours["warnings"] else "no",
                "Exact R-hat": f"{max(exact['rhat']):.2f}",
            }
        )
    caption = "The gap between the variational and the exact mean, in exact sds."
    return Table(caption, pd.DataFrame(rows), pd.DataFrame(rows))
