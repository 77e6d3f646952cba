"""Refuse a model that the data cannot support, before any sampling."""

import numpy as np

from glnem.errors import InputError, quoted
from glnem.model.dyad_table import DyadTable
from glnem.model.families import FAMILIES, Family, family_named
from glnem.model.families.base import is_count
from glnem.network.network import INTERCEPT, Network
from glnem.network.values import Values

_MOST_DYADS_TO_AVERAGE = 25_000_000


def check_model(network: Network, family: Family) -> None:
    if network.n_observed:
        table = DyadTable.of_observed(network, family.is_reciprocal)
        _check_support(network, table, family)
        _check_covariates(network, table)
        _check_directions(table)


def suitable_families(network: Network) -> list[str]:
    """Raises what would stop the widest of them."""
    if not network.n_observed:
        raise InputError("No dyad is observed.")
    table = DyadTable.of_observed(network)
    names = _supporting(table, network.trial_values is not None)
    check_model(network, family_named(names[-1] if names else "binomial"))
    return names


def _supporting(table: DyadTable, has_trials: bool) -> list[str]:
    return [
        name
        for name, family in FAMILIES.items()
        if family.has_trials == has_trials
        and family_named(name).supports(table.y, table.trials).all()
    ]


def _check_support(network: Network, table: DyadTable, family: Family) -> None:
    if family.has_trials and network.trial_values is None:
        raise InputError(
            f"The {family.name} family needs each dyad's number of trials. Name its column with "
            "--trials (trials in Python), or use bernoulli for a single trial."
        )
    if network.trial_values is not None and not family.has_trials:
        raise InputError(f"The {family.name} family has no trials. Drop them, or use binomial.")
    y, trials = table.y, table.trials

    def name(where: np.ndarray) -> str:
        return network.labels.pair(*(ends[where.argmax()] for ends in table.pairs))

    if (impossible := ~is_count(trials)).any():
        raise InputError(f"Trials must be whole numbers. Correct those of {name(impossible)}.")
    if (outside := ~family.supports(y, trials)).any():
        count = table.counted(outside).sum()
        suitable = _supporting(table, has_trials=False)
        raise InputError(
            f"The {family.name} family takes {family.support}, but {count:,.0f} "
            f"weight(s) lie outside, first {y[outside][0]:g} at {name(outside)}. Correct them, or "
            f"use a family that takes these weights: {', '.join(suitable)}."
        )
    if np.ptp(y / np.maximum(trials, 1)) == 0:
        raise InputError(
            f"Every observed weight is the same ({y[0]:g}), so there is nothing to model. If pairs "
            "that are not listed have no tie, say so with --absent zero."
        )


def _check_directions(table: DyadTable) -> None:
    """Reciprocity has no posterior if one direction determines the other."""
    if table.reverse is None:
        return
    both = ~np.isnan(table.reverse.y) & (table.pairs[0] != table.pairs[1])
    y, other = table.y[both], table.reverse.y[both]
    if len(y) and np.ptp(y) and np.allclose(y, other, rtol=1e-9, atol=0):
        raise InputError(
            "Every pair has the same weight in both directions, so each tie would count twice. "
            "Drop --directed."
        )
    if len(y) and np.ptp(y) and np.ptp(y + other) <= 1e-9 * np.ptp(y):
        raise InputError(
            f"The two directions of every pair add up to {y[0] + other[0]:g}, so one determines "
            "the other. Leave one direction of each pair unobserved (--absent missing, or an empty "
            "weight), and give --no-reciprocity."
        )


def _check_covariates(network: Network, table: DyadTable) -> None:
    names, design = np.array(network.terms[1:]), table.covariates
    if not len(names):
        return
    constant = np.ptp(design, axis=1) <= 1e-13 * np.abs(design).max(axis=1)
    if constant.any():
        raise InputError(
            f"{quoted(names[constant])}: constant over the observed dyads, so the same as the "
            f"{INTERCEPT}. Drop it from the model."
        )
    design = design - design.mean(axis=1, keepdims=True)
    design /= design.std(axis=1, keepdims=True)
    if (dependent := _dependent(design)).any():
        raise InputError(
            f"The covariates {quoted(names[dependent], 12)} are collinear over the observed "
            "dyads: one is a linear function of the others. Drop one of them."
        )


def rank_warnings(network: Network) -> list[str]:
    """The paper's condition for telling the coefficients from the latent term."""
    names = np.array(network.terms[1:])
    if not len(names) or network.kind.n_dyads > _MOST_DYADS_TO_AVERAGE:
        return []
    averages = np.array([_node_averages(network, x) for x in network.covariate_values.values()])
    if (dependent := _dependent(averages)).any():
        return [
            f"Averaged by node, {quoted(names[dependent], 12)} and the {INTERCEPT} are linearly "
            "dependent. The paper's rank condition fails, so the latent term may absorb part of "
            "these effects. Read them with care, or drop one."
        ]
    return []


def _node_averages(network: Network, covariate: Values) -> np.ndarray:
    """By end, centred on each side, and in units of the covariate's sd."""
    kind, totals, first = network.kind, np.zeros((3, network.kind.n_ends)), None
    for places in kind.blocks():
        rows, columns = kind.pairs(places)
        x = covariate.at((rows, columns))
        if (known := np.isfinite(x)).any():
            # Measured from one of the values, the squares do not cancel.
            first = x[known][0] if first is None else first
            pairs, x = (rows[known], columns[known]), x[known] - first
            totals += [kind.row_sums(pairs, power) for power in (np.ones_like(x), x, x * x)]
    _, mean, square = totals.sum(axis=1) / max(totals[0].sum(), 1)
    averages = (totals[1] - mean * totals[0]) / np.maximum(totals[0], 1)
    averages /= np.sqrt(max(square - mean**2, 0.0)) or 1.0
    return kind.join([side - side.mean() for side in kind.split(averages)])


def _dependent(rows: np.ndarray) -> np.ndarray:
    """Which rows take part in a linear dependence. Their entries are of order 1."""
    values, vectors = np.linalg.eigh(rows @ rows.T / rows.shape[1])
    return (np.abs(vectors[:, values < 1e-11]) > 1e-4).any(axis=1)
