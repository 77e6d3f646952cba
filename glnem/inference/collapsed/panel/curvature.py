"""The Fisher information at a panel's states, and the masses of its own parameters."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from glnem.inference.collapsed.curvature import Curvature
from glnem.inference.collapsed.panel.pairs import Conditional
from glnem.inference.collapsed.problem import Problem
from glnem.inference.collapsed.state import PanelTuning, Pooling, State
from glnem.inference.information.effects import EffectInformation
from glnem.inference.information.linear import (
    EffectTuning,
    imitation_by_effects,
    linear_information,
    with_predictors,
)
from glnem.inference.information.panel import Panel, System
from glnem.model.by_node import ByNode

_STEP = 1e-4
_TOLERANCE = 0.01
_NEWBORNS = 8
_LEAST_CURVATURE = 1.5
"""Of the log of an sd. One that the data allow to be 0 still meets a wall as it grows."""


class PanelCurvature(NamedTuple):
    series: np.ndarray
    """(slice, series), without the weights'."""
    by_profile: np.ndarray
    """(component, slice)"""
    even_profile: np.ndarray
    """(slice): that of an evenly spread component."""
    compensation: np.ndarray | None
    variation: np.ndarray | None
    pair_free: np.ndarray | None
    pooling: Pooling | None
    """With each dyad's information in place of its share, as (slice, dyad)."""


def panel_at(problem: Problem, state: State) -> tuple[Panel, np.ndarray]:
    """Of its active components, with the predictors."""
    (model, rows, _), k = problem, int(state.dimension)
    given = problem.given(state).of_components(slice(k))
    eta = rows.predictor(given)
    return Panel.at(model, rows, given, rows.information(model.family, eta, given.extra)), eta


def measure_panel(problem: Problem, state: State) -> Curvature:
    (panel, eta), kind, rows = panel_at(problem, state), problem.model.kind, problem.rows
    given, (first, second), own = panel.given, panel.ends, panel.own
    measured, squares = panel.along(panel.profiles), given.basis**2
    by_node = panel.by_end(measured * squares[:, second], measured * squares[:, first])
    typical = panel.along(_newborns(problem, state)).mean(axis=0)
    linear, effects = linear_information(rows, panel.information), None
    if given.effect is not None:
        pairs = kind.snapshot.pairs()
        matrices = [kind.matrix(pairs, x, 0, summed=True) for x in panel.lasting]
        lasting = EffectInformation(kind, matrices[0], matrices[1] if kind.has_reverse else None)
        effects = imitation_by_effects(rows, panel.information, linear, lasting)
    series, compensation = [np.zeros((kind.slices, 0))], None
    if given.slice_beta is not None:
        series.append(np.vecdot(panel.features**2, own).T)
    if effects is not None and given.slice_effect is not None:
        series.append(panel.by_end(own))
        effects, compensation = _with_giving_way(panel, effects)
    by_profile = panel.products**2 @ own.T
    found = PanelCurvature(
        np.hstack(series),
        by_profile,
        own.sum(axis=1) / np.prod(kind.shape),
        compensation,
        _variation_information(panel, state, series, by_profile),
        *_pooling(panel, state, eta),
    )
    return Curvature(
        linear,
        panel.by_end(typical / kind.sizes[-1], typical / kind.sizes[0]),
        given.eigenvalue,
        by_node,
        0.5 * (by_node * squares).sum(axis=1),
        effects,
        given.effect_covariance,
        found,
    )


def _newborns(problem: Problem, state: State) -> np.ndarray:
    """Some profiles from the prior."""
    slices, deviations = problem.model.kind.slices, problem.model.deviations
    if deviations is None or state.weight is None:
        return np.ones((1, slices))
    normal = deviations.by_time(np.random.default_rng(0).standard_normal((slices, _NEWBORNS)))
    weight = 1 + deviations.links(state.variation[-1:]).from_innovations(normal).reshape(slices, -1)
    return (weight / np.sqrt((weight**2).mean(axis=0))).T


def _with_giving_way(panel: Panel, effects: EffectTuning) -> tuple[EffectTuning, np.ndarray]:
    """The nodes' deviations imitate what their lasting effects leave of each linear parameter."""
    deviations = panel.model.deviations
    assert deviations is not None
    each = zip(with_predictors(panel.rows, panel.information), effects.imitation, strict=True)
    falls = [panel.by_slice(fall) - panel.through(panel.at_dyads(own)) for fall, own in each]
    # Of a term that the lasting effects imitate exactly, only their prior's information remains.
    floor = (effects.imitation**2).sum(axis=1) / np.diag(panel.given.effect_covariance).max()
    following, explained = System(panel, [panel.effect_series()]).explained(
        falls, np.diag(effects.remainder) + floor, _TOLERANCE
    )
    links = panel.links.of(deviations.parts(panel.model.kind)[1])
    posterior = links.given(deviations.by_time(panel.by_end(panel.own)))
    by_time = deviations.by_time(following.reshape(len(falls), len(panel.own), -1))
    return effects._replace(remainder=effects.remainder - explained), posterior.innovations(by_time)


