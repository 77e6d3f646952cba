"""Nodes that the fit never saw. In each draw, a random fitted node stands in for each of them.

So a new node's effects, position, dispersion and pair effects come from the fitted population as
that is, with its clusters and its skew. A normal population would give a hub's partners weights
that no node ever had. The stand-in's values are first moved to the new node's attributes, along
their regression among the fitted nodes.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from glnem.arrays import Array
from glnem.inference.draws import evenly_spaced
from glnem.model.parameters import PAIRS, Parameters
from glnem.model.rows import Predictors, Rows
from glnem.network.formula import Variable
from glnem.network.index import Index
from glnem.network.kinds import Kind, Pairs
from glnem.posterior.samples import one_draw

_PENALTIES = np.geomspace(1e-3, 1e3, 19)
"""For each node."""
_DRAWS_TO_CHOOSE_BY = 20


def are_new(fitted: Kind, pairs: Pairs) -> np.ndarray:
    """Whether each dyad has a node that the fit never saw."""
    return (pairs[0] >= fitted.shape[0]) | (pairs[1] >= fitted.shape[1])


class _Population(NamedTuple):
    """One set of nodes."""

    known: np.ndarray
    """The nodes that the fit saw."""
    place: np.ndarray
    """(node): its place among the fit's nodes, and then the new ones."""
    fitted: np.ndarray
    """(known node, feature), centred."""
    new: np.ndarray
    """(new node, feature). NaN where unknown."""
    penalty: float
    chosen: np.ndarray
    """(draw, 2, new node): its stand-in among the known, and the one that takes over where the
    first would be paired with itself."""
    seed: int

    @classmethod
    def of(
        cls,
        attributes: dict[str, Variable],
        new: np.ndarray,
        outcomes: np.ndarray,
        draws: int,
        rng: np.random.Generator,
    ) -> "_Population":
        """`outcomes` are (node of the fit, …). The `new` ones follow those, or were held out."""
        place = np.arange(max(len(outcomes), new.max(initial=0) + 1))
        place[new], known = len(outcomes) + np.arange(len(new)), np.setdiff1d(place, new)
        each = (_features(x, known) for x in attributes.values())
        features, n = np.column_stack([np.zeros((len(place), 0)), *each]), len(known)
        counts = np.isfinite(features[known]).sum(axis=0).clip(1)
        features -= np.nan_to_num(features[known]).sum(axis=0) / counts
        fitted = np.nan_to_num(features[known])
        # Every fitted node has its turn equally often.
        turns = np.tile(np.resize(rng.permutation(n), draws)[:, None], len(new))
        first = rng.permuted(turns, axis=0)
        chosen = np.stack([first, (first + rng.integers(1, n, (draws, 1))) % n], axis=1)
        penalty, seed = _best_penalty(fitted, outcomes[known]), int(rng.integers(2**32))
        return cls(known, place, fitted, features[new], penalty, chosen, seed)

    def extended(self, values: np.ndarray, s: int) -> np.ndarray:
        """(…, node): the fitted nodes' values, the new ones', and theirs by the second stand-ins.

        The regression's weights are a Bayesian bootstrap, which gives it its uncertainty.
        """
        x, chosen = self.fitted, self.chosen[s].ravel()
        weight = np.random.default_rng([self.seed, s]).standard_exponential(len(x))
        centred = x - weight @ x / weight.sum()
        weighted = centred.T * weight
        slopes = np.linalg.solve(weighted @ centred + self.penalty * np.eye(x.shape[1]), weighted)
        apart = np.nan_to_num(np.tile(self.new, (2, 1)) - x[chosen])
        known = values[..., self.known]
        return np.concatenate([values, known[..., chosen] + known @ slopes.T @ apart.T], axis=-1)


def _features(variable: Variable, nodes: np.ndarray) -> np.ndarray:
    """Indicators, or the normal scores of ranks among these nodes. Those keep a skewed attribute
    or a far value from leading the regression astray."""
    by_slice = np.ma.masked_invalid(np.atleast_2d(variable.values))
    if variable.levels is not None:
        found = (by_slice[..., None] == np.arange(len(variable.levels))).mean(axis=0)
        return 2 * np.ma.filled(found, np.nan)
    values = np.ma.filled(by_slice.mean(axis=0), np.nan)
    known, counts = np.unique(values[nodes][np.isfinite(values[nodes])], return_counts=True)
    if not len(known):
        return values
    return np.interp(values, known, ndtri((counts.cumsum() - counts / 2) / counts.sum()))


