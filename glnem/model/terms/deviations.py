"""What varies by slice: a lasting value plus deviations, which are AR(1) over time.

The deviations of one quantity are a *series*. The series come in this order: the coefficients that
vary, the ends' effects, and for each component its *weight*, which multiplies its eigenvalue and
varies about 1. A *group* of series shares an sd, and an autocorrelation
which is uniform on (0, 1). Each coefficient is a group, and so are each side and all the weights.

The other terms add the deviations to their own values.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from glnem.arrays import Array, namespace, softplus
from glnem.model.observed import Cells
from glnem.model.parameters import Parameters
from glnem.model.series import Links
from glnem.model.spread import SdPrior
from glnem.model.terms.base import SAMPLE, THINNED, Ends, Variables
from glnem.network.kinds import Kind

if TYPE_CHECKING:
    from glnem.model.rows import Rows


class Deviations(NamedTuple):
    gaps: Array
    """(time - 1), in units of the typical gap."""
    directions: Array
    """(varying coefficient, term): what a unit of its series adds to β."""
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

    @staticmethod
    def at_rows(given: Parameters, rows: "Rows") -> Array:
        return None

    @staticmethod
    def at_tile(rows: Parameters, columns: Parameters, cells: Cells | None) -> Array:
        return None

    @staticmethod
    def at_stack(given: Parameters, ends: Ends, cells: Cells) -> Array:
        return None

    @property
    def scale(self) -> Array:
        scales = self.coefficient_scale, self.effect_scale, self.weight_scale
        return namespace(*scales).concatenate(scales)

    @property
    def times(self) -> int:
        return len(self.gaps) + 1

    def of_design(self, to_beta: np.ndarray) -> "Deviations":
        """For compiled code, whose coefficients are those of a standardised design."""
        # Solved by hand, so that the zeros stay exact.
        slopes = self.directions[:, 1:] / np.diag(to_beta)[1:]
        level = self.directions[:, 0] - slopes @ to_beta[0, 1:]
        return self._replace(directions=np.column_stack([level, slopes]), names=None)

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

    def joined(self, slice_beta: Array, slice_effect: Array, weight: Array) -> Array:
        """(…, time, layer, series). Any of the three may be None."""
        parts = [None, slice_effect, None if weight is None else weight.mT - 1]
        if slice_beta is not None:
            parts[0] = self.coefficient_series(slice_beta)
        parts = [own for own in parts if own is not None]
        return self.by_time(namespace(*parts).concatenate(parts, axis=-1))

    def coefficient_series(self, slice_beta: Array) -> Array:
        """Each direction has a term of its own, and may share only the intercept with others."""
        xp, own = namespace(slice_beta, self.directions), self.directions
        squares = (own[:, 1:] ** 2).sum(axis=1)
        slopes = (slice_beta[..., None, 1:] * own[:, 1:]).sum(axis=-1)
        slopes = slopes / xp.where(squares > 0, squares, 1)
        level = slice_beta[..., :1] - (slopes * own[:, 0]).sum(axis=-1, keepdims=True)
        return xp.where(squares > 0, slopes, level)

    def split(self, kind: Kind, series: Array) -> tuple[Array, Array, Array]:
        """The reverse of `joined`."""
        *others, times, layers, count = series.shape
        flat = series.reshape(*others, times * layers, count)
        first, second, third = (flat[..., part] for part in self.parts(kind))
        return (
            (first[..., None] * self.directions).sum(axis=-2) if first.shape[-1] else None,
            second if second.shape[-1] else None,
            third.mT + 1 if len(self.weight_scale) else None,
        )

    def series_of(self, given: Parameters) -> np.ndarray:
        weight = None if given.profile is None else given.profile / given.lasting_share[..., None]
        return self.joined(given.slice_beta, given.slice_effect, weight)

    # A sampler's unconstrained form of `variation` is the log of an innovation's sd, which data
    # determine far better than the stationary sd, and the logit of the autocorrelation.

    def _logs(self, free: Array) -> tuple[Array, Array]:
        xp, log_correlation = namespace(free), -softplus(-free[..., 1])
        widening = -0.5 * xp.log(-xp.expm1(2 * log_correlation)) * (self.times > 1)
        return free[..., 0] + widening, log_correlation

    def constrain(self, free: Array) -> Array:
        return namespace(free).exp(namespace(free).stack(self._logs(free), axis=-1))

    def unconstrain(self, variation: np.ndarray) -> np.ndarray:
        sd, correlation = variation.T
        innovation = np.log(sd) + 0.5 * np.log1p(-(correlation**2)) * (self.times > 1)
        return np.column_stack([innovation, np.log(correlation / (1 - correlation))])

    def free_log_priors(self, free: Array) -> Array:
        """By group."""
        log_sd, log_correlation = self._logs(free)
        of_sd = log_sd + self._log_sd_densities(namespace(free).exp(log_sd))
        return of_sd + 2 * log_correlation - free[:, 1]

    def _log_sd_densities(self, sd: Array) -> Array:
        return SdPrior(self.scale, self.is_normal).log_density(sd**2)

    def links(self, free: Array) -> Links:
        """By group."""
        log_sd, log_correlation = self._logs(free)
        return Links.stationary(self.gaps, namespace(free).exp(log_sd), log_correlation)

    # As a term

    def log_prior(self, kind: Kind, draws: Parameters) -> np.ndarray:
        found, groups = [], self.groups(kind, draws.eigenvalue.shape[1])
        for s, (sd, correlation) in enumerate(draws.variation.mT):
            fields = "slice_beta", "slice_effect", "profile", "lasting_share"
            series = self.series_of(draws.changed(fields, lambda x, s=s: x[s]))  # type: ignore[misc]
            links = Links.stationary(self.gaps, sd, np.log(correlation)).of(groups)
            densities = links.log_densities(series).sum(axis=(0, 1))
            if len(self.weight_scale):
                densities[self.parts(kind)[2]] *= draws.included[s]
            found.append(densities.sum() + self._log_sd_densities(sd).sum())
        return np.array(found)

    def _scalar_names(self) -> list[list[str]]:
        quantities = ("slice_sd", "autocorrelation")[: 1 + (self.times > 1)]
        return [[f"{name}_{own}" for own in quantities] for name in self.names or ()]

    def scalars(self, kind: Kind, draws: Parameters) -> dict[str, np.ndarray]:
        return {
            name: draws.variation[..., group, k]
            for group, names in enumerate(self._scalar_names())
            for k, name in enumerate(names)
        }

    @property
    def varying_terms(self) -> np.ndarray:
        """Any that varies moves the intercept too, since it is measured from its mean."""
        moves = self.directions.any(axis=0)
        moves[0] = len(self.directions) > 0
        return np.flatnonzero(moves)

    def variables(self, kind: Kind, draws: Parameters) -> Variables:
        found: Variables = {}
        if draws.slice_beta is not None:
            own = self.varying_terms
            values = draws.beta[:, :, None, own] + draws.slice_beta[..., own]
            found["slice_beta"] = (*SAMPLE, "slice", "varying_term"), values
        if draws.slice_effect is not None:
            sides = kind.side_names("deviation"), kind.axes, kind.split(draws.slice_effect)
            for name, axis, values in zip(*sides, strict=True):
                found[name] = (*THINNED, "slice", axis), values
        if draws.profile is not None:
            values = (draws.eigenvalue[..., None] * draws.profile).mT.astype(np.float32)
            found["slice_eigenvalue"] = (*SAMPLE, "slice", "component"), values
            lasting = draws.eigenvalue * draws.lasting_share
            found["lasting_eigenvalue"] = (*SAMPLE, "component"), lasting
        return found

    def restored(self, kind: Kind, stored: Callable[[str], np.ndarray]) -> dict[str, Any]:
        beta, by_group = stored("beta"), self._scalar_names()
        variation = np.full((len(beta), len(by_group), 2), 0.5)
        for group, names in enumerate(by_group):
            variation[:, group, : len(names)] = np.column_stack([*map(stored, names)])
        found = {"variation": variation}
        if len(own := self.varying_terms):
            found["slice_beta"] = np.zeros((len(beta), kind.slices, beta.shape[1]))
            found["slice_beta"][..., own] = stored("slice_beta") - beta[:, None, own]
        if len(self.effect_scale):
            found["slice_effect"] = kind.join([*map(stored, kind.side_names("deviation"))])
        if len(self.weight_scale):
            is_off = (eigenvalue := stored("eigenvalue")) == 0
            strength = np.where(is_off, 1, eigenvalue)
            found["profile"] = stored("slice_eigenvalue").mT / strength[..., None]
            found["profile"][is_off] = 1
            found["lasting_share"] = np.where(is_off, 1, stored("lasting_eigenvalue") / strength)
        return found

    def continued(
        self, kind: Kind, draws: Parameters, gaps: np.ndarray, rng: np.random.Generator
    ) -> Parameters:
        """The same draws at later times, whose slices take the place of the fitted ones."""
        layers = kind.slices // self.times
        last = draws.changed(("slice_beta", "slice_effect"), lambda x: x[:, -layers:])
        last = last.changed(["profile"], lambda x: x[..., -layers:])
        now, later = self._replace(gaps=np.zeros(0)).series_of(last)[:, 0], []
        by_series = draws.variation[:, None, self.groups(kind, draws.eigenvalue.shape[1])]
        for gap in gaps:
            sd, carry = by_series[..., 0], by_series[..., 1] ** gap
            now = carry * now + sd * np.sqrt(1 - carry**2) * rng.standard_normal(now.shape)
            later.append(now)
        beta, effect, weight = self.split(kind, np.stack(later, axis=1))
        profile = None if weight is None else weight * draws.lasting_share[..., None]
        return draws._replace(slice_beta=beta, slice_effect=effect, profile=profile)
