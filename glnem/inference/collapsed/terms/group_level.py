"""A group-level term in a trajectory.

A level's factors move as their standardised distance from the mean that they would have under a
normal likelihood, with the information of a typical level. So the spread moves freely, whether the
data are strong or weak. Where the levels are sets of nodes, those nodes' effects give way.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from glnem.arrays import Array, is_numpy, materialised, namespace
from glnem.inference.collapsed.noise import Noise
from glnem.inference.collapsed.small_algebra import product, whitening
from glnem.inference.collapsed.state import State, Tuning
from glnem.inference.collapsed.target import Target
from glnem.inference.collapsed.terms.base import DIFFERENCE, Chart, Measured
from glnem.inference.collapsed.terms.group_shifts import Shifts, homes, shift_steps
from glnem.inference.collapsed.terms.node_effects import with_effects
from glnem.inference.draws import evenly_spaced
from glnem.model.by_node import ByNode
from glnem.model.linearised import Linearised
from glnem.model.model import Model
from glnem.model.parameters import Grouping
from glnem.model.rows import Rows
from glnem.model.terms import GroupLevel, node_effects
from glnem.model.terms.group_level import LKJ_SHAPE

_LEVELS_TO_MEASURE = 1000
_HEAVIEST = 4.0


class Unconstrained(NamedTuple):
    """The spread as a vector: the arsinh of each sd over its `unit`, that of each of the root's
    entries over its diagonal, and any first row. An sd may be negative, and so passes through 0."""

    term: GroupLevel
    unit: Array

    @property
    def _above(self) -> tuple[np.ndarray, ...]:
        return np.triu_indices(self.term.factors * self.term.form.is_correlated, 1)

    def of(self, spread: Array) -> Array:
        xp, root = namespace(spread, self.unit), self.term.root(spread)
        diagonal = xp.diagonal(root)
        sd = xp.sign(diagonal) * xp.sqrt((root**2).sum(axis=1))
        parts = xp.concatenate([sd / self.unit, (root / diagonal[:, None])[self._above]])
        return xp.concatenate([xp.arcsinh(parts), spread[: -len(root)].ravel()])

    def spread(self, values: Array) -> tuple[Array, Array]:
        """With the log of the map's Jacobian."""
        xp, count, (rows, columns) = namespace(values), self.term.factors, self._above
        growth = materialised(xp.exp(values[: count + len(rows)]))
        sinh = materialised(0.5 * (growth - 1 / growth))
        entries = np.eye(count)[rows, :, None] * np.eye(count)[columns, None, :]
        root = np.eye(count) + (sinh[count:, None, None] * entries).sum(axis=0)
        root *= (self.unit * sinh[:count] / xp.sqrt((root**2).sum(axis=1)))[:, None]
        first = values[len(growth) :].reshape(-1, count)
        return materialised(xp.concatenate([first, root])), xp.log(growth + 1 / growth).sum()

    @property
    def prior_information(self) -> np.ndarray:
        count, first = self.term.factors, self.term.factors * self.term.form.is_shared
        each = 1.5, count + 2.0 * LKJ_SHAPE - 2, count / self.term.sd.scale**2
        return np.repeat(each, [count, len(self._above[0]), first])


class _Normal(NamedTuple):
    """The factors of the levels at one spread, under the typical information."""

    root: Array
    """W, where WᵀW is their covariance."""
    precision: Array
    mean: Array
    """(factor, level), standardised."""

    @classmethod
    def of(cls, loadings: Array, information: Array, natural: Array) -> "_Normal":
        precision = np.eye(loadings.shape[1]) + product(loadings.T, product(information, loadings))
        is_plain = is_numpy(precision)
        root = np.linalg.inv(np.linalg.cholesky(precision)) if is_plain else whitening(precision)
        return cls(root, precision, product(product(root, loadings.T), natural))

    def factors(self, distance: Array) -> Array:
        return product(self.root.T, self.mean + distance)

    def distance(self, factors: Array) -> Array:
        return product(product(self.root, self.precision), factors) - self.mean


