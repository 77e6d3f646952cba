"""Tables of what varies in a panel. Their index starts with the time and the layer."""

import numpy as np
import pandas as pd

from glnem.model.parameters import NODES_BY_SLICE
from glnem.posterior.samples import Samples
from glnem.posterior.summaries.estimates import INTERVAL, intervals, position_table, stretched


def _in_each_slice(samples: Samples, inner: pd.Index) -> pd.MultiIndex:
    numbers, places = np.divmod(np.arange(samples.kind.slices * len(inner)), max(len(inner), 1))
    outer = samples.network.labels.slices.frame(numbers)
    return pd.MultiIndex.from_frame(outer.join(inner[places].to_frame(index=False)))


def eigenvalue_name(samples: Samples, h: int) -> str:
    return f"{samples.kind.strength_name} {h + 1}"


def parameter_table(samples: Samples, coefficients: pd.DataFrame) -> pd.DataFrame:
    """The coefficients that vary, and the modal dimension's eigenvalues given their inclusion.

    A coefficient's intervals are widened as much as that of its lasting value.
    """
    posterior, found = samples.posterior, list[tuple[str, np.ndarray]]()
    if "slice_beta" in posterior:
        found += zip(posterior["varying_term"].values, samples.pooled("slice_beta").T, strict=True)
    for h in range(samples.modal_dimension * ("slice_eigenvalue" in posterior)):
        values = samples.pooled("slice_eigenvalue")[samples.pooled("included")[:, h], :, h]
        found.append((eigenvalue_name(samples, h), values.T))
    parts = [intervals(values.T.astype(float), pd.RangeIndex(len(values))) for _, values in found]
    widening = coefficients["sd"] / coefficients["posterior_sd"]
    for term, part in zip(posterior.get("varying_term", ()), parts, strict=False):
        part[INTERVAL] = stretched(part, np.full(len(part), widening[term.item()]))
    table = pd.concat(parts or [intervals(np.zeros((1, 0)), pd.RangeIndex(0))]).sort_index(
        kind="stable"
    )
    names = pd.Index([name for name, _ in found], object, name="parameter")
    return table.set_axis(_in_each_slice(samples, names) if found else names)


def mean_eigenvalues(samples: Samples, k: int) -> np.ndarray:
    """(slice, component), each over the draws that include it."""
    totals = samples.slice_eigenvalues()[:, :, :k].sum(axis=0, dtype=float)
    return totals / np.maximum(samples.pooled("included")[:, :k].sum(axis=0), 1)


def slice_position_table(samples: Samples, components: int | None) -> pd.DataFrame:
    """The positions times the root of the slice's eigenvalue. A second side takes its sign."""
    kind, shared = samples.kind, position_table(samples, components)
    eigenvalue = mean_eigenvalues(samples, shared.shape[1])[:, None]
    takes_sign = kind.by_end(np.arange(len(kind.sides)))[:, None]
    values = shared.to_numpy() * np.sqrt(np.abs(eigenvalue)) * np.sign(eigenvalue) ** takes_sign
    index = _in_each_slice(samples, shared.index)
    return pd.DataFrame(values.reshape(len(index), -1 if values.size else 0), index, shared.columns)


def slice_effect_table(samples: Samples) -> pd.DataFrame:
    draws, ends = samples.draws, samples.network.labels.index()
    each = draws.levels.get(NODES_BY_SLICE, np.zeros((1, samples.kind.slices, 1))).swapaxes(0, 1)
    table = pd.concat([intervals(samples.effect + part, ends) for part in each])
    return table.set_axis(_in_each_slice(samples, ends))
