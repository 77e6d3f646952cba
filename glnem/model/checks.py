"""Refuse a model that the data cannot support, before any sampling."""

import numpy as np

from glnem.errors import InputError, explained, quoted
from glnem.model.families import FAMILIES, Family, family_named
from glnem.model.families.base import is_count
from glnem.model.rows import Rows
from glnem.model.separation import separation_warnings
from glnem.network.network import INTERCEPT, Network

_MANY_ZEROS = 0.05


def check_model(network: Network, family: Family) -> None:
    if network.n_observed:
        rows = Rows.of_observed(network, family.is_reciprocal)
        _check_support(network, rows, family)
        _check_covariates(network, rows)
        _check_directions(rows)


def suitable_families(network: Network) -> list[str]:
    """Raises what would stop the widest of them."""
    if not network.n_observed:
        raise InputError("No dyad is observed.")
    rows = Rows.of_observed(network)
    names = _supporting(rows, network.trial_values is not None)
    check_model(network, family_named(names[-1] if names else "binomial"))
    return names


def _supporting(rows: Rows, has_trials: bool) -> list[str]:
    return [
        name
        for name, family in FAMILIES.items()
        if family.has_trials == has_trials
        and family_named(name).supports(rows.y, rows.trials).all()
    ]


def _check_support(network: Network, rows: Rows, family: Family) -> None:
    if family.has_trials and network.trial_values is None:
        raise InputError(
            f"The {family.name} family needs each dyad's number of trials. Name its column with "
            "--trials (trials in Python), or use bernoulli for a single trial."
        )
    if network.trial_values is not None and not family.has_trials:
        raise InputError(f"The {family.name} family has no trials. Drop them, or use binomial.")
    y, trials = rows.y, rows.trials

    def name(where: np.ndarray) -> str:
        return network.labels.pair(*(ends[where.argmax()] for ends in rows.index.pairs))

    if (impossible := ~is_count(trials)).any():
        raise InputError(f"Trials must be whole numbers. Correct those of {name(impossible)}.")
    if (outside := ~family.supports(y, trials)).any():
        count = rows.index.counted(outside).sum()
        suitable = _supporting(rows, has_trials=False)
        takes_ppml = family.name == "poisson" and bool(y.min() >= 0)
        raise InputError(
            f"The {family.name} family takes {family.support}, but {count:,.0f} "
            f"weight(s) lie outside, first {y[outside][0]:g} at {name(outside)}. Correct them, or "
            f"use a family that takes these weights: {', '.join(suitable)}."
            + " To model only their means, as PPML does, add --ppml (ppml=True)."
            * takes_ppml
        )
    if np.ptp(y / np.maximum(trials, 1)) == 0:
        raise InputError(
            f"Every observed weight is the same ({y[0]:g}), so there is nothing to model. If pairs "
            "that are not listed have no tie, say so with --absent zero."
        )


def _check_directions(rows: Rows) -> None:
    """Reciprocity has no posterior if one direction determines the other."""
    if rows.seen.reverse_weight is None:
        return
    both = rows.seen.reverse_weight > 0
    y, other = rows.y[both], rows.seen.reverse_response[both]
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


def _check_covariates(network: Network, rows: Rows) -> None:
    names, design = np.array(network.terms[1:]), rows.design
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


def data_warnings(network: Network, family: Family) -> list[str]:
    """What the data cannot tell, however well the sampler works."""
    warnings = explained("separation", *separation_warnings(network, family))
    warnings += explained("floor", *_floor_warnings(network, family))
    total = network.kind.n_dyads
    if 0 < network.n_observed < min(2 * network.n_nodes, total / 5):
        warnings += explained(
            "few-dyads",
            f"Only {network.n_observed:,} of {total:,} dyads are observed, so the results rest "
            "mostly on the priors. If the others have no tie, give them the weight 0.",
        )
    return warnings


def _floor_warnings(network: Network, family: Family) -> list[str]:
    weights = network.weight_values
    if family.has_zeros or not family.link.has_units or weights.count(lambda y: y < 0):
        return []
    if (share := weights.count(lambda y: y == 0) / max(network.n_observed, 1)) < _MANY_ZEROS:
        return []
    return [
        f"{share:.0%} of the weights are 0 and none is below, which the {family.name} family "
        "cannot give. Fit --family tobit to these weights, or --family tweedie to amounts that are "
        "not logged."
    ]


def _dependent(rows: np.ndarray) -> np.ndarray:
    """Which rows take part in a linear dependence. Their entries are of order 1."""
    values, vectors = np.linalg.eigh(rows @ rows.T / rows.shape[1])
    return (np.abs(vectors[:, values < 1e-11]) > 1e-4).any(axis=1)
