"""Refuse a model that the data cannot support, before any sampling."""

import numpy as np

from glnem.errors import InputError, explained, quoted
from glnem.model.families import FAMILIES, Family, family_named
from glnem.model.families.base import is_count
from glnem.model.rows import Rows
from glnem.network.network import INTERCEPT, Network
from glnem.network.values import Values

_MOST_DYADS_TO_AVERAGE = 25_000_000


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
    warnings, total = (
        explained("separation", *separations(network, family).values()),
        network.kind.n_dyads,
    )
    if 0 < network.n_observed < min(2 * network.n_nodes, total / 5):
        warnings += explained(
            "few-dyads",
            f"Only {network.n_observed:,} of {total:,} dyads are observed, so the results rest "
            "mostly on the priors. If the others have no tie, give them the weight 0.",
        )
    return warnings + explained("rank", *rank_warnings(network))


def separations(network: Network, family: Family) -> dict[str, str]:
    """By term: a warning, if its likelihood rises without end as its coefficient grows."""
    if len(network.terms) == 1 or not network.n_observed:
        return {}
    rows, found = Rows.of_observed(network), {}
    y, is_ordinal = rows.y, family.name == "ordinal"
    if not is_ordinal and family.supports(-1 - np.abs(y), rows.trials).any():
        return {}
    at_bound = {f"is {y.min():g}": y == (y.min() if is_ordinal else 0)}
    # A sample of the zeros cannot show that there is none.
    if rows.index.count is None and family.is_discrete:
        is_full = y == y.max() if is_ordinal else ~family.supports(y + 1, rows.trials)
        at_bound["has the highest possible weight"] = is_full
    for name, x in zip(network.terms[1:], rows.design, strict=True):
        if pairs := _separated(name, x, at_bound):
            found[name] = (
                f"Every pair {pairs}. So the data put no bound on the size of that coefficient, "
                "and its estimate comes from the prior: trust only its sign. Drop the term, or "
                "leave those pairs unobserved."
            )
    return found


def _separated(name: str, x: np.ndarray, at_bound: dict[str, np.ndarray]) -> str:
    """The pairs on one side of a value, if all the pairs that are free to vary have that value."""
    for what, is_bound in at_bound.items():
        if not is_bound.any() or is_bound.all():
            continue
        rest = x[~is_bound]
        # Where there are two outcomes, any threshold will do.
        is_binary = np.any([*at_bound.values()], axis=0).all()
        for side, edge, sign in (("above", rest.max(), 1), ("below", rest.min(), -1)):
            beyond = sign * (x[is_bound] - edge)
            if beyond.min() >= 0 < beyond.max() and (is_binary or not np.ptp(rest)):
                is_indicator = edge == 0 and sign == 1 and np.isin(x, (0, 1)).all()
                return f"with {name!r}{f' {side} {edge:g}' * (not is_indicator)} {what}"
    return ""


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
        rows, columns, *_ = dyads = kind.pairs(places)
        x = covariate.at(dyads)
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
