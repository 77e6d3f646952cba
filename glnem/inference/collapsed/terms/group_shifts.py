"""Gibbs steps of a group-level term that leave every predictor as it is, and so need no data.

A coefficient trades off with the mean of its levels, and the product of a slope's term with a trait
of the levels with their regression on that trait. A level trades off with those nested in it.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from glnem.arrays import Array
from glnem.inference.collapsed.noise import Noise
from glnem.inference.collapsed.state import State
from glnem.inference.collapsed.target import Target
from glnem.inference.collapsed.terms.base import shifted
from glnem.inference.collapsed.terms.deviation_steps import slice_shift
from glnem.inference.collapsed.terms.node_effects import effect_precision, with_effects
from glnem.inference.layouts.lookup import Lookup
from glnem.model.model import Model
from glnem.model.parameters import NODES_BY_SLICE
from glnem.model.rows import Rows
from glnem.model.series import Links
from glnem.model.terms import GroupLevel


class Nesting(NamedTuple):
    """Of a term's levels in those of a coarser one."""

    parent: Lookup
    children: Array
    """(coarse level): how many it has."""
    fine: Array
    """(common coefficient, factor): 1 for its place among this term's."""
    coarse: Array


class Shifts(NamedTuple):
    by_term: Array
    """(shift, term)"""
    by_level: Array
    """(shift, coefficient, level)"""
    home: Lookup | None
    """If the levels are sets of nodes that have effects: each end's. One that has none has any."""
    is_at_home: Array
    nestings: dict[str, Nesting]
    """By the name of the coarser term."""

    @classmethod
    def of(cls, term: GroupLevel, model: Model, rows: Rows) -> "Shifts":
        codes, count = rows.groups[term.grouping.number], len(term.directions)
        by_term = np.zeros((count, len(rows.to_beta)))
        by_term[:, term.grouping.terms] = len(codes) * term.directions
        by_level = -np.eye(count)[:, :, None].repeat(term.form.levels, axis=2)
        shifts = [*zip(by_term, by_level, strict=True)][term.form.is_shared :]
        if len(codes) == 1 and rows.index.count is None and not term.form.shares_pairs:
            identity = np.eye(len(rows.to_beta))
            for k, slopes in term.combinations(rows, term.directions).items():
                shifts.append((identity[k] - rows.to_beta[0, k] * identity[0], -slopes))
        others = (other for other in model.groups if other.grouping != term.grouping)
        nestings = {other.name: _nesting(term, other, rows) for other in others}
        lookup = is_at_home = None
        if (home := homes(term, model, rows)) is not None:
            lookup, is_at_home = Lookup.of_some(home, term.form.levels), ~np.isnan(home)
        by_term, by_level = map(np.array, zip(*shifts, strict=True))
        return cls(by_term, by_level, lookup, is_at_home, {k: x for k, x in nestings.items() if x})


def homes(term: GroupLevel, model: Model, rows: Rows) -> np.ndarray | None:
    """If the model has node effects, and the levels are sets of nodes: each end's, or NaN."""
    codes, shares = rows.groups[term.grouping.number], term.form.node_sides
    if model.effects is not None and (found := rows.levels_of_networks(term.grouping)) is not None:
        return found
    if model.effects is None or (len(codes) == 1 and model.kind.symmetric):
        return None
    if len(codes) == 2:
        return rows.as_by_end(codes, 0, 1)
    each = (rows.as_by_end(codes, side) for side in (0, 1) if not shares or shares[side])
    return next((found for found in each if found is not None), None)


def _nesting(term: GroupLevel, other: GroupLevel, rows: Rows) -> Nesting | None:
    fine, coarse = (rows.groups[x.grouping.number][:, rows.seen.is_used] for x in (term, other))
    is_plain = not (term.form.is_shared or other.form.is_shared) and rows.index.count is None
    if not is_plain or fine.shape != coarse.shape or other.form.levels >= term.form.levels:
        return None
    (parent := np.zeros(term.form.levels, int))[fine] = coarse
    directions = [np.zeros((x.factors, len(rows.to_beta))) for x in (term, other)]
    for x, whole in zip((term, other), directions, strict=True):
        whole[:, x.grouping.terms] = x.directions
    of_fine, of_coarse = np.nonzero((directions[0][:, None] == directions[1]).all(axis=2))
    if not len(of_fine) or (parent[fine] != coarse).any():
        return None
    children = np.bincount(parent, minlength=other.form.levels).astype(float)
    places = np.eye(term.factors)[of_fine], np.eye(other.factors)[of_coarse]
    return Nesting(Lookup.of(parent, other.form.levels), children, *places)