def _best_penalty(x: np.ndarray, outcomes: np.ndarray) -> float:
    """Of a ridge regression, by leaving out each node."""
    (u, singular, _), n = np.linalg.svd(x, full_matrices=False), len(x)
    y = outcomes - outcomes.mean(axis=0)

    def error(penalty: float) -> float:
        share = singular**2 / (singular**2 + penalty)
        left = y - (u * share) @ (u.T @ y)
        return float(((left / (1 - 1 / n - u**2 @ share)[:, None]) ** 2).sum())

    return min(n * _PENALTIES, key=error)


def _some_dyad(kind: Kind, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Their place. Nodes of two networks get that of an arbitrary pair, in both directions."""
    if not kind.networks:
        return kind.place(rows, columns)
    others = (np.minimum(rows, columns) * 7919 + np.maximum(rows, columns)) % kind.dyads_a_slice
    others = np.where(rows < columns, others, kind.snapshot.reverse_places(others))
    return np.where(kind.is_dyad(rows, columns), kind.place(rows, columns), others)


class StandIns(NamedTuple):
    kind: Kind
    """The fit's."""
    populations: tuple[_Population, _Population]
    """Of the rows and of the columns."""

    @classmethod
    def drawn(
        cls,
        kind: Kind,
        new: tuple[np.ndarray, np.ndarray],
        attributes: list[dict[str, Variable]],
        draws: Parameters,
        rng: np.random.Generator,
    ) -> "StandIns":
        """For the `new` rows and columns. `attributes` are those of each whole set of nodes."""
        few = evenly_spaced(len(draws.beta), _DRAWS_TO_CHOOSE_BY)
        # In the predictor's units, so that each counts as much as it moves a dyad.
        parts = [draws.basis[few] * draws.eigenvalue[few, :, None] / kind.size**0.5]
        parts += [] if draws.effect is None else [draws.effect[few, None]]
        sides = kind.split(np.concatenate(parts, axis=1).reshape(-1, kind.n_ends))

        def population(axis: int) -> _Population:
            outcomes = np.vstack(sides) if kind.shares_nodes else sides[axis]
            named = attributes[-axis] if attributes else {}
            return _Population.of(named, new[axis], outcomes.T, len(draws.beta), rng)

        return cls(kind, kind.for_axes(population))

    def predictors(self, rows: Rows, draws: Parameters) -> Predictors:
        """As `Rows.predictors`, for draws side by side."""
        if not are_new(self.kind, self._placed(rows.index)).any():
            return self._of_fit(rows).predictors(draws)
        plain = draws._replace(auxiliary=draws.auxiliary[..., 0])
        each = [self._at_draw(rows, one_draw(plain, s), s) for s in range(len(draws.beta))]
        eta, reverse, auxiliary = zip(*each, strict=True)
        auxiliary = [np.reshape(x, (len(each), -1)) for x in zip(*auxiliary, strict=True)]
        return Predictors(
            np.array(eta), None if rows.reverse is None else np.array(reverse), auxiliary
        )

    def _placed(self, index: Index) -> Pairs:
        return self.populations[0].place[index.row], self.populations[1].place[index.column]

    def _at_draw(self, rows: Rows, given: Parameters, s: int) -> Predictors:
        kind, populations = self.kind, self.populations
        stand_ins = [
            np.append(np.arange(n), population.known[population.chosen[s]])
            for n, population in zip(kind.shape, populations, strict=True)
        ]
        doubled = replace(kind, shape=(len(stand_ins[0]), len(stand_ins[1])), networks=None)

        def extended(values: np.ndarray) -> np.ndarray:
            sides = zip(populations, kind.split(values), strict=False)
            return np.concatenate([values.extended(side, s) for values, side in sides], axis=-1)

        with_new = given.by_end(extended).without(PAIRS)

        def predictor(rows: Rows) -> tuple[np.ndarray, Array]:
            first, second = self._placed(rows.index)
            # The later node of a pair is a new one, and gives way in both directions.
            is_clash = kind.is_loop(stand_ins[0][first], stand_ins[1][second])
            row = first + len(populations[0].new) * (is_clash & (first > second))
            column = second + len(populations[1].new) * (is_clash & (first < second))
            rows = replace(rows, index=Index(doubled, rows.index.slice, row, column))
            eta = rows.predictor(with_new)
            if PAIRS in given.levels:
                eta += given.levels[PAIRS][
                    _some_dyad(kind, stand_ins[0][row], stand_ins[1][column])
                ]
            return eta, rows.auxiliary(with_new)

        eta, auxiliary = predictor(rows)
        every = eta if rows.others is None else np.append(eta, predictor(rows.others)[0])
        return Predictors(eta, rows.reversed(every), auxiliary)

    def _of_fit(self, rows: Rows) -> Rows:
        others = None if rows.others is None else self._of_fit(rows.others)
        return replace(rows, index=replace(rows.index, kind=self.kind), others=others)
