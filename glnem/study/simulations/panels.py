"""Simulated panels with a known truth, and covariates of noise for real ones."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from glnem.model.families import family_named, with_reciprocity
from glnem.model.parameters import NODES, NODES_BY_SLICE, PAIRS, Grouping, Parameters
from glnem.model.rows import Rows
from glnem.model.series import Links
from glnem.model.simulation import draw_weights
from glnem.model.terms.stiefel import orthonormal
from glnem.network.index import Index
from glnem.network.kinds import KINDS, Kind
from glnem.network.labels import Labels
from glnem.network.network import Network
from glnem.network.slices import Slices
from glnem.network.times import Times
from glnem.network.values import Listed
from glnem.study.simulations.two_sided import RECIPROCITY

SLOPES = {"changing": -0.5, "lasting": 0.3, "treaty": 0.25, "of nodes": 0.3}
_LEVELS = {"bernoulli": (-1.0, 0.8, ()), "poisson": (0.0, 0.4, ()), "gaussian": (1.0, 0.5, (1.0,))}
"""The intercept, the eigenvalues over n, and any variance."""
_AUTOCORRELATION = 0.7
_SLICE_SD = 0.3
_NODE_SD = _PAIR_SD = _CORRELATION = 0.5


def _lasting(kind: Kind, by_dyad: np.ndarray) -> np.ndarray:
    return np.tile(by_dyad, kind.slices)


def _by_pair(kind: Kind, values: np.ndarray) -> np.ndarray:
    return values[kind.first_of_pair(np.arange(kind.dyads_a_slice))]


def _distance(kind: Kind, rng: np.random.Generator) -> np.ndarray:
    points = kind.for_axes(lambda axis: rng.standard_normal((kind.shape[axis], 2)) @ [1, 1j])
    return _lasting(kind, np.abs(np.subtract.outer(*points))[kind.snapshot.pairs()])


def _of_nodes(kind: Kind, rng: np.random.Generator) -> np.ndarray:
    """The row's trait, or the sum of both if there are no sides."""
    trait, (rows, columns) = rng.standard_normal(kind.shape[0]), kind.snapshot.pairs()
    return _lasting(kind, trait[rows] + trait[columns] if kind.symmetric else trait[rows])


def random_treaty(kind: Kind, rng: np.random.Generator) -> np.ndarray:
    """Half the pairs have one, from a random slice after the first."""
    start = _by_pair(kind, rng.integers(1, 2 * kind.slices - 1, kind.dyads_a_slice))
    return 1.0 * (np.arange(kind.slices)[:, None] >= start).ravel()


class Design(NamedTuple):
    kind: str
    family: str
    times: int
    layers: int = 1
    n: int = 40
    """A bipartite network has 0.8 n rows and 1.25 n columns."""

    @property
    def labels(self) -> Labels:
        shares = (1.0, 1.0) if KINDS[self.kind].shares_nodes else (0.8, 1.25)
        rows, columns = ([str(i) for i in range(round(share * self.n))] for share in shares)
        times = Times(tuple(map(float, range(self.times * (self.times > 1)))))
        slices = Slices(times, tuple(map(str, range(self.layers * (self.layers > 1)))))
        return Labels.of(KINDS[self.kind], rows, columns, False, slices)

    def generate(self, dimension: int, seed: int) -> Network:
        """With the `SLOPES`, and with all that varies by default."""
        rng, labels, family = np.random.default_rng(seed), self.labels, family_named(self.family)
        kind, (intercept, signal, auxiliary) = labels.kind, _LEVELS[self.family]
        if kind.has_reverse and (reciprocal := with_reciprocity(family)):
            family, auxiliary = reciprocal, (*auxiliary, RECIPROCITY[family.name])
        links = Links.stationary(
            np.ones(self.times - 1), np.full(1, _SLICE_SD), np.log([_AUTOCORRELATION])
        )

        def series(count: int) -> np.ndarray:
            normal = rng.standard_normal((self.times, self.layers, count))
            return links.from_innovations(normal).reshape(kind.slices, count)

        def correlated(alone: np.ndarray, shared: np.ndarray) -> np.ndarray:
            return _CORRELATION**0.5 * shared + (1 - _CORRELATION) ** 0.5 * alone

        terms = (
            rng.uniform(-1, 1, kind.n_dyads),
            _distance(kind, rng),
            random_treaty(kind, rng),
            _of_nodes(kind, rng),
        )
        covariates = {name: Listed(kind, None, x) for name, x in zip(SLOPES, terms, strict=True)}
        empty = Network.from_values(
            labels, replace(covariates["treaty"], values=terms[0] * np.nan), covariates
        )
        by_node, by_dyad = (
            rng.standard_normal((2, size)) for size in (kind.n_ends, kind.dyads_a_slice)
        )
        beta = np.array([intercept - SLOPES["lasting"] * terms[1].mean(), *SLOPES.values()])
        basis = orthonormal(kind, rng.standard_normal((dimension, kind.n_ends)))
        shared = np.resize(by_node[1, : kind.n_nodes], kind.n_ends)
        levels = {
            NODES: _NODE_SD * correlated(by_node[0], shared),
            Grouping(by_slice=True, terms=(0,)): series(1),
            NODES_BY_SLICE: series(kind.n_ends),
            PAIRS: _PAIR_SD * correlated(by_dyad[0], _by_pair(kind, by_dyad[1])),
        }
        eigenvalue = signal * kind.size * (-1.0) ** np.arange(dimension)
        given = Parameters(beta, basis, eigenvalue, levels, auxiliary, 1 + series(dimension).T)
        rows = Rows.of(empty, Index.of(kind, empty.dyads), family.is_reciprocal)
        return empty.with_weights(draw_weights(family, rows, given, rng))
