"""The best state that can be found at each dimension up to the one that the data support.

Growth alone can mislead: three positive components can imitate a negative one until a fourth gives
it room. So the search begins with components to spare, comes down from there, and only then grows.
"""

import numpy as np

from glnem.inference.collapsed.growth import (
    BIRTHS_AT_ONCE,
    residual_directions,
    weak_components,
    with_component,
    without_component,
)
from glnem.inference.collapsed.modes import Candidate, Search, best_of
from glnem.inference.collapsed.state import State
from glnem.inference.collapsed.target import predictors
from glnem.inference.dyads import Dyads
from glnem.model.model import Model

_MOST_DROPS = 4
_WEAK = 2.0
"""Times the evidence at the edge of detection."""
_BEYOND_NOISE = 2.0
"""Log-likelihood a node. A component of noise gains less than 1."""
_CLEAR_LEAD = 2.0
"""In standard errors."""
_PATIENCE = 2


def best_states(search: Search, empty: State) -> list[State]:
    """For the dimensions 1, 2, …, as long as every component is strong. `empty` has none."""
    highest = _all_strong(search, empty)
    top, best = int(highest.dimension), dict[int, Candidate]()
    if not top:
        return []

    def offer(states: list[State]) -> bool:
        """Whether the best of these is clearly better than all before it at its dimension."""
        if not states:
            return False
        found = best_of(search.relaxed(states))
        known = best.get(k := int(found.state.dimension))
        best[k] = best_of([found, known or found])
        return known is None or found.lead(known) > _CLEAR_LEAD

    def drops(k: int) -> list[State]:
        weakest = np.argsort(np.abs(np.asarray(best[k].state.eigenvalue)[:k]))[:_MOST_DROPS]
        return [without_component(search.tuner.dyads, best[k].state, h) for h in weakest]

    offer([highest])
    for k in range(top, 1, -1):
        offer(drops(k))
    if top > 2:
        # A lone component has the most modes, and its best need not be part of the best pair.
        offer([_alone(search, best[top].state, h) for h in range(min(top, _MOST_DROPS))])
    for k in range(top - 1):
        offer(search.extensions(best[k].state if k else empty))
    return [best[k + 1].state for k in range(top)]


def _alone(search: Search, state: State, kept: int) -> State:
    for h in reversed(range(int(state.dimension))):
        state = state if h == kept else without_component(search.tuner.dyads, state, h)
    return state


def _all_strong(search: Search, state: State) -> State:
    """Add components and drop those that fade, until that has twice gained neither a further one
    nor much likelihood. A component can hide until the dispersion has come down."""
    dyads, model, target = search.tuner.dyads, search.tuner.model, search.tuner.target
    most, failures, levels = 0, 0, list[float]()
    while failures < _PATIENCE and state.dimension < model.components:
        room = min(model.components - int(state.dimension), BIRTHS_AT_ONCE)
        for direction in residual_directions(
            dyads, model, target, state, room, search.chain.rng
        ).basis:
            state = with_component(dyads, model, state, direction)
        (found,) = search.relaxed([state])
        state = _without_faded(dyads, model, found.state)
        is_rising = found.level - max(levels, default=np.inf) > _BEYOND_NOISE * dyads.kind.n_ends
        failures = 0 if state.dimension > most or is_rising else failures + 1
        most = max(most, int(state.dimension))
        levels.append(found.level)
    return state


def _without_faded(dyads: Dyads, model: Model, state: State) -> State:
    """A dispersion that has absorbed the missing components makes a strong one look weak by its
    curvature. So the loss of likelihood must be small too."""
    extra = model.family.constrain(np.asarray(state.free))

    def kernel(own: State) -> float:
        with np.errstate(all="ignore"):
            return float(dyads.kernel(model.family, predictors(dyads, own), extra).sum())

    level = kernel(state)
    for h in weak_components(dyads, model, state, _WEAK)[::-1]:
        smaller = without_component(dyads, state, int(h))
        if level - (lower := kernel(smaller)) < _BEYOND_NOISE * dyads.kind.n_ends:
            state, level = smaller, lower
    return state
