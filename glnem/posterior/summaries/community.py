"""A fit as a joint species distribution model: what explains each node of one side, which of them
go together beyond that, and an ordination of both sides."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from glnem.arrays import Array
from glnem.errors import InputError, quoted
from glnem.inference.draws import evenly_spaced
from glnem.io.names import find
from glnem.model.parameters import NODES, PAIRS, Parameters
from glnem.model.rows import Rows
from glnem.network.index import Index
from glnem.posterior.samples import Samples
from glnem.posterior.summaries.estimates import intervals

LATENT = "latent space"
MOST_ASSOCIATED = 2000
"""Nodes."""
MOST_ORDINATED = 5_000_000
"""Dyads."""
_DRAWS = 20, 200
_VALUES_IN_ALL = 20_000_000
_FEWEST_DRAWS = 100
_CORRELATIONS_IN_ALL = 200_000_000


def side_named(samples: Samples, name: str | None) -> int:
    """By default the side whose nodes have slopes, or else the last."""
    kind, network = samples.kind, samples.network
    if name is None:
        shares = (group.node_sides(kind) for group in network.groups if group.terms[1:])
        return next(
            (int(x.argmax()) for x in shares if x is not None and x.max() == 1), len(kind.sides) - 1
        )
    names = (("source", "target"), kind.roles, network.roles)
    sides = {word: side for words in names for side, word in enumerate(words[: len(kind.sides)])}
    if (found := find(str(name), sides)) is None:
        raise InputError(f"The network has no side {name!r}. Choose among {quoted(network.roles)}.")
    return sides[found]


def variance_shares(samples: Samples, side: int) -> pd.DataFrame:
    """As in Hmsc: the terms share the variance of their sum, by the variance of each."""
    rows, kind = samples.rows, samples.kind
    if not len(rows):
        raise InputError("No dyad is observed, so there is no variance to share out.")
    incidence = rows.index.incidences
    incidence = (incidence[0] + incidence[1] if kind.symmetric else incidence[side])[
        kind.sides[side]
    ]
    counts = rows.index.counted(np.ones(len(rows)))

    @np.errstate(all="ignore")
    def variance(values: Array) -> np.ndarray:
        mean, square = (
            incidence @ (counts * x) / (incidence @ counts) for x in (values, values**2)
        )
        return np.where(square - mean**2 < 1e-12 * square, 0, square - mean**2)

    @np.errstate(all="ignore")
    def shares(given: Parameters) -> pd.DataFrame:
        of_terms, others = defaultdict[str, Array](float), defaultdict[str, Array](float)
        for name, is_term, values in _parts(samples, rows, given, side):
            (of_terms if is_term else others)[name] += values
        terms = pd.DataFrame(
            {name: variance(x) for name, x in of_terms.items()}, range(kind.sizes[side])
        )
        if of_terms:
            terms = terms.mul(variance(sum(of_terms.values())) / terms.sum(axis=1), axis=0).fillna(
                0
            )
        named = {name + " (group)" * (name in terms): variance(x) for name, x in others.items()}
        found = pd.concat([terms, pd.DataFrame(named)], axis=1)
        return found.div(found.sum(axis=1), axis=0)

    count = int(np.clip(_VALUES_IN_ALL // len(rows) // len(samples.network.terms), *_DRAWS))
    each = [shares(samples.parameters(s)) for s in evenly_spaced(len(samples.basis), count)]
    table = pd.concat(each).groupby(level=0).mean()
    table = table.loc[:, (table.sum() > 0) | (table.columns == LATENT)]
    return table.set_axis(
        pd.Index(samples.network.labels.sides[side], name=samples.network.roles[side])
    )


def _parts(
    samples: Samples, rows: Rows, given: Parameters, side: int
) -> Iterator[tuple[str, bool, np.ndarray]]:
    """Of the predictor: each one's name, whether it belongs to a term, and its values. A slope that
    varies acts on its term from the mean, and leaves the rest to its group."""
    network, means = samples.network, np.append(1, rows.index.mean(rows.design))
    names = [_term_name(name, ("sender", "receiver")[side]) for name in network.terms]
    for k, x in enumerate(rows.design, 1):
        yield names[k], True, given.beta[k] * (x - means[k])
    for key, values in given.levels.items():
        name = {NODES: "node effects", PAIRS: "pair effects"}.get(key, "by slice")
        name = network.groups[key.number].name if key.by == "group" else name
        if not key.terms:
            yield name, False, rows.levels(key, values)
        for place, k in enumerate(key.terms):
            slope = rows.levels(key, key.of_term(values, place))
            yield name, False, slope * means[k]
            if k:
                yield names[k], True, slope * (rows.design[k - 1] - means[k])
    yield LATENT, False, rows.latent(given)


def _term_name(name: str, function: str) -> str:
    """A category is one term, and a node's traits only change its slopes."""
    factors = re.split(r":(?![^(]*\))", re.sub(r"\[[^\]]*\]", "", name))
    return ":".join(x for x in factors if not x.startswith(f"{function}(")) or ":".join(factors)


