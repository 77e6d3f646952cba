"""Dispersions that vary by node and by layer: log φ_ij = log φ + s_i + t_j + d_layer.

The *levels* are those of the ends, and then those of any layers. Each side is a *group*, and so are
the layers. A group's levels are normal with a learnt sd, less their mean. So φ is the geometric
mean of the dyads' dispersions.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from glnem.arrays import Array, namespace
from glnem.model.parameters import Parameters
from glnem.model.terms.base import SAMPLE, THINNED, Block, Stored, Variables
from glnem.network.index import Index
from glnem.network.kinds import Kind

if TYPE_CHECKING:
    from glnem.model.families import Family
    from glnem.model.linearised import Linearised

NAME = "dispersion"
"""Of its spread, which is the sd of each group."""
LAYERS = "layer_log_dispersion"
_SCALES = 1.0, 2.0
"""Of the sds' half-normal priors: for nodes, and for layers, which may have units of their own."""
_SCALE_FOR_COUNTS = 0.5
"""For nodes. A huge dispersion can explain any zero count, which makes a second mode."""
FLOOR = 0.01
"""In standard units: the squared error that a repeated weight counts as having, at least."""
_COMMON_VALUES = 20
_VALUES_TO_COUNT = 100_000


def auxiliary(
    kind: Kind, given: Parameters, is_linked: bool, product: Callable[[Array, Array], Array]
) -> Array:
    """The nuisance parameters of some observations, with a dispersion for each. If the likelihood
    links a pair's two directions, that of the reverse comes last.

    `product` multiplies a value by end at both their ends with a value by layer.
    """
    if given.dispersions is None:
        return given.auxiliary
    xp, layers = namespace(given.dispersions), given.layer_dispersions
    by_end = xp.exp(given.dispersions)
    by_layer = given.auxiliary[0] * (xp.ones(1, by_end.dtype) if layers is None else xp.exp(layers))
    reverse = [product(kind.twin(by_end), by_layer)] if is_linked else []
    return [product(by_end, by_layer), *given.auxiliary[1:], *reverse]


def auxiliary_at(index: Index, given: Parameters, is_linked: bool) -> Array:
    """For a list of observations."""

    def product(by_end: np.ndarray, by_layer: np.ndarray) -> np.ndarray:
        (first, second), layers = index.ends, by_layer.shape[-1]
        by_layer = by_layer[..., index.slice % layers] if layers > 1 else by_layer
        return (by_end.T[first] * by_end.T[second]).T * by_layer

    return auxiliary(index.kind, given, is_linked, product)


def levels(given: Parameters) -> Array:
    if given.layer_dispersions is None:
        return given.dispersions
    parts = [given.dispersions, given.layer_dispersions]
    return namespace(*parts).concatenate(parts, axis=-1)


def with_levels(kind: Kind, given: Parameters, values: Array) -> Parameters:
    layers = values[kind.n_ends :] if len(values) > kind.n_ends else None
    return given._replace(dispersions=values[: kind.n_ends], layer_dispersions=layers)