class GroupTuning(NamedTuple):
    grouping: Grouping
    information: Array
    """(term, term), of a typical level."""
    natural: Array
    """(term, level): with that information, it gives each level's most likely factors."""
    relative: Array
    """(factor, factor, level): a root of each level's variance, over the typical one."""
    unit: Array
    """(factor): about the smallest sd that the data can tell from 0."""
    scale: Array
    """The root of the inverse mass of each entry of the unconstrained spread."""
    way: Array
    """(term, end): how far a node effect falls as each value of its level rises. It may be None."""

    @staticmethod
    def shifts(term: GroupLevel, model: Model, rows: Rows, layout: Any) -> Shifts:
        return Shifts.of(term, model, rows)

    @classmethod
    def measured(cls, term: GroupLevel, at: Linearised, before: dict[str, Measured]) -> Measured:
        information, gradient, way = _with_nodes_giving_way(term, at)
        spread, values = at.given.spreads[term.name], at.given.levels[term.grouping]
        # The gradient of a sample is mostly noise.
        natural = gradient * (at.rows.index.count is None) + _each(information, values)
        typical, loadings = information.mean(axis=0), term.loadings(spread)
        precision = np.eye(term.factors) + loadings.T @ information @ loadings
        mode = loadings @ _each(np.linalg.inv(precision), loadings.T @ natural)
        matched = natural + _each(typical - information, mode)
        root = _Normal.of(loadings, typical, matched).root
        ratios, axes = np.linalg.eigh(root @ precision @ root.T)
        relative = (axes / np.sqrt(ratios.clip(1e-12))[:, None]) @ axes.mT
        free = term.directions[-term.factors :]
        squares = (np.einsum("kj,lji,ki->lk", free, information, free) ** 2).sum(axis=0)
        unit = (squares + term.sd.scale**-4) ** -0.25
        found = cls(term.grouping, typical, matched, relative.T, unit, None, way)
        mass = found._spread_information(term, at, information, natural)
        # With few levels, that changes so much between states that it would set everything's step.
        mass *= min(1 + 2 * len(mass) / term.form.levels, _HEAVIEST)
        return Measured(found._replace(scale=mass**-0.5))

    def _spread_information(
        self, term: GroupLevel, at: Linearised, information: np.ndarray, natural: np.ndarray
    ) -> np.ndarray:
        """That with the levels integrated out, and what is lost as they differ from the typical."""
        some, free = (
            evenly_spaced(len(information), _LEVELS_TO_MEASURE),
            Unconstrained(term, self.unit),
        )
        first, information = free.of(at.given.spreads[term.name]), information[some]

        def normal(values: np.ndarray) -> tuple[np.ndarray, _Normal, np.ndarray]:
            loadings = term.loadings(free.spread(values)[0])
            precision = np.eye(term.factors) + loadings.T @ information @ loadings
            typical = _Normal.of(loadings, self.information, self.natural[:, some])
            return loadings, typical, np.linalg.cholesky(precision)

        def parts(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            loadings, typical, root = normal(values)
            mean = np.linalg.solve(root, (natural[:, some].T @ loadings)[..., None])[..., 0].T
            return loadings @ loadings.T, _each(root.mT, typical.factors(distance)) - mean

        loadings, typical, root = normal(first)
        distance, found = typical.distance(term.standard(at.given)[:, some]), []
        explained = np.linalg.solve(root, loadings.T @ information)
        marginal, here = information - explained.mT @ explained, parts(first)
        for step in DIFFERENCE * np.eye(len(first)):
            covariance, exact = map(np.subtract, parts(first + step), here)
            turned = marginal @ covariance
            found.append(0.5 * (turned * turned.mT).sum() + (exact**2).sum())
        return (
            np.array(found) * term.form.levels / len(some) / DIFFERENCE**2 + free.prior_information
        )

    def _term(self, model: Model) -> GroupLevel:
        return next(term for term in model.groups if term.grouping == self.grouping)

    def chart(
        self, target: Target, tuning: Tuning, noise: Noise, state: State, anchor: Array
    ) -> Chart:
        term, given = self._term(target.model), state.parameters
        free, spread = Unconstrained(term, self.unit), given.spreads[term.name]
        normal = _Normal.of(term.loadings(spread), self.information, self.natural)
        first, start = materialised((free.of(spread), normal.distance(term.standard(given))))

        def placed(state: State, linear: Array, z: Array, of_spread: Array) -> tuple[State, Array]:
            spread, found = free.spread(first + self.scale * of_spread)
            normal = _Normal.of(loadings := term.loadings(spread), self.information, self.natural)
            factors = normal.factors(start + (self.relative * z[:, None]).sum(axis=0))
            moved = state.parameters.with_spread(term.name, spread)
            values = materialised(product(loadings, factors))
            state = state._replace(parameters=moved.with_levels({term.grouping: values}))
            found += term.log_spread_density(spread) - 0.5 * (factors**2).sum()
            found += term.log_share_density(spread, moved.spreads.get(node_effects.NAME))
            found += term.form.levels * jnp.log((normal.root * np.eye(term.factors)).sum(0)).sum()
            if self.way is None:
                return state, found
            change = target.shifts[term.name][2].at(values - given.levels[term.grouping])
            return with_effects(state, moved.effect - (self.way * change).sum(axis=0)), found

        return Chart((start.shape, first.shape), placed)

    def step(self, target: Target, tuning: Tuning, noise: Noise, state: State) -> State:
        return shift_steps(self._term(target.model), target, noise, state)


def _each(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """(level, a, b) times (b, level)."""
    return np.einsum("lab,bl->al", matrices, vectors)


def _with_nodes_giving_way(term: GroupLevel, at: Linearised) -> tuple[np.ndarray, np.ndarray, Any]:
    """The levels' information and gradient, and `GroupTuning.way`."""
    features, information = [*map(at.by_slice, term.features(at))], term.information(at)
    gradient = np.array([term.summed(at, at.scores * x) for x in features])
    if (home := homes(term, at.model, at.rows)) is None:
        return information, gradient, None
    kind, total, lasting = at.model.kind, at.weights.sum(axis=0), at.lasting.diagonal
    prior = ByNode.repeating(kind, np.linalg.inv(at.given.spreads[node_effects.NAME]))
    share = np.minimum(lasting / (total + 1e-300), 1)
    across = at.by_end(np.array([share * (at.weights * x).sum(axis=0) for x in features]))
    sharing = 1 + (at.rows.levels_of_networks(term.grouping) is not None)
    way = across * ~np.isnan(home) / (sharing * at.by_end(lasting) + prior.diagonal)
    slope = at.by_end(at.scores.sum(axis=0)) - prior.times(kind, at.given.effect)
    home = np.nan_to_num(home).astype(int)
    np.subtract.at(information, home, way.T[:, :, None] * across.T[:, None])
    np.subtract.at(gradient.T, home, (way * slope).T)
    values, axes = np.linalg.eigh(information)
    return (axes * values.clip(0)[:, None]) @ axes.mT, gradient, way