def association_table(
    samples: Samples, side: int, nodes: Sequence[str] | None, with_effects: bool
) -> pd.DataFrame:
    names, role = pd.Index(samples.network.labels.sides[side]), samples.network.roles[side]
    chosen = np.arange(len(names)) if nodes is None else names.get_indexer([*map(str, nodes)])
    if nodes is not None and (chosen < 0).any():
        unknown = quoted(np.array([*map(str, nodes)])[chosen < 0])
        raise InputError(f"The fit has no {role} {unknown}. Check the spelling.")
    if (networks := samples.kind.networks) and np.ptp(networks.of_node[chosen]):
        raise InputError(
            "Only nodes of one network have associations. Choose them with --node (nodes=)."
        )
    if not 2 <= len(chosen := pd.unique(chosen)) <= MOST_ASSOCIATED:
        raise InputError(
            f"Associations are for 2 to {MOST_ASSOCIATED:,} nodes, and not for {len(chosen):,}. "
            "Choose them with --node (nodes=)."
        )
    count = max(2 * _CORRELATIONS_IN_ALL // len(chosen) ** 2, _FEWEST_DRAWS)
    loadings = _loadings(samples, side, evenly_spaced(len(samples.basis), count), with_effects)
    loadings = loadings[:, :, chosen].astype(np.float32)
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True) + 1e-30
    parts = []
    for k in range(len(chosen) - 1):
        draws = (loadings[:, None, :, k] @ loadings[:, :, k + 1 :])[:, 0].clip(-1, 1)
        parts.append(
            intervals(draws, pd.RangeIndex(draws.shape[1])).assign(
                positive=(draws > 0).mean(axis=0)
            )
        )
    pairs = (names[chosen[end]] for end in np.triu_indices(len(chosen), 1))
    return (
        pd.concat(parts)
        .astype(float)
        .set_axis(pd.MultiIndex.from_arrays([*pairs], names=["first", "second"]))
    )


def _loadings(samples: Samples, side: int, draws: np.ndarray, with_effects: bool) -> np.ndarray:
    """(draw, factor, node): their products are the covariances over the other side."""
    kind, basis = samples.kind, samples.kind.split(samples.basis[draws])
    loadings = basis[side] * samples.draws.eigenvalue[draws, :, None]
    if not with_effects or samples.effect is None:
        return loadings
    effect = kind.split(samples.effect[draws])[-1 - side]
    effect = effect - effect.mean(axis=1, keepdims=True)
    along = basis[-1 - side] @ effect[:, :, None]
    rest = np.sqrt(((effect**2).sum(axis=1) - (along**2).sum(axis=(1, 2))).clip(0))
    return np.concatenate(
        [loadings + along, rest[:, None, None] + np.zeros(kind.sizes[side])], axis=1
    )


class Ordination(NamedTuple):
    points: np.ndarray
    """(end, axis)"""
    shares: np.ndarray
    """(axis), of the variance."""
    arrows: pd.DataFrame
    """For each numeric variable of the sites: its correlations with their two axes."""


def ordination(samples: Samples, side: int, residual: bool) -> Ordination | None:
    """The two leading axes of the mean predictor, less each node's own level. `side` has the
    species. None if nothing else varies."""
    network, kind = samples.network, samples.kind
    if kind.shares_nodes or kind.n_dyads > MOST_ORDINATED:
        raise InputError(
            f"An ordination is for a bipartite network of up to {MOST_ORDINATED:,} dyads. Draw the "
            "latent map instead."
        )
    rows = Rows.of(network, Index.of(kind, network.dyads))
    given = samples.mean_parameters(samples.draws.beta.mean(axis=0), *samples.mean_latent())
    eta = (
        rows.latent(given)
        if residual
        else rows.predictor(given) - (0 if rows.offset is None else rows.offset)
    )
    matrix = np.ma.masked_invalid(eta.reshape(-1, *kind.shape)).mean(axis=0)
    matrix = matrix - matrix.mean(axis=0)
    matrix = (matrix - matrix.mean(axis=1, keepdims=True)).filled(0)
    if not np.abs(matrix).max() > 1e-6 * np.nanmax(np.abs(eta)):
        return None
    basis, values = kind.leading(matrix, 2, np.random.default_rng(0))
    points = (
        basis * np.sqrt(values)[:, None] * kind.by_end(np.array(kind.sizes) / kind.size) ** 0.5
    ).T
    scores = pd.DataFrame(points[kind.sides[1 - side]])
    variables = _variables(samples, rows, 1 - side)
    arrows = pd.DataFrame({axis: variables.corrwith(x) for axis, x in scores.items()}).dropna()
    return Ordination(points, values**2 / (matrix**2).sum(), arrows)


def _variables(samples: Samples, rows: Rows, side: int) -> pd.DataFrame:
    """The numeric attributes of one side, and the columns of pairs that depend on it alone."""
    (table, formula), ends = samples.network.annotations[1:3], samples.kind.sides[side]
    found = (
        {}
        if table is None
        else dict(table.iloc[ends].reset_index(drop=True).select_dtypes("number"))
    )
    for name, column in formula.columns.items() if formula else ():
        by_end = None if column.levels else rows.as_by_end(column.values.at(rows.index.pairs), side)
        found |= {} if by_end is None else {name: pd.Series(by_end[ends])}
    return pd.DataFrame({name: x for name, x in found.items() if x.nunique() > 1})
