"""The arrays that one iteration reads and writes.

All of them are arguments of the compiled code, so networks of one shape share a compilation.
Shapes are static: there are `width` components, of which the first `dimension` are active and
the rest are zero. A field without a stated shape is a scalar.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from glnem.arrays import Array, namespace
from glnem.inference.information.linear import EffectTuning
from glnem.model.by_node import ByNode
from glnem.model.families import Family
from glnem.model.parameters import Parameters


class State(NamedTuple):
    basis: Array
    """(width, end)"""
    eigenvalue: Array
    """(width). With two sides it is a singular value with a sign."""
    dimension: Array
    coefficient: Array
    """(term), of the standardised design."""
    free: Array
    """(nuisance parameter), unconstrained."""
    held: Array
    """What the layout keeps of the predictors."""
    kernel: Array
    normalizer: Array
    log_step: Array
    eigenvalue_scale: Array
    effect: Array = None
    """(end). None without node effects."""
    effect_covariance: Array = None
    """(side, side)"""

    # In a panel, as far as its model has them.

    slice_beta: Array = None
    """(slice, term)"""
    slice_effect: Array = None
    """(slice, end)"""
    weight: Array = None
    """(width, slice), and 1 where inactive. `eigenvalue` is then the lasting eigenvalue times their
    root mean square, since it is that strength which the data can detect."""
    variation: Array = None
    """(group, 2), unconstrained."""
    pair_effect: Array = None
    """(dyad of a slice)"""
    pair_free: Array = None
    """Their spread, unconstrained."""
    pair_standard: Array = None
    """(dyad of a slice). This and its log prior hold only within a batch: see `panel.pairs`."""
    pair_prior: Array = None

    @property
    def rms_weight(self) -> Array:
        return namespace(self.weight).sqrt((self.weight**2).mean(axis=-1))

    @property
    def profile(self) -> Array:
        return None if self.weight is None else self.weight / self.rms_weight[..., None]

    @property
    def slab_scale(self) -> Array:
        """Of the prior of `eigenvalue`."""
        scale = self.eigenvalue_scale
        return scale if self.weight is None else scale * self.rms_weight

    def changes(self, before: "State") -> dict[str, Array]:
        """The fields that are other objects, so that compiled code need not copy the rest."""
        return {name: x for name, x in self._asdict().items() if x is not getattr(before, name)}

    def gain_over(self, other: "State") -> Array:
        """In all that a move of the predictor changes besides its own parameters' prior."""
        gain = self.kernel - other.kernel
        return gain if self.pair_prior is None else gain + self.pair_prior - other.pair_prior

    @property
    def active(self) -> Array:
        return jnp.arange(len(self.eigenvalue)) < self.dimension

    def active_series(self, count: int) -> Array:
        """Of all `count` series of a panel, whose last are the components' weights."""
        if self.weight is None:
            return jnp.ones(count)
        return jnp.concatenate([jnp.ones(count - len(self.weight)), self.active])

    def given(self, family: Family) -> Parameters:
        extra = family.constrain(self.free)
        return Parameters(
            *(self.coefficient, self.basis, self.eigenvalue, self.effect, extra),
            slice_beta=self.slice_beta,
            slice_effect=self.slice_effect,
            profile=self.profile,
            pair_effect=self.pair_effect,
        )


class PanelPosition(NamedTuple):
    series: Array
    """(time, layer, series): see `panel.chart`."""
    variation: Array
    pairs: Array
    pair_free: Array


class Position(NamedTuple):
    """What a trajectory moves. Momenta and forces have the same shapes."""

    raw: Array
    """(width, end): rows whose centred QR is the basis."""
    eigenvalue: Array
    linear: Array
    """The coefficients, and then the nuisance parameters that move with the mean."""
    effect: Array
    panel: Any = None


class Bridge(NamedTuple):
    """For each dimension, a spline in the eigenvalue that raises the posterior."""

    spacing: Array
    height: Array
    """(width + 1, knot)"""


class NuisanceProposal(NamedTuple):
    reference: Array
    """(nuisance parameter): where the kernel's gradient is taken."""
    centre: Array
    """Of the proposal, if that gradient is 0."""
    slope: Array
    """(nuisance parameter, nuisance parameter): how the centre follows the gradient."""
    scale: Array
    """A square root of the covariance."""
    inverse_scale: Array
    walk_share: Array


class SlideStep(NamedTuple):
    push: Array
    """(width, end): the basis gains its products with the reference, times this."""
    coefficient: Array
    effect: Array
    log_determinant: Array
    """Of that map, over both sides."""


class Slide(NamedTuple):
    reference: Array
    """(width, end): a typical basis."""
    steps: SlideStep
    """Along a first axis, each followed by its inverse. The first `count` are in use."""
    count: Array


class Pooling(NamedTuple):
    """A normal approximation to the likelihood of each dyad's level plus its pair effect."""

    share: Array
    """(dyad, slice): each slice's part in the level."""
    information: ByNode
    pull: Array
    """(dyad): the information times the most likely value, where `free` is 0."""
    with_free: Array
    """(parameter, dyad): how far that falls with each parameter that moves with the mean."""

    def given(self, free: Array) -> "Pooling":
        if not (count := len(self.with_free)):
            return self
        return self._replace(
            pull=self.pull - sum(free[k] * self.with_free[k] for k in range(count))
        )


class PanelTuning(NamedTuple):
    series_information: Array
    """(slice, series), without the weights'."""
    profile_information: Array
    """(knot, slice): about the eigenvalue in each slice, of a component at each anchor knot."""
    compensation: Array
    """(linear, time, layer, end): how far the nodes' series fall as each parameter rises."""
    variation_scale: Array
    """(group, 2, 2): square roots of inverse masses."""
    pair_scale: Array
    pooling: Pooling | None


class Tuning(NamedTuple):
    step_gain: Array
    """How fast the step size adapts: 0 after warm-up."""
    length: Array
    linear_scale: Array
    """(linear, linear): a square root of the inverse mass."""
    anchor_unit: Array
    anchor_spacing: Array
    node_information: Array
    """(knot, end): for a component at each anchor knot, the sum over j of w_ij u_j²."""
    eigenvalue_information: Array
    """(knot)"""
    birth_sd: Array
    bridge: Bridge
    nuisance: NuisanceProposal
    effects: EffectTuning | None
    """In the coordinates of `linear_scale`, in which it is well conditioned."""
    slide: Slide | None = None
    """None leaves that step out of the compiled code."""
    panel: PanelTuning | None = None


class Info(NamedTuple):
    acceptance: Array
    steps: Array
    diverging: Array


def choose(accepted: Array, proposed: State, current: State) -> State:
    new = proposed.changes(current)
    old = {name: getattr(current, name) for name in new}
    return current._replace(**jax.lax.cond(accepted, lambda: new, lambda: old))
