"""What varies by slice: a lasting value plus deviations, which are AR(1) over time.

The deviations of one quantity are a *series*. The series come in this order: the coefficients that
vary, the ends' effects, and for each component its *weight*, which multiplies its eigenvalue and
varies about 1. A *group* of series shares an sd, and an autocorrelation which is uniform on (0, 1).
Each coefficient is a group, and so are each side and all the weights.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from glnem.arrays import Array, materialised, namespace
from glnem.model.parameters import NODES_BY_SLICE, Grouping, Parameters
from glnem.model.series import Links, most_likely
from glnem.model.spread import SdPrior
from glnem.model.terms.base import SAMPLE, THINNED, Block, Operator, Stored, Variables
from glnem.model.terms.grouped import FIRST_SHARE, for_design
from glnem.network.kinds import Kind

if TYPE_CHECKING:
    from glnem.model.linearised import Linearised

NAME = "slice"
"""Of its spread, which is (group, 2): the sd and the autocorrelation."""


class Deviations(NamedTuple):
    gaps: Array
    """(time - 1), in units of the typical gap."""
    coefficients: Grouping
    """Any term that varies moves the intercept too, since it is measured from its mean."""
    directions: Array
    """(varying coefficient, term of that grouping): what a unit of its series adds to β."""
    coefficient_scale: Array
    """(varying coefficient). These three are the scales of the sds' priors."""
    effect_scale: Array
    """(side), or empty if the node effects do not vary."""
    weight_scale: Array
    """(1), or empty."""
    is_normal: Array
    """As in `SdPrior`."""
    names: tuple[str, ...] | None
    """Of the groups. Compiled code takes none."""

    @property
    def scale(self) -> Array:
        scales = self.coefficient_scale, self.effect_scale, self.weight_scale
        return namespace(*scales).concatenate(scales)

    @property
    def times(self) -> int:
        return len(self.gaps) + 1

    @property
    def varying_terms(self) -> list[int]:
        """The term of each coefficient's series."""
        return [self.coefficients.terms[np.flatnonzero(x)[-1]] for x in self.directions]

    def of_design(self, to_beta: np.ndarray) -> "Deviations":
        """For the coefficients of a standardised design."""
        directions = for_design(self.directions, self.coefficients, to_beta)
        return self._replace(directions=directions, names=None)

    # The series

    def groups(self, kind: Kind, components: int) -> np.ndarray:
        """(series)"""
        sizes = [1] * len(self.directions) + [*kind.sizes][: len(self.effect_scale)]
        sizes += [components] * len(self.weight_scale)
        return np.repeat(np.arange(len(sizes)), sizes)

    def parts(self, kind: Kind) -> tuple[slice, slice, slice]:
        """Of the series: the coefficients', the effects' and the weights'."""
        first = len(self.directions)
        second = first + kind.n_ends * bool(len(self.effect_scale))
        return slice(first), slice(first, second), slice(second, None)

    def by_time(self, values: Array) -> Array:
        """(…, time, layer, series) from (…, slice, series)."""
        *others, slices, series = values.shape
        return values.reshape(*others, self.times, slices // self.times, series)

    def series(self, given: Parameters) -> Array:
        """(…, time, layer, series)"""
        parts = [self.coefficient_series(given)] if len(self.directions) else []
        parts += [given.levels[NODES_BY_SLICE]] if len(self.effect_scale) else []
        parts += [given.weight.mT - 1] if len(self.weight_scale) else []
        return self.by_time(namespace(*parts).concatenate(parts, axis=-1))

    def coefficient_series(self, given: Parameters) -> Array:
        """Each direction has a term of its own, and may share only the intercept with others."""
        values, directions = given.levels[self.coefficients], self.directions
        xp, squares = namespace(values, directions), (directions[:, 1:] ** 2).sum(axis=1)
        slopes = (values[..., None, 1:] * directions[:, 1:]).sum(axis=-1)
        slopes = slopes / xp.where(squares > 0, squares, 1)
        level = values[..., :1] - (slopes * directions[:, 0]).sum(axis=-1, keepdims=True)
        return xp.where(squares > 0, slopes, level)

    def split(self, kind: Kind, series: Array) -> tuple[dict[Grouping, Array], Array]:
        """The reverse of `series`: the levels, and the weights or None."""
        *others, times, layers, count = series.shape
        flat = series.reshape(*others, times * layers, count)
        first, second, third = (flat[..., part] for part in self.parts(kind))
        levels = {
            self.coefficients: (first[..., None] * self.directions).sum(axis=-2),
            NODES_BY_SLICE: second,
        }
        present = zip(levels.items(), (self.directions, self.effect_scale), strict=True)
        weight = third.mT + 1 if len(self.weight_scale) else None
        return dict(item for item, part in present if len(part)), weight

    def with_series(self, kind: Kind, given: Parameters, series: Array) -> Parameters:
        levels, weight = self.split(kind, series)
        return given.with_levels(levels).with_weight(weight)

    # A sampler's unconstrained form of the spread is the log of an innovation's sd, which data
    # determine far better than the stationary sd, and the logit of the autocorrelation.

    def _logs(self, unconstrained: Array) -> tuple[Array, Array]:
        xp = namespace(unconstrained)
        log_correlation = materialised(-xp.logaddexp(0, -unconstrained[..., 1]))
        widening = -0.5 * xp.log(-xp.expm1(2 * log_correlation)) * (self.times > 1)
        return unconstrained[..., 0] + widening, log_correlation

    def constrain(self, unconstrained: Array) -> Array:
        return namespace(unconstrained).exp(
            namespace(unconstrained).stack(self._logs(unconstrained), axis=-1)
        )

    def unconstrain(self, spread: Array) -> Array:
        xp, (sd, correlation) = namespace(spread), spread.T
        innovation = xp.log(sd) + 0.5 * xp.log1p(-(correlation**2)) * (self.times > 1)
        return materialised(
            xp.stack([innovation, xp.log(correlation / (1 - correlation))], axis=-1)
        )

    def unconstrained_log_priors(self, unconstrained: Array) -> Array:
        """By group."""
        log_sd, log_correlation = self._logs(unconstrained)
        of_sd = log_sd + self._log_sd_densities(namespace(unconstrained).exp(log_sd))
        return of_sd + 2 * log_correlation - unconstrained[:, 1]

    def _log_sd_densities(self, sd: Array) -> Array:
        return SdPrior(self.scale, self.is_normal).log_density(sd**2)

    def links(self, unconstrained: Array) -> Links:
        """By group."""
        log_sd, log_correlation = self._logs(unconstrained)
        return Links.stationary(self.gaps, namespace(unconstrained).exp(log_sd), log_correlation)

    def prior(self, kind: Kind, given: Parameters) -> Links:
        """By series."""
        (sd, correlation), groups = given.spreads[NAME].T, self.groups(kind, len(given.eigenvalue))
        return Links.stationary(self.gaps, sd, np.log(correlation)).of(groups)

    def drawn_weights(self, given: Parameters, normal: Array) -> Array:
        """(component, slice): for new components, from standard normals of (slice, component)."""
        sd, correlation = given.spreads[NAME][-1:].T
        links = Links.stationary(self.gaps, sd, namespace(correlation).log(correlation))
        return 1 + links.from_innovations(self.by_time(normal)).reshape(normal.shape).T

    # In the linearised model

    def features(self, at: "Linearised") -> np.ndarray:
        """(varying coefficient, slice, dyad)"""
        design = at.rows.design[[term - 1 for term in self.coefficients.terms[1:]]]
        return at.by_slice(self.directions[:, :1] + self.directions[:, 1:] @ design)

    def information(self, at: "Linearised") -> np.ndarray:
        """(slice, series), without the weights'."""
        parts = [np.vecdot(self.features(at) ** 2, at.weights).T]
        return np.hstack(parts + ([at.by_end(at.weights)] if len(self.effect_scale) else []))

    def _block(
        self,
        at: "Linearised",
        part: slice,
        change: Operator,
        adjoint: Operator,
        measured: np.ndarray,
    ) -> Block:
        """Its unknowns are (slice, series), for that `part` of the series."""
        kind, by_time = at.model.kind, self.by_time
        prior = self.prior(kind, at.given).of(part)
        posterior = prior.given(by_time(measured))

        def placed(given: Parameters, values: np.ndarray) -> Parameters:
            (series := self.series(given))[..., part] = by_time(values)
            return self.with_series(kind, given, series)

        return Block(
            self.series(at.given)[..., part].reshape(measured.shape),
            change,
            adjoint,
            lambda x: prior.precision_times(by_time(x)),
            lambda x: posterior.covariance_times(by_time(x)),
            placed,
        )

    def blocks(self, at: "Linearised") -> list[Block]:
        """That of the coefficients, and then that of the effects, as far as they vary."""
        features, parts, found = self.features(at), self.parts(at.model.kind), []
        measured = self.information(at)
        if len(features):
            found.append(
                self._block(
                    at,
                    parts[0],
                    lambda x: np.einsum("tk,ktd->td", x, features),
                    lambda x: np.vecdot(features, x).T,
                    measured[:, parts[0]],
                )
            )
        if len(self.effect_scale):
            found.append(self._block(at, parts[1], at.at_dyads, at.by_end, measured[:, parts[1]]))
        return found

    def weight_block(self, at: "Linearised") -> Block:
        features = (at.given.eigenvalue * at.given.lasting_share)[:, None] * at.products
        operators = features.__rmatmul__, features.T.__rmatmul__
        return self._block(at, self.parts(at.model.kind)[2], *operators, at.weights @ features.T**2)

    # As a term

    @property
    def name(self) -> str:
        return NAME

    def rescaled(self, spread: np.ndarray, unit: float) -> np.ndarray:
        factors = np.ones(spread.shape[-2:])
        # The components' weights have no unit.
        factors[: len(factors) - len(self.weight_scale), 0] = unit
        return spread * factors

    def at_zero(self, kind: Kind, given: Parameters, sd: float) -> Parameters:
        spread = self.rescaled(np.tile([FIRST_SHARE, 0.5], (len(self.scale), 1)), sd)
        zeros = np.zeros((kind.slices, len(self.groups(kind, len(given.eigenvalue)))))
        return self.with_series(kind, given, self.by_time(zeros)).with_spread(NAME, spread)

    def jittered(self, at: "Linearised", given: Parameters, rng: np.random.Generator) -> Parameters:
        kind, measured = at.model.kind, self.by_time(self.information(at))
        series, part = self.series(given), slice(measured.shape[-1])
        posterior = self.prior(kind, given).of(part).given(measured)
        series[..., part] += posterior.from_innovations(rng.standard_normal(measured.shape))
        return self.with_series(kind, given, series)

    def with_fitted_spread(self, kind: Kind, given: Parameters) -> Parameters:
        active, spread = given.of_components(given.included), np.array(given.spreads[NAME])
        series, groups = self.series(active), self.groups(kind, len(active.eigenvalue))
        for group in np.unique(groups):
            if (members := series[..., groups == group]).any():
                spread[group] = most_likely(self.gaps, members)
        return given.with_spread(NAME, spread)

    def log_prior(self, kind: Kind, draws: Parameters) -> np.ndarray:
        found = []
        for given in map(draws.of_draws, range(len(draws.beta))):
            densities = self.prior(kind, given).log_densities(self.series(given)).sum(axis=(0, 1))
            if len(self.weight_scale):
                densities[self.parts(kind)[2]] *= given.included
            found.append(densities.sum() + self._log_sd_densities(given.spreads[NAME][:, 0]).sum())
        return np.array(found)

    def _scalar_names(self) -> list[list[str]]:
        quantities = ("slice_sd", "autocorrelation")[: 1 + (self.times > 1)]
        return [[f"{name}_{quantity}" for quantity in quantities] for name in self.names or ()]

    def scalars(self, kind: Kind, draws: Parameters) -> dict[str, np.ndarray]:
        return {
            name: draws.spreads[NAME][..., group, k]
            for group, names in enumerate(self._scalar_names())
            for k, name in enumerate(names)
        }

    def variables(self, kind: Kind, draws: Parameters) -> Variables:
        found: Variables = {}
        if len(self.directions):
            lasting = draws.beta[:, :, None, list(self.coefficients.terms)]
            values = lasting + draws.levels[self.coefficients]
            found["slice_beta"] = (*SAMPLE, "slice", "varying_term"), values
        if len(self.effect_scale):
            names, by_side = kind.side_names("deviation"), kind.split(draws.levels[NODES_BY_SLICE])
            for name, axis, values in zip(names, kind.axes, by_side, strict=True):
                found[name] = (*THINNED, "slice", axis), values
        if len(self.weight_scale):
            values = (draws.eigenvalue[..., None] * draws.profile).mT.astype(np.float32)
            found["slice_eigenvalue"] = (*SAMPLE, "slice", "component"), values
            lasting = draws.eigenvalue * draws.lasting_share
            found["lasting_eigenvalue"] = (*SAMPLE, "component"), lasting
        return found

    def restored(self, kind: Kind, stored: Stored, draws: Parameters) -> Parameters:
        by_group = self._scalar_names()
        spread = np.full((len(draws.beta), len(by_group), 2), 0.5)
        for group, names in enumerate(by_group):
            spread[:, group, : len(names)] = np.column_stack([*map(stored, names)])
        if len(self.directions):
            lasting = draws.beta[:, None, list(self.coefficients.terms)]
            draws = draws.with_levels({self.coefficients: stored("slice_beta") - lasting})
        if len(self.effect_scale):
            effects = kind.join([*map(stored, kind.side_names("deviation"))])
            draws = draws.with_levels({NODES_BY_SLICE: effects})
        if len(self.weight_scale):
            strength = np.where(is_off := draws.eigenvalue == 0, 1, draws.eigenvalue)
            (profile := stored("slice_eigenvalue").mT / strength[..., None])[is_off] = 1
            share = np.where(is_off, 1, stored("lasting_eigenvalue") / strength)
            draws = draws._replace(profile=profile, lasting_share=share)
        return draws.with_spread(NAME, spread)

    def continued(
        self, kind: Kind, draws: Parameters, gaps: np.ndarray, rng: np.random.Generator
    ) -> Parameters:
        """The same draws at later times, whose slices take the place of the fitted ones."""
        last = draws.from_slice(-(kind.slices // self.times))
        now, later = self._replace(gaps=np.zeros(0)).series(last)[:, 0], []
        by_series = draws.spreads[NAME][:, None, self.groups(kind, draws.eigenvalue.shape[1])]
        for gap in gaps:
            sd, carry = by_series[..., 0], by_series[..., 1] ** gap
            now = carry * now + sd * np.sqrt(1 - carry**2) * rng.standard_normal(now.shape)
            later.append(now)
        levels, weight = self.split(kind, np.stack(later, axis=1))
        profile = None if weight is None else weight * draws.lasting_share[..., None]
        return draws.with_levels(levels)._replace(profile=profile)
