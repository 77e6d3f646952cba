"""A formula's group-level term: normal coefficients for each level of a group.

The coefficients act on standardised terms. They are `spread` times standard normal *factors*, and
the spread's last rows are an upper triangular *root*. Each sd has the prior of a node effect's, and
the correlations have the LKJ prior with the shape 2.

Where the levels are nodes or pairs that have effects already, those serve as the intercept. The
spread then has one more row, first, which is the part of the intercept that goes with the slopes.
"""

from dataclasses import dataclass, replace
from itertools import combinations
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from glnem.arrays import Array, is_numpy, namespace
from glnem.model.parameters import Grouping, Parameters
from glnem.model.spread import SdPrior
from glnem.model.terms import grouped, node_effects, pair_effects
from glnem.model.terms.base import SAMPLE, THINNED, Block, Stored, Variables
from glnem.network.kinds import Kind

if TYPE_CHECKING:
    from glnem.model.linearised import Linearised
    from glnem.model.rows import Rows

LKJ_SHAPE = 2
_EXACT = 1e-10


@dataclass(frozen=True)
class Form:
    """What compiled code depends on."""

    levels: int
    is_correlated: bool
    has_intercept: bool
    """Whether that is its first coefficient."""
    node_sides: tuple[float, ...] = ()
    """If node effects serve as the intercept: each side's share in a level's."""
    shares_pairs: bool = False
    """Whether pair effects do."""
    is_of_slices: bool = False
    names: tuple[str, ...] = ()
    """Of the group, and then of the coefficients. Compiled code takes none."""

    @property
    def is_shared(self) -> bool:
        return self.has_intercept and (bool(self.node_sides) or self.shares_pairs)


