"""Step 2 of Algorithm 1, and the slot swap that it lacks."""

import jax
import jax.numpy as jnp

from glnem.arrays import Array, take
from glnem.inference.paper.model import Data, Indicators, indicator_log_prior, switched
from glnem.model.model import Model


def update_indicators(
    key: Array, model: Model, data: Data, sites: dict[str, Array], indicators: Indicators
) -> Indicators:
    """Draw each indicator from its full conditional, in a random order."""
    order_key, flip_key = jax.random.split(key)
    order = jax.random.permutation(order_key, model.components)
    thresholds = jax.random.logistic(flip_key, (model.components,))

    def log_density(eta: Array, on: Array) -> Array:
        kernel = data.rows.kernel(model.family, eta, sites["auxiliary"])
        return kernel + indicator_log_prior(sites["log_theta"], indicators._replace(on=on))

    def visit(current: tuple[Array, Array, Array], h: Array) -> tuple[Array, None]:
        eta, on, value = current
        flipped = on.at[h].set(~on[h])
        strength, row = sites["strength"][h], sites["basis"][h]
        change = switched(model, strength, flipped[h]) - switched(model, strength, on[h])
        other_eta = eta + take(jnp.outer(change * row, row).ravel(), data.rows.place)
        other = (other_eta, flipped, log_density(other_eta, flipped))
        flips = thresholds[h] < other[2] - value
        return jax.tree.map(lambda new, old: jnp.where(flips, new, old), other, current), None

    first = (sites["eta"], indicators.on, log_density(sites["eta"], indicators.on))
    (_, on, _), _ = jax.lax.scan(visit, first, order)
    return indicators._replace(on=on)


def swap_slots(key: Array, log_theta: Array, indicators: Indicators) -> Indicators:
    """Metropolis moves that exchange the slots of two components. The likelihood is unchanged."""
    d = len(log_theta)

    def attempt(current: Indicators, key: Array) -> tuple[Indicators, None]:
        pair_key, accept_key = jax.random.split(key)
        pair = jax.random.randint(pair_key, (2,), 0, d)
        swapped = current._replace(slot=current.slot.at[pair].set(current.slot[pair[::-1]]))
        gain = indicator_log_prior(log_theta, swapped) - indicator_log_prior(log_theta, current)
        accepted = -jax.random.exponential(accept_key) < gain
        return current._replace(slot=jnp.where(accepted, swapped.slot, current.slot)), None

    return jax.lax.scan(attempt, indicators, jax.random.split(key, d))[0]