def shift_steps(term: GroupLevel, target: Target, noise: Noise, state: State) -> State:
    model, shifts = target.model, Shifts(*target.shifts[term.name])
    state = _with_coefficients(term, target, shifts, noise, state)
    for other in (other for other in model.groups if other.name in shifts.nestings):
        state = _with_parents(term, other, shifts.nestings[other.name], noise, state)
    is_free = term.form.has_intercept and NODES_BY_SLICE in state.parameters.levels
    return _with_slices(term, model, noise, state) if term.form.is_of_slices and is_free else state


def _with_coefficients(
    term: GroupLevel, target: Target, shifts: Shifts, noise: Noise, state: State
) -> State:
    given, kind = state.parameters, target.model.kind
    spread, factors = given.spreads[term.name], term.standard(given)
    by_term, by_factor = (
        shifts.by_term,
        term.inverse_root(spread) @ shifts.by_level[:, -term.factors :],
    )
    by_level, now = by_factor.reshape(len(by_term), -1), factors.ravel()
    if term.form.is_shared:
        # The intercept makes up for the mean of what the spread's first row adds.
        lacking = shifts.by_level[:, 0] - spread[0] @ by_factor
        common = lacking.mean(axis=1, keepdims=True)
        memberships = 2 if term.form.node_sides in ((1.0,), (0.5, 0.5)) else 1
        by_term += memberships * common * np.eye(by_term.shape[1])[0]
    if moves_nodes := term.form.is_shared and shifts.home is not None:
        by_level = jnp.hstack([by_level, shifts.home.at(lacking - common) * shifts.is_at_home])
        now = jnp.concatenate([now, given.effect])

    def prior(values: Array) -> Array:
        if not moves_nodes:
            return values
        of_nodes = effect_precision(kind, given).times(kind, values[:, factors.size :])
        return jnp.hstack([values[:, : factors.size], of_nodes])

    state, now = shifted(target, (by_term, by_level), prior, noise, state, now)
    moved = term.with_standard(state.parameters, now[: factors.size].reshape(factors.shape))
    state = state._replace(parameters=moved)
    return with_effects(state, now[factors.size :]) if moves_nodes else state


def _with_parents(
    term: GroupLevel, other: GroupLevel, nesting: Nesting, noise: Noise, state: State
) -> State:
    given = state.parameters
    fine, coarse = term.standard(given), other.standard(given)
    falls = nesting.fine @ term.inverse_root(given.spreads[term.name]).T
    rises = nesting.coarse @ other.inverse_root(given.spreads[other.name]).T
    for fall, rise in zip(falls, rises, strict=True):
        precision = rise @ rise + nesting.children * (fall @ fall)
        natural = nesting.parent.sums(fall @ fine) - rise @ coarse
        shift = (natural + jnp.sqrt(precision) * noise.normal(len(precision))) / precision
        fine, coarse = (
            fine - fall[:, None] * nesting.parent.at(shift),
            coarse + rise[:, None] * shift,
        )
    return state._replace(parameters=other.with_standard(term.with_standard(given, fine), coarse))


def _with_slices(term: GroupLevel, model: Model, noise: Noise, state: State) -> State:
    """A slice's intercept trades off with the mean of its nodes' deviations."""
    given, deviations, sides = state.parameters, model.deviations, len(model.kind.sides)
    assert deviations is not None
    rise, factors = term.inverse_root(given.spreads[term.name])[:, 0], term.standard(given)
    links = deviations.links(deviations.unconstrain(given.spreads[deviations.name]))
    links = links.of(len(deviations.directions) + np.arange(sides))
    # Given its slopes, a slice's intercept lies this far from its mean, and is independent in time.
    level = deviations.by_time((rise @ factors / (rise @ rise))[:, None])
    first = Links(0 * links.carry[..., :1], 0 * links.variance[..., :1] + 1 / (rise @ rise))
    links = Links(*(jnp.concatenate(both, axis=-1) for both in zip(first, links, strict=True)))
    move, of_nodes = np.array([2.0, -1.0, -1.0])[: 1 + sides], given.levels[NODES_BY_SLICE]
    moved, series = slice_shift(model.kind, links, move, noise, level, deviations.by_time(of_nodes))
    given = term.with_standard(given, factors + rise[:, None] * (moved - level).ravel())
    return state._replace(
        parameters=given.with_levels({NODES_BY_SLICE: series.reshape(of_nodes.shape)})
    )