def _variation_information(
    panel: Panel, state: State, series: list[np.ndarray], by_profile: np.ndarray
) -> np.ndarray | None:
    """(group, 2, 2), where the chart's other coordinates stay as they are."""
    if (deviations := panel.model.deviations) is None:
        return None
    given, groups = panel.given, deviations.groups(panel.model.kind, len(by_profile))
    if given.profile is not None:
        series = [*series, by_profile.T * (given.eigenvalue * given.lasting_share) ** 2]
    information = deviations.by_time(np.hstack(series))
    standard = panel.links.given(information).innovations(deviations.series_of(given))

    def parts(free: np.ndarray) -> np.ndarray:
        prior = deviations.links(free).of(groups)
        values = (posterior := prior.given(information)).from_innovations(standard)
        volume = 0.5 * np.log(posterior.variance / prior.variance)
        return np.array([values * information**0.5, prior.innovations(values), volume])

    moved = [parts(state.variation + _STEP * axis) for axis in np.eye(2)]
    slopes = (np.array(moved) - parts(state.variation)) / _STEP
    found = np.zeros((len(state.variation), 2, 2))
    np.add.at(found, groups, np.einsum("aptls,bptls->sab", slopes, slopes))
    return found


def _pooling(
    panel: Panel, state: State, eta: np.ndarray
) -> tuple[np.ndarray | None, Pooling | None]:
    """With the information about the pair effects' spread, from the pairs' squared scores."""
    if (profile := panel.information.pairs) is None:
        return None, None
    pairs, measured, effect = profile.pairs, profile.measured, state.pair_effect
    score = profile.summed(panel.rows.score(panel.model.family, eta, panel.given.extra))
    level = profile.summed(panel.information.own * eta) / np.maximum(measured.own, 1e-300)
    raw = profile.information.with_free
    with_free = np.reshape([*map(profile.summed, () if raw is None else raw)], (-1, len(level)))
    pull = measured.times(pairs, level) + score
    pooling = Pooling(panel.own.astype(np.float32), measured, pull, with_free)
    standard = Conditional.of(pairs, pooling, state.pair_free, level - effect).standardised(effect)

    def density(free: np.ndarray) -> np.ndarray:
        moved, densities = Conditional.of(pairs, pooling, free, level - effect).effects(standard)
        return densities + score * moved

    steps = _STEP * np.eye(len(state.pair_free))
    slopes = np.array([density(state.pair_free + x) - density(state.pair_free - x) for x in steps])
    slopes = (slopes - slopes.mean(axis=1, keepdims=True)) / (2 * _STEP)
    both = (slopes + pairs.twin(slopes)) / 2
    return both @ both.T * (1 + pairs.has_reverse), pooling.given(-state.free)


def panel_tuning(curvatures: Sequence[Curvature], profile_information: np.ndarray) -> PanelTuning:
    def mean(field: str) -> np.ndarray | None:
        own = [getattr(curvature.panel, field) for curvature in curvatures]
        return None if own[0] is None else np.mean(own, axis=0)

    def scale(information: np.ndarray | None) -> np.ndarray | None:
        if information is None:
            return None
        floor = _LEAST_CURVATURE * np.eye(information.shape[-1])
        return np.linalg.cholesky(np.linalg.inv(information + floor))

    pooling, fitted = None, [own.panel.pooling for own in curvatures if own.panel.pooling]
    if fitted:
        own = np.sum([part.share for part in fitted], axis=0)
        share = np.ascontiguousarray((own / np.maximum(own.sum(axis=0), 1e-30)).T)
        information, *pulls = (np.mean([part[k] for part in fitted], axis=0) for k in (1, 2, 3))
        pooling = Pooling(share, ByNode(*information), *pulls)
    return PanelTuning(
        mean("series"),
        profile_information,
        mean("compensation"),
        scale(mean("variation")),
        scale(mean("pair_free")),
        pooling,
    )


def without_pooling(curvature: Curvature) -> Curvature:
    """It has a number for each observation, so only the latest are kept."""
    return curvature._replace(panel=curvature.panel and curvature.panel._replace(pooling=None))
