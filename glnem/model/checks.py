"""Refuse a model that the data cannot support, before any sampling."""

import numpy as np

from glnem.errors import InputError, quoted
from glnem.model.families import FAMILIES, Family
from glnem.model.families.base import is_count
from glnem.network.network import INTERCEPT, Network


def check_model(network: Network, family: Family) -> None:
    if len(network.observed_dyads[0]):
        _check_support(network, family)
        _check_covariates(network)


def _check_support(network: Network, family: Family) -> None:
    pairs = network.observed_dyads
    if family.has_trials and network.trials is None:
        raise InputError(
            f"The {family.name} family needs each dyad's number of trials. Name its column with "
            "--trials (trials in Python), or use bernoulli for a single trial."
        )
    if network.trials is not None and not family.has_trials:
        raise InputError(f"The {family.name} family has no trials. Drop them, or use binomial.")
    y, trials = network.weights[pairs], 1.0 if network.trials is None else network.trials[pairs]

    def name(where: np.ndarray) -> str:
        first = where.argmax()
        return f"({network.nodes[pairs[0][first]]!r}, {network.nodes[pairs[1][first]]!r})"

    if (impossible := ~is_count(np.asarray(trials))).any():
        raise InputError(f"Trials must be whole numbers. Correct those of {name(impossible)}.")
    if (outside := ~family.supports(y, trials)).any():
        suitable = [
            other.name
            for other in FAMILIES.values()
            if not other.has_trials and other(other.links[0]).supports(y).all()
        ]
        raise InputError(
            f"The {family.name} family takes {family.support}, but {outside.sum():,} weight(s) "
            f"lie outside, first {y[outside][0]:g} at {name(outside)}. Correct them, or use a "
            f"family that takes these weights: {', '.join(suitable)}."
        )
    if np.ptp(y / np.maximum(trials, 1)) == 0:
        raise InputError(
            f"Every observed weight is the same ({y[0]:g}), so there is nothing to model. If pairs "
            "that are not listed have no tie, say so with --absent zero."
        )


def _check_covariates(network: Network) -> None:
    if not network.covariates:
        return
    names, pairs = np.array(list(network.covariates)), network.observed_dyads
    design = np.array([matrix[pairs] for matrix in network.covariates.values()])
    constant = np.ptp(design, axis=1) <= 1e-13 * np.abs(design).max(axis=1)
    if constant.any():
        raise InputError(
            f"{quoted(names[constant])}: constant over the observed dyads, so the same as the "
            f"{INTERCEPT}. Drop it from the model."
        )
    design -= design.mean(axis=1, keepdims=True)
    design /= design.std(axis=1, keepdims=True)
    if (dependent := _dependent(design)).any():
        raise InputError(
            f"The covariates {quoted(names[dependent], 12)} are collinear over the observed "
            "dyads: one is a linear function of the others. Drop one of them."
        )


def rank_warnings(network: Network) -> list[str]:
    """The paper's condition for telling the coefficients from the latent term."""
    if not network.covariates:
        return []
    names = np.array(list(network.covariates))
    scale = np.array([np.std(x, where=np.isfinite(x)) or 1.0 for x in network.covariates.values()])
    averages = np.array([_node_averages(matrix) for matrix in network.covariates.values()])
    averages = (averages - averages.mean(axis=1, keepdims=True)) / scale[:, None]
    if (dependent := _dependent(averages)).any():
        return [
            f"Averaged by node, {quoted(names[dependent], 12)} and the {INTERCEPT} are linearly "
            "dependent. The paper's rank condition fails, so the latent term may absorb part of "
            "these effects. Read them with care, or drop one."
        ]
    return []


def _node_averages(matrix: np.ndarray) -> np.ndarray:
    known = np.isfinite(matrix)
    return np.where(known, matrix, 0).sum(axis=1) / np.maximum(known.sum(axis=1), 1)


def _dependent(rows: np.ndarray) -> np.ndarray:
    """Which rows take part in a linear dependence. Their entries are of order 1."""
    values, vectors = np.linalg.eigh(rows @ rows.T / rows.shape[1])
    return (np.abs(vectors[:, values < 1e-11]) > 1e-4).any(axis=1)
