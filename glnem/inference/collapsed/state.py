"""The arrays that one iteration reads and writes.

All of them are arguments of the compiled code, so networks of one shape share a compilation.
Shapes are static: there are `width` components, of which the first `dimension` are active and
the rest are zero.
"""

from typing import NamedTuple

from glnem.arrays import Array


class State(NamedTuple):
    basis: Array
    eigenvalue: Array
    dimension: Array
    coefficient: Array
    free: Array
    """The nuisance parameters, unconstrained."""
    eta: Array
    kernel: Array
    normalizer: Array
    log_step: Array


class Bridge(NamedTuple):
    """A spline in the eigenvalue that is added to the log posterior."""

    spacing: Array
    height: Array


class NuisanceProposal(NamedTuple):
    centre: Array
    scale: Array
    """A square root of the covariance."""
    inverse_scale: Array


class Tuning(NamedTuple):
    step_gain: Array
    """How fast the step size adapts: 0 after warm-up."""
    length: Array
    coefficient_scale: Array
    """A square root of the inverse mass."""
    anchor_unit: Array
    anchor_spacing: Array
    node_information: Array
    """For a component at each anchor knot: sum over j of w_ij u_j², by node i."""
    eigenvalue_information: Array
    birth_sd: Array
    bridge: Bridge
    nuisance: NuisanceProposal


class Info(NamedTuple):
    acceptance: Array
    steps: Array
    diverging: Array