class GroupLevel(NamedTuple):
    grouping: Grouping
    """Its values are those of the intercept and of the slopes' terms, as in β."""
    form: Form
    directions: Array
    """(coefficient, term of that grouping): what a unit of each adds to those values."""
    sd: SdPrior

    @property
    def factors(self) -> int:
        return len(self.directions) - self.form.is_shared

    def of_design(self, to_beta: np.ndarray) -> "GroupLevel":
        directions = grouped.for_design(self.directions, self.grouping, to_beta)
        return self._replace(directions=directions, form=replace(self.form, names=()))

    def root(self, spread: Array) -> Array:
        return spread[..., -self.factors :, :]

    def coefficients(self, values: Array) -> Array:
        """(…, coefficient, level), from the values of its grouping."""
        xp, of_slopes = (
            namespace(values, self.directions),
            self.directions[int(self.form.has_intercept) :],
        )
        slopes = values[..., 1:, :] / xp.diagonal(of_slopes[:, 1:])[:, None]
        if not self.form.has_intercept:
            return slopes
        level = values[..., :1, :] - (of_slopes[:, :1] * slopes).sum(axis=-2, keepdims=True)
        return xp.concatenate([level, slopes], axis=-2)

    def standard(self, given: Parameters) -> Array:
        """(…, factor, level)"""
        coefficients = self.coefficients(given.levels[self.grouping])[..., -self.factors :, :]
        return self.inverse_root(given.spreads[self.name]) @ coefficients

    def inverse_root(self, spread: Array) -> Array:
        if is_numpy(spread):
            return np.linalg.inv(self.root(spread))
        from jax.scipy.linalg import solve_triangular

        return solve_triangular(self.root(spread), np.eye(self.factors))

    def loadings(self, spread: Array) -> Array:
        """(…, term of its grouping, factor)"""
        return (self.directions[:, :, None] * spread[..., :, None, :]).sum(axis=-3)

    def with_standard(self, given: Parameters, standard: Array) -> Parameters:
        values = self.loadings(given.spreads[self.name]) @ standard
        return given.with_levels({self.grouping: values})

    def log_spread_density(self, spread: Array) -> Array:
        """Of the sds, of the root's entries over its diagonal, and of any first row."""
        xp, root, count = namespace(spread, self.sd.scale), self.root(spread), self.factors
        variance = (root**2).sum(axis=-1)
        found = self.sd.log_density(variance)
        if self.form.is_correlated:
            share = (root**2 * np.eye(count)).sum(axis=-1) / variance
            found += (0.5 * (count - 1) + LKJ_SHAPE) * xp.log(share)
        if self.form.is_shared:
            found += self.sd.log_density(count * spread[..., 0, :] ** 2)
        return found.sum(axis=-1)

    def log_share_density(self, spread: Array, node_covariance: Array) -> Array:
        """Where node effects serve as the intercept: the LKJ prior's factor for the share of its
        variance that they keep. Without it, chains stick where that share is near 0."""
        if not (self.form.is_shared and self.form.node_sides):
            return 0.0
        sides = np.array(self.form.node_sides)
        kept = (node_covariance * np.outer(sides, sides)).sum(axis=(-2, -1))
        odds = (spread[..., 0, :] ** 2).sum(axis=-1) / kept
        return (0.5 - LKJ_SHAPE) * namespace(odds).log1p(odds)

    def with_new_levels(
        self, draws: Parameters, count: int, rng: np.random.Generator
    ) -> Parameters:
        """Up to that count. They are drawn from the population."""
        values = draws.levels[self.grouping]
        if count <= values.shape[-1]:
            return draws
        normal = rng.standard_normal((len(values), self.factors, count - values.shape[-1]))
        new = self.loadings(draws.spreads[self.name]) @ normal
        return draws.with_levels(
            {self.grouping: np.asfortranarray(np.concatenate([values, new], 2))}
        )

    def combinations(self, rows: "Rows", directions: np.ndarray) -> dict[int, np.ndarray]:
        """By other term: (direction, level), if within every level it is that combination of these
        directions. So is a slope's term times a trait of the levels. A dyad must have one level."""
        used, count, terms = rows.seen.is_used, self.form.levels, self.grouping.terms
        codes, design = rows.groups[self.grouping.number][0, used], rows.design[:, used]
        features = directions[:, :1] + directions[:, 1:] @ design[np.array(terms[1:], int) - 1]
        sizes = np.abs(features).max(axis=1, keepdims=True, initial=1e-300)

        def products(values: np.ndarray) -> np.ndarray:
            return np.array([np.bincount(codes, values * x, count) for x in features / sizes]).T

        squares, found = np.stack([*map(products, features / sizes)], axis=1), {}
        inverse = np.linalg.pinv(squares, 1e-11, hermitian=True)
        for k in sorted({*range(len(rows.to_beta))} - {*terms}):
            # From the user's origin, since the intercept may be none of the directions.
            x = design[k - 1] - rows.to_beta[0, k]
            slopes = np.einsum("lab,lb->al", inverse, products(x)) / sizes
            error = np.abs(x - (slopes[:, codes] * features).sum(axis=0))
            if (error <= _EXACT * np.abs(x).max(initial=0)).all():
                found[k] = slopes
        return found

    # In the linearised model

    def features(self, at: "Linearised") -> list[np.ndarray]:
        """(row), for each term of its grouping."""
        design = at.rows.design
        return [np.ones(len(at.rows)), *(design[term - 1] for term in self.grouping.terms[1:])]

    def summed(self, at: "Linearised", values: np.ndarray) -> Array:
        """(level), from a value for each row."""
        codes = at.rows.groups[self.grouping.number].clip(0)
        return sum(
            np.bincount(membership, values.ravel(), self.form.levels) for membership in codes
        )

    def information(self, at: "Linearised") -> np.ndarray:
        """(level, term, term). Pair effects take their share of what lasts."""
        features, weights = [*map(at.by_slice, self.features(at))], at.weights
        codes, total = at.by_slice(at.rows.groups[self.grouping.number]), weights.sum(axis=0)
        lost, means = np.zeros(weights.shape), np.zeros((len(features), 1))
        if at.information.pairs is not None and (codes == codes[:, :1]).all():
            lost[0] = total - at.lasting.diagonal.clip(max=total)
            means = np.array([(weights * x).sum(axis=0) / (total + 1e-300) for x in features])
        found = np.empty((self.form.levels, len(features), len(features)))
        for j, k in zip(*np.tril_indices(len(features)), strict=True):
            products = weights * features[j] * features[k] - lost * (means[j] * means[k])
            found[:, j, k] = found[:, k, j] = self.summed(at, products)
        return found

    def _covariances(self, at: "Linearised") -> np.ndarray:
        """(level, factor, factor), given all else."""
        loadings = self.loadings(at.given.spreads[self.name])
        return np.linalg.inv(np.eye(self.factors) + loadings.T @ self.information(at) @ loadings)

    # As a term

    @property
    def name(self) -> str:
        # Compiled code takes the terms in the order of their names, and this one moves the nodes'.
        return f"random {self.grouping.number}"

    def rescaled(self, spread: np.ndarray, unit: float) -> np.ndarray:
        return spread * unit

    def at_zero(self, kind: Kind, given: Parameters, sd: float) -> Parameters:
        root = grouped.FIRST_SHARE * sd * np.eye(len(self.directions))[:, -self.factors :]
        zeros = np.zeros((self.factors, self.form.levels))
        return self.with_standard(given.with_spread(self.name, root), zeros)

    def blocks(self, at: "Linearised") -> list[Block]:
        """The unknowns are the factors."""
        loadings, features = self.loadings(at.given.spreads[self.name]), self.features(at)
        covariances = self._covariances(at)
        block = Block(
            self.standard(at.given),
            lambda x: at.by_slice(grouped.slopes(self.grouping, loadings @ x, at.rows)),
            lambda x: loadings.T @ [self.summed(at, x.ravel() * feature) for feature in features],
            lambda x: x,
            lambda x: np.einsum("ljk,kl->jl", covariances, x),
            self.with_standard,
        )
        return [block]

    def jittered(self, at: "Linearised", given: Parameters, rng: np.random.Generator) -> Parameters:
        roots, standard = np.linalg.cholesky(self._covariances(at)), self.standard(given)
        noise = np.einsum("ljk,kl->jl", roots, rng.standard_normal(standard.shape))
        return self.with_standard(given, standard + noise)

    def with_fitted_spread(self, kind: Kind, given: Parameters) -> Parameters:
        """Correlations are shrunk, since there may be fewer levels than coefficients."""
        spread, count = given.spreads[self.name], self.form.levels
        slopes = self.root(spread) @ self.standard(given)
        kept = self.form.is_correlated * count / (count + self.factors)
        covariance = slopes @ slopes.T / count * (kept + (1 - kept) * np.eye(self.factors))
        root = np.linalg.cholesky(covariance[::-1, ::-1])[::-1, ::-1]
        return given.with_spread(self.name, spread @ np.triu(self.inverse_root(spread) @ root))

    def log_prior(self, kind: Kind, draws: Parameters) -> np.ndarray:
        spread = draws.spreads[self.name]
        volume = self.form.levels * np.linalg.slogdet(self.root(spread))[1]
        squares = (self.standard(draws) ** 2).sum(axis=(1, 2))
        share = self.log_share_density(spread, draws.spreads.get(node_effects.NAME))
        return self.log_spread_density(spread) + share - volume - 0.5 * squares

    def _lasting_variance(self, draws: Parameters) -> np.ndarray:
        """Of the effects that serve as the intercept."""
        if self.form.node_sides:
            sides = np.array(self.form.node_sides)
            return draws.spreads[node_effects.NAME] @ sides @ sides
        sd, *correlation = np.moveaxis(draws.spreads[pair_effects.NAME], -1, 0)
        return sd**2 * ((1 + correlation[0]) / 2 if correlation else 1)

    def scalars(self, kind: Kind, draws: Parameters) -> dict[str, np.ndarray]:
        """As lme4 gives them: for a unit of each term, and the intercept where all terms are 0."""
        (group, *names), spread = self.form.names, draws.spreads[self.name]
        loadings = self.loadings(spread)[..., -len(names) :, :]
        covariance = loadings @ loadings.mT
        if self.form.is_shared:
            covariance[..., 0, 0] += self._lasting_variance(draws)
        sd = np.sqrt(np.moveaxis(np.diagonal(covariance, axis1=-2, axis2=-1), -1, 0))
        found = {f"sd({name} | {group})": values for name, values in zip(names, sd, strict=True)}
        for j, k in combinations(range(len(names) * self.form.is_correlated), 2):
            found[f"cor({names[j]}, {names[k]} | {group})"] = covariance[..., j, k] / (
                sd[j] * sd[k]
            )
        return found

    def _in_file(self, *parts: str) -> tuple[str, ...]:
        return tuple(f"group{self.grouping.number}_{part}" for part in parts)

    def coordinates(self, terms: tuple[str, ...], levels: tuple[str, ...]) -> dict[str, np.ndarray]:
        labels = [terms[term] for term in self.grouping.terms], levels
        each = zip(self._in_file("term", "level"), labels, strict=True)
        return {axis: np.array(names, dtype=object) for axis, names in each}

    def variables(self, kind: Kind, draws: Parameters) -> Variables:
        effect, spread = self._in_file("effect", "spread")
        return {
            effect: ((*THINNED, *self._in_file("term", "level")), draws.levels[self.grouping]),
            spread: ((*SAMPLE, *self._in_file("coefficient", "factor")), draws.spreads[self.name]),
        }

    def restored(self, kind: Kind, stored: Stored, draws: Parameters) -> Parameters:
        effect, spread = map(stored, self._in_file("effect", "spread"))
        return draws.with_levels({self.grouping: effect}).with_spread(self.name, spread)
