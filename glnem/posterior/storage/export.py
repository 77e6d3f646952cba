"""A fit in the form that ArviZ's functions take without further arguments."""

from importlib.metadata import PackageNotFoundError, version
from typing import Any

import numpy as np
import xarray as xr

from glnem.errors import InputError, note
from glnem.inference.draws import evenly_spaced
from glnem.model.simulation import draw_weights
from glnem.model.terms.base import SAMPLE
from glnem.posterior.predictions.criteria import log_densities
from glnem.posterior.samples import Samples

_MOST_VALUES = 100_000_000
_FEWEST_DRAWS = 100


def for_arviz(samples: Samples, pointwise: bool, seed: int) -> Any:
    if samples.is_approximate:
        note("These are independent draws from an approximation, so R-hat and ESS say nothing.")
    posterior = samples.posterior
    posterior = posterior.drop_dims("position_draw").drop_vars("included")
    posterior = posterior.drop_dims([x for x in posterior.dims if str(x).startswith("group")])
    unused = *samples.kind.axes, "lasting_source", "lasting_target"
    posterior = posterior.drop_vars(unused, errors="ignore")
    # A constant has no R-hat and no density to draw.
    posterior = posterior.isel(component=samples.inclusion > 0)
    if not posterior.sizes["component"]:
        posterior = posterior.drop_dims("component")
    if not np.ptp(posterior["dimension"].values):
        posterior = posterior.drop_vars("dimension")
    groups: dict[str, Any] = {"posterior": posterior}
    if not samples.is_approximate:
        groups["sample_stats"] = samples.tree["sample_stats"].to_dataset()
    if pointwise and samples.family.is_distribution:
        kept = _affordable_draws(samples)
        draws = samples.posterior["position_draw"].values[kept]
        groups = {name: group.isel(draw=draws) for name, group in groups.items()}
        groups |= _pointwise(samples, kept, seed)
        numbers = {"chain": posterior["chain"].values, "draw": np.arange(len(kept))}
        groups = {n: g.assign_coords(numbers) if "draw" in g.dims else g for n, g in groups.items()}
    if _has_old_arviz():
        import arviz

        return arviz.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)


def _has_old_arviz() -> bool:
    try:
        return version("arviz").startswith("0.")
    except PackageNotFoundError:
        return False


def _affordable_draws(samples: Samples) -> np.ndarray:
    """Of each chain's draws with positions."""
    chains, stored = (samples.posterior.sizes[axis] for axis in ("chain", "position_draw"))
    dyads = samples.network.n_observed
    most = _MOST_VALUES // max(dyads, 1)
    if not dyads or most < _FEWEST_DRAWS:
        raise InputError(
            f"A log-likelihood cannot be stored for each of {dyads:,} observed dyads. Give "
            "pointwise=False, and compare fits with `glnem compare`."
        )
    return evenly_spaced(stored, max(min(most, len(samples.judged_draws)) // chains, 1))


def _pointwise(samples: Samples, kept: np.ndarray, seed: int) -> dict[str, xr.Dataset]:
    kind, rows = samples.kind, samples.rows_at(samples.network.observed_dyads)
    chains, stored = (samples.posterior.sizes[axis] for axis in ("chain", "position_draw"))
    draws, rng = (stored * np.arange(chains)[:, None] + kept).ravel(), np.random.default_rng(seed)
    simulated = (
        draw_weights(samples.family, rows, samples.parameters(s), rng).values for s in draws
    )
    named = samples.network.labels.frame(rows.index.pairs)
    dyads = {"dyad": np.arange(len(named))} | {
        end: ("dyad", named[end].to_numpy()) for end in named
    }

    def by_draw(rows: Any) -> np.ndarray:
        return np.array(list(rows)).reshape(chains, len(kept), -1)

    # ArviZ tells counts from measurements by their type.
    dtype = np.int64 if samples.family.is_discrete and not (rows.y % 1).any() else float
    likelihood = by_draw(log_densities(samples, rows, draws))
    # A pair's two directions are left out together, or the one would give the other away.
    units = {kind.unit: np.arange(likelihood.shape[2])} | (dyads if kind.unit == "dyad" else {})
    dyads = dyads | {"of_pair": ("dyad", rows.index.pair)}
    return {
        "log_likelihood": xr.Dataset({"weight": ((*SAMPLE, kind.unit), likelihood)}, units),
        "posterior_predictive": xr.Dataset(
            {"weight": ((*SAMPLE, "dyad"), by_draw(simulated).astype(dtype))}, dyads
        ),
        "observed_data": xr.Dataset({"weight": ("dyad", rows.y.astype(dtype))}, dyads),
    }