class Dispersions(NamedTuple):
    members: Array
    """(group, level): 1 where the level belongs to the group."""
    multiplicity: Array
    """(group): how many of its levels a dyad has."""
    scale: Array
    """(group)"""
    repeats: Array
    """(level): how often it has its commonest weight, beyond once."""
    linked: Array
    """1 if the last nuisance parameter is the correlation of a pair's two errors, and else 0."""

    @classmethod
    def of(cls, family: "Family", index: Index, y: np.ndarray, layers: int) -> "Dispersions":
        kind, has_layers, amounts = index.kind, layers > 1, np.where(family.is_atom(y), np.nan, y)
        scales = (_SCALE_FOR_COUNTS, _SCALES[1]) if family.is_discrete else _SCALES
        sizes, sides = [*kind.sizes, *[layers] * has_layers], len(kind.sizes)
        some = amounts[:: 1 + len(amounts) // _VALUES_TO_COUNT]
        values, counts = np.unique(some[~np.isnan(some)], return_counts=True)
        common = np.argsort(-counts, kind="stable")[:_COMMON_VALUES]
        most = np.ones(sum(sizes))
        for value in values[common[counts[common] > 1]]:
            found = index.counted(1.0 * (amounts == value))
            by_layer = np.bincount(index.slice % layers, found, layers)[: layers * has_layers]
            most = np.maximum(most, np.append(index.sum_by_end(found), by_layer))
        return cls(
            np.repeat(np.eye(len(sizes)), sizes, axis=1),
            np.array([2.0 / sides] * sides + [1.0] * has_layers),
            np.repeat(scales, [sides, has_layers]),
            most - 1,
            np.float64(family.is_reciprocal),
        )

    @property
    def sizes(self) -> Array:
        return self.members.sum(axis=1)

    def totals(self, values: Array) -> Array:
        """(…, group) from (…, level)."""
        return (values[..., None, :] * self.members).sum(axis=-1)

    def by_level(self, values: Array) -> Array:
        """(…, level) from (…, group)."""
        return (values[..., None] * self.members).sum(axis=-2)

    def centred(self, values: Array) -> Array:
        return values - self.by_level(self.totals(values) / self.sizes)

    def log_sd_density(self, sd: Array) -> Array:
        """By group, up to a constant."""
        return -0.5 * (sd / self.scale) ** 2

    def floor_penalty(self, values: Array, auxiliary: Array) -> Array:
        """What the prior takes off where repeated weights have a dispersion near the floor.

        A node whose weights are all 0 can be fitted exactly. Its dispersion would fall without end,
        and its dyads would then decide every coefficient. This is the log-likelihood of an error of
        the floor's size in each repeat, if the repeats' two ends and their layer are independent.
        """
        # Two zeros have the same error, so a correlation near 1 would be a way round the floor.
        dispersion = auxiliary[0] * (1 - self.linked * auxiliary[-1] ** 2)
        xp, weights = namespace(values, self.repeats), self.repeats + 1e-12
        means = self.totals(weights * xp.exp(-values)) / self.totals(weights)
        count = self.totals(self.repeats)[0] / self.multiplicity[0]
        return 0.5 * FLOOR * count * xp.exp(xp.log(means) @ self.multiplicity) / dispersion

    # As a term

    @property
    def name(self) -> str:
        return NAME

    def rescaled(self, spread: np.ndarray, unit: float) -> np.ndarray:
        return spread

    def at_zero(self, kind: Kind, given: Parameters, sd: float) -> Parameters:
        given = with_levels(kind, given, np.zeros(len(self.repeats)))
        return given.with_spread(NAME, 0.3 * self.scale)

    # It is no part of the predictor. `nuisance_mode` gives its levels and its sds their start.

    def blocks(self, at: "Linearised") -> list[Block]:
        return []

    def jittered(self, at: "Linearised", given: Parameters, rng: np.random.Generator) -> Parameters:
        return given

    def with_fitted_spread(self, kind: Kind, given: Parameters) -> Parameters:
        return given

    def log_prior(self, kind: Kind, draws: Parameters) -> np.ndarray:
        values, sd = levels(draws).astype(float), draws.spreads[NAME]
        found = -0.5 * self.totals(values**2) / sd**2 - (self.sizes - 1) * np.log(sd)
        found = (found + self.log_sd_density(sd)).sum(axis=1)
        return found - self.floor_penalty(values, draws.auxiliary)

    def _scalar_names(self, kind: Kind) -> list[str]:
        return [*kind.side_names("dispersion_sd"), "layer_dispersion_sd"][: len(self.scale)]

    def scalars(self, kind: Kind, draws: Parameters) -> dict[str, np.ndarray]:
        each = np.moveaxis(draws.spreads[NAME], -1, 0)
        return dict(zip(self._scalar_names(kind), each, strict=True))

    def variables(self, kind: Kind, draws: Parameters) -> Variables:
        names, by_side = kind.side_names("log_dispersion"), kind.split(draws.dispersions)
        sides = zip(names, kind.axes, by_side, strict=True)
        found: Variables = {name: ((*THINNED, axis), values) for name, axis, values in sides}
        if draws.layer_dispersions is not None:
            found[LAYERS] = (*SAMPLE, "dispersion_layer"), draws.layer_dispersions
        return found

    def restored(self, kind: Kind, stored: Stored, draws: Parameters) -> Parameters:
        by_end = kind.join([*map(stored, kind.side_names("log_dispersion"))]).astype(float)
        layers = stored(LAYERS) if len(self.scale) > len(kind.sides) else None
        sd = np.column_stack([*map(stored, self._scalar_names(kind))])
        return draws._replace(dispersions=by_end, layer_dispersions=layers).with_spread(NAME, sd)
