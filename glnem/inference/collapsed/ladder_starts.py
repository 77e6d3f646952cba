"""The best state that can be found at each dimension up to the one that the data support.

Growth alone can mislead: three positive components can imitate a negative one until a fourth gives
it room. So the search begins with components to spare, comes down from there, and only then grows.
"""

from contextlib import suppress

import numpy as np

from glnem.errors import InputError
from glnem.inference.collapsed.growth import (
    residual_directions,
    weak_components,
    with_component,
    without_component,
)
from glnem.inference.collapsed.modes import Candidate, Search, best_of
from glnem.inference.collapsed.state import State

_BIRTHS_AT_ONCE = (4, 2, 1)
_MOST_DROPS = 4
_WEAK = 2.0
"""Times the evidence at the edge of detection."""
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


def _all_strong(search: Search, empty: State) -> State:
    """Under very uneven weights a growth can run away until it overflows. It then begins again."""
    for births in _BIRTHS_AT_ONCE[:-1]:
        with suppress(InputError):
            return _grown(search, empty, births)
    return _grown(search, empty, _BIRTHS_AT_ONCE[-1])


def _grown(search: Search, state: State, births: int) -> State:
    """Add components and drop those that fade, until that has twice found no further one."""
    dyads, model, target = search.tuner.dyads, search.tuner.model, search.tuner.target
    most = failures = 0
    while failures < _PATIENCE and state.dimension < model.components:
        room = min(model.components - int(state.dimension), births)
        for direction in residual_directions(
            dyads, model, target, state, room, search.chain.rng
        ).basis:
            state = with_component(dyads, model, state, direction)
        state = search.relaxed([state])[0].state
        for h in weak_components(dyads, model, state, _WEAK)[::-1]:
            state = without_component(dyads, state, int(h))
        failures = 0 if state.dimension > most else failures + 1
        most = max(most, int(state.dimension))
    return state
