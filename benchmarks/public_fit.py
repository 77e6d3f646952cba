"""One fit through the public API alone, so that an earlier release can run it too.

public_fit.py NETWORK.npz SETTINGS prints one line of JSON.
"""

import json
import sys
import time
import warnings
from typing import Any

import numpy as np
from arviz_stats.base import array_stats

import glnem


def main() -> None:
    with np.load(sys.argv[1]) as stored:
        weights = stored["weights"]
        kind: dict[str, Any] = {str(name): True for name in stored["kind"]}
        covariates = {str(k): matrix for k, matrix in enumerate(stored["covariates"])}
    warnings.simplefilter("ignore", glnem.GlnemWarning)
    began = time.process_time()
    fit = glnem.fit(
        glnem.Network(weights, covariates=covariates, **kind), **json.loads(sys.argv[2])
    )
    summary, seconds = fit.summary(), json.loads(fit.tree.attrs["timings"])
    beta, dispersion = summary.coefficients, summary.nuisance["ess"].get("dispersion", np.inf)
    by_term = np.moveaxis(fit.posterior["beta"].values, 2, 0)
    found = {
        "beta_ess": beta["ess"].min(),
        "tail_ess": min(array_stats.ess(b, method="tail", prob=(0.05, 0.95)) for b in by_term),
        "ess": min(beta["ess"].min(), dispersion),
        "rhat": beta["rhat"].max(),
        "means": list(beta["mean"]),
        "sds": list(by_term.std(axis=(1, 2))),
        "cpu": time.process_time() - began,
        **seconds,
        "draws": fit.posterior.sizes["draw"],
        "iterations": fit.tree["sample_stats"]["iterations"].sum("draw").mean().item(),
        "gradients": fit.tree["sample_stats"]["n_steps"].mean().item(),
        "dimension": int(summary.dimension["probability"].idxmax()),
        "cap": fit.posterior.sizes["component"],
        "ending": fit.tree.attrs.get("ending"),
        "standing": fit.tree.attrs.get("standing"),
    }
    print(json.dumps(found, default=float))


if __name__ == "__main__":
    main()
