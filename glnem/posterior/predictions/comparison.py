"""Compare fits by leave-one-pair-out prediction, with Pareto-smoothed importance sampling."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from glnem.errors import InputError, printable
from glnem.model.rows import Rows
from glnem.network.network import Network
from glnem.posterior.predictions.criteria import log_densities
from glnem.posterior.samples import Samples

_VALUES_A_BLOCK = 20_000_000
_MOST_ZEROS = 100_000
_FEWEST_DRAWS = 50
_MOST_UNRELIABLE = 0.05
"""The share of the pairs up to which there can be a verdict. Chance alone gives 1 or 2%."""


class Loo(NamedTuple):
    """By pair."""

    left_out: np.ndarray
    """The log predictive density."""
    fitted: np.ndarray
    """The same, without leaving it out."""
    is_unreliable: np.ndarray


@dataclass(frozen=True, repr=False)
class Comparison:
    table: pd.DataFrame
    remarks: list[str]

    def __repr__(self) -> str:
        return printable(
            "\n\n".join([self.table.to_string(float_format="{:.1f}".format), *self.remarks])
        )


def compare_fits(fits: Mapping[str, Samples]) -> Comparison:
    (first_name, first), *others = fits.items()
    if not first.network.n_observed:
        raise InputError(f"{first_name} has no observed dyad, so there is nothing to predict.")
    for name, other in others:
        require_same_weights(first_name, first.network, name, other.network)
    rows = Rows.of_observed(first.network, most=_MOST_ZEROS)
    for name, other in others:
        _require_same_measure(first_name, first, name, other, rows.y)
    count = rows.index.pair_count
    found = {name: leave_one_out(name, samples, rows) for name, samples in fits.items()}
    best = max(found.values(), key=lambda scores: count @ scores.left_out)
    entries = {
        name: {
            "family": fits[name].family.name,
            "elpd_loo": count @ scores.left_out,
            "se": _standard_error(scores.left_out, count),
            "difference": count @ (scores.left_out - best.left_out),
            "difference_se": _standard_error(scores.left_out - best.left_out, count),
            "p_loo": count @ (scores.fitted - scores.left_out),
            "high_k": round(count @ scores.is_unreliable),
        }
        for name, scores in found.items()
    }
    ranked = pd.DataFrame.from_dict(entries, "index").rename_axis("fit")
    ranked = ranked.sort_values("elpd_loo", ascending=False)
    return Comparison(ranked, _remarks(ranked, fits, found, count))


def leave_one_out(name: str, samples: Samples, rows: Rows) -> Loo:
    from arviz_stats.base import array_stats

    samples.family.require_distribution("likelihood to compare")
    draws, pair, parts = len(samples.judged_draws), rows.index.pair, []
    if draws < _FEWEST_DRAWS:
        raise InputError(
            f"{name} keeps the positions of {draws} draws, and a comparison needs {_FEWEST_DRAWS}. "
            "Fit it again with more --position-draws."
        )
    limit, block = min(1 - 1 / np.log10(draws), 0.7), pair // (_VALUES_A_BLOCK // draws)
    for number in range(block.max() + 1):
        chosen = samples.rows_at(rows.index[block == number].pairs)
        values = np.array(list(log_densities(samples, chosen))).T
        # Where the least likely draws agree, there is no tail to smooth.
        lowest = np.partition(values, draws // 50 + 4, axis=1)[:, : draws // 50 + 5]
        has_tail = np.ptp(lowest, axis=1) > 1e-9
        weights, shape = -values, np.zeros(len(values))
        if has_tail.any():
            with np.errstate(all="ignore"):
                weights[has_tail], shape[has_tail] = array_stats.psislw(values[has_tail], axis=-1)
        left_out = logsumexp(weights + values, axis=1) - logsumexp(weights, axis=1)
        parts.append((left_out, logsumexp(values, axis=1) - np.log(draws), ~(shape <= limit)))
    return Loo(*map(np.concatenate, zip(*parts, strict=True)))


def _standard_error(values: np.ndarray, count: np.ndarray) -> float:
    """Of the total. A pair that stands for several adds the error of that sampling."""
    return float(np.sqrt(count**2 @ (values - np.average(values, weights=count)) ** 2))


def require_same_weights(name: str, one: Network, other_name: str, other: Network) -> None:
    if (slices := one.labels.slices) != other.labels.slices:
        fault = " and ".join(fit.labels.slices.description or "one slice" for fit in (one, other))
        fault = f"their slices, {fault}" + " (--since sets the first time)" * slices.has("time")
    elif one.kind != other.kind:
        fault = f"{one.kind.description} and {other.kind.description}, or in their self-loops"
    elif one.labels != other.labels:
        fault = "the names or the order of their nodes"
    else:
        places = np.concatenate([fit.weight_values.listed for fit in (one, other)])
        y, z = (fit.weight_values.at_places(places) for fit in (one, other))
        if (differs := (y != z) & ~(np.isnan(y) & np.isnan(z))).any():
            at = differs.argmax()
            fault = f"the weight of {one.labels.dyad(places[at])}, {y[at]:g} and {z[at]:g}"
        elif one.n_observed != other.n_observed:
            fault = "which dyads are observed"
        else:
            return
    raise InputError(
        f"{name} and {other_name} are fits of different data: they differ in {fault}. Fit both to "
        "the same file with the same reading options."
    )


def _require_same_measure(
    name: str, one: Samples, other_name: str, other: Samples, y: np.ndarray
) -> None:
    is_atom = one.family.is_atom(y)
    if (differs := is_atom != other.family.is_atom(y)).any():
        at, words = differs.argmax(), ("a density", "a probability")
        raise InputError(
            f"For the weight {y[at]:g}, {name} ({one.family.name}) gives {words[int(is_atom[at])]} "
            f"and {other_name} ({other.family.name}) {words[1 - is_atom[at]]}. Those have no "
            "common scale. Compare the predictive checks of `glnem report` instead."
        )


def _is_clear(gaps: np.ndarray, count: np.ndarray) -> bool:
    """Under 4, the standard error itself is unreliable."""
    return bool(count @ gaps > max(2 * _standard_error(gaps, count), 4))


def _remarks(
    ranked: pd.DataFrame, fits: Mapping[str, Samples], found: dict[str, Loo], count: np.ndarray
) -> list[str]:
    best, second = ranked.index[:2]
    gaps = found[best].left_out - found[second].left_out
    is_unreliable = np.any([scores.is_unreliable for scores in found.values()], axis=0)
    unreliable, is_clear = count @ is_unreliable, _is_clear(gaps, count)
    if unreliable > _MOST_UNRELIABLE * count.sum() or is_clear != _is_clear(
        gaps * ~is_unreliable, count
    ):
        remarks = [
            f"No verdict: for {unreliable:,.0f} of {count.sum():,.0f} pairs the Pareto k is too "
            "high, so these estimates are unreliable, and mostly too favourable. Give the same "
            "files to `glnem evaluate`, which refits without the pairs."
        ]
    elif is_clear:
        remarks = [f"{best} predicts a left-out pair best, by more than two standard errors."]
    else:
        remarks = [f"{best} and {second} predict a left-out pair about equally well."]
    if (count != 1).any():
        remarks.append("Note: The zeros were sampled, and the standard errors allow for that.")
    if any(samples.is_approximate for samples in fits.values()):
        remarks.append(
            "Warning: A variational fit is an approximation with too narrow a posterior, so its "
            "elpd_loo is too favourable."
        )
    return remarks
