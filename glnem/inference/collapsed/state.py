"""The arrays that one iteration reads and writes.

All of them are arguments of the compiled code, so networks of one shape share a compilation.
Shapes are static: there are `width` components, of which the first are included and the rest are
zero. A field without a stated shape is a scalar.
"""

from collections.abc import Iterable
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from glnem.arrays import Array, materialised
from glnem.model.families import Family
from glnem.model.parameters import Parameters


class StandardPairs(NamedTuple):
    """The pair effects as `following` describes them."""

    values: Array
    log_prior: Array


class State(NamedTuple):
    parameters: Parameters
    """For the standardised design. With two sides, an eigenvalue is a signed singular value."""
    unconstrained: Array
    """(nuisance parameter), unconstrained."""
    log_step: Array
    held: Array = None
    """What the layout keeps of the predictors."""
    kernel: Array = None
    normalizer: Array = None
    pairs: Any = None
    """`StandardPairs`, within an iteration of a model that has pair effects."""
    log_nuisance_step: Array = None
    """That of the dispersions' trajectory, if they vary."""
    turn: Array = None
    """The iterations since they last moved."""

    def changed(self, **fields: Any) -> "State":
        return self._replace(parameters=self.parameters._replace(**fields))

    def with_unconstrained(self, family: Family, unconstrained: Array) -> "State":
        return self._replace(unconstrained=unconstrained).changed(
            auxiliary=family.constrain(unconstrained)
        )

    def gain_over(self, other: "State") -> Array:
        """In all that a move of the predictor changes besides its own parameters' prior."""
        gain = self.kernel - other.kernel
        return gain if self.pairs is None else gain + self.pairs.log_prior - other.pairs.log_prior

    @property
    def active(self) -> Parameters:
        """Outside compiled code: without the components that are off."""
        return self.parameters.of_components(self.parameters.included)


def choose(accepted: Array, proposed: State, current: State) -> State:
    """What the proposal has left as it was is not even copied."""
    accepted = materialised(accepted)
    return jax.tree.map(
        lambda new, old: old if new is old else jnp.where(accepted, new, old), proposed, current
    )


class Trace(NamedTuple):
    """What is recorded of each iteration."""

    parameters: Parameters
    """Without `auxiliary`, and with the large arrays in single precision."""
    unconstrained: Array
    unconstrained_gradient: Array
    log_likelihood: Array
    log_pair_prior: Array
    log_umbrella: Array
    log_step: Array
    acceptance: Array
    steps: Array
    diverging: Array

    @property
    def light(self) -> "Trace":
        """All that tuning needs."""
        given = self.parameters._replace(basis=None, levels={}, profile=None, dispersions=None)
        return self._replace(parameters=given)

    def at(self, iterations: Any) -> "Trace":
        return jax.tree.map(itemgetter(iterations), self)


def concatenated(traces: Iterable[Trace]) -> Trace:
    return jax.tree.map(lambda *parts: np.concatenate(parts), *traces)


class Tuning(NamedTuple):
    linear_scale: Array
    """(linear, linear): a square root of the linear parameters' typical inverse mass."""
    remainder: Array
    """Their mass in those coordinates, without the part that follows the grouped terms' spreads."""
    latent: Any
    """This field and the next four belong to the modules of their names."""
    terms: dict[str, Any]
    umbrella: Any
    nuisance: Any
    ridge: Any
    """None leaves that move out of the compiled code."""
    length: Array
    step_gain: Array = np.float64(0)
    """How fast the step size adapts: 0 after warm-up."""
