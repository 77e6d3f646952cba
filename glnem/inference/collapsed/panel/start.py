"""States of a panel that lie near its posterior. These are no Markov moves."""

import numpy as np

from glnem.inference.collapsed.panel.curvature import panel_at
from glnem.inference.collapsed.problem import Problem
from glnem.inference.collapsed.state import State
from glnem.inference.information.nuisance_mode import nuisance_mode
from glnem.inference.information.panel import Panel, System
from glnem.model.series import Links

_MOST_ROUNDS = 30
_FEWEST_ROUNDS = 4
_FIRST_SHARE = 0.3
"""Of the spread of the predictors, for each sd."""
_CORRELATIONS = 1 / (1 + np.exp(-np.arange(-2.0, 5.5, 0.5)))
_NUISANCE_DYADS = 20_000
_TOLERANCE = 0.02


@np.errstate(all="ignore")
def with_panel_terms(problem: Problem, state: State, rng: np.random.Generator) -> State:
    """From a GLM's state. Newton's steps alternate with estimates of the spreads."""
    state = drawn = _at_zero(problem, state)
    if not problem.rows.seen.weight.any():
        return _jittered(problem, state, rng)
    size = sum(np.size(x) for x in (state.slice_beta, state.slice_effect, state.pair_effect))
    for done in range(_MOST_ROUNDS):
        state, gain = _newton_step(problem, state)
        drawn = with_fitted_spreads(problem, _jittered(problem, state, rng))
        if len(state.free):
            given = problem.given(drawn)
            eta = problem.rows.predictor(given)
            free = nuisance_mode(*problem[:2], eta, given.extra, _NUISANCE_DYADS, rng)[0]
            drawn = drawn._replace(free=free)
        spreads = "free", "variation", "pair_free"
        state = state._replace(**{name: getattr(drawn, name) for name in spreads})
        if done + 1 >= _FEWEST_ROUNDS and gain < 0.05 * size:
            break
    return drawn


def _at_zero(problem: Problem, state: State) -> State:
    (model, rows, _), kind = problem, problem.model.kind
    guess = model.family.link.predictor(model.family.smooth(rows.seen.response))
    observed = guess[rows.seen.weight > 0]
    sd = _FIRST_SHARE * ((observed.std() if len(observed) else 0.0) or 1.0)
    if (pairs := model.pairs) is not None:
        zeros, free = np.zeros(kind.dyads_a_slice), pairs.unconstrain(np.array([sd, 0.0]))
        state = state._replace(
            pair_effect=zeros, pair_free=free, pair_standard=zeros, pair_prior=np.float64(0)
        )
    if (deviations := problem.target.deviations) is None:
        return state
    variation = np.tile([sd, 0.5], (len(deviations.scale), 1))
    variation[len(variation) - len(deviations.weight_scale) :, 0] = _FIRST_SHARE
    zeros = np.zeros((kind.slices, len(deviations.groups(kind, problem.width))))
    beta, effect, weight = deviations.split(kind, deviations.by_time(zeros))
    return state._replace(
        slice_beta=beta,
        slice_effect=effect,
        weight=weight,
        variation=deviations.unconstrain(variation),
    )


def _unknowns(problem: Problem, panel: Panel, state: State) -> tuple[System, np.ndarray, list[str]]:
    blocks = {"coefficient": panel.coefficients()} | panel.linear_blocks()
    values = {name: getattr(state, name) for name in blocks}
    if (deviations := problem.target.deviations) and state.slice_beta is not None:
        values["slice_beta"] = deviations.coefficient_series(state.slice_beta)
    return System(panel, [*blocks.values()]), System.joined([*values.values()]), [*blocks]


def _newton_step(problem: Problem, state: State) -> tuple[State, float]:
    """In all the linear parameters, with what it gains."""
    (panel, eta), (model, rows, target) = panel_at(problem, state), problem
    system, now, names = _unknowns(problem, panel, state)
    right = system.pulled(panel.scores(eta)) - system.prior(now)
    step = system.solve(right, 0.0, _TOLERANCE)
    change, pair_step = system.change(step), 0.0
    if (profile := panel.information.pairs) is not None:
        score = rows.score(model.family, eta, panel.given.extra)
        pair_step = profile.step(score - panel.fall(change).ravel(), state.pair_effect)

    def objective(share: float) -> float:
        moved = now + share * step
        found = rows.kernel(
            model.family, eta + share * (change + pair_step).ravel(), panel.given.extra
        )
        found = found.sum() - 0.5 * moved @ system.prior(moved)
        if profile is not None:
            found += profile.log_prior(state.pair_effect + share * pair_step)
        return float(found)

    before = objective(0.0)
    for share in 0.5 ** np.arange(30):
        if (gain := objective(share) - before) > 0:
            break
    else:
        return state, 0.0
    fields = dict(zip(names, system.split(now + share * step), strict=True))
    if target.deviations and "slice_beta" in fields:
        fields["slice_beta"] = fields["slice_beta"] @ target.deviations.directions
    if profile is not None:
        fields["pair_effect"] = state.pair_effect + share * pair_step
    return state._replace(**fields), gain


def _jittered(problem: Problem, state: State, rng: np.random.Generator) -> State:
    """A mode alone would pull each sd to 0."""
    panel, kind = panel_at(problem, state)[0], problem.model.kind
    if (deviations := problem.target.deviations) is not None:
        for part, name in enumerate(("slice_beta", "slice_effect")):
            if (values := getattr(state, name)) is None:
                continue
            own = panel.by_end(panel.own) if part else np.vecdot(panel.features**2, panel.own).T
            links = panel.links.of(deviations.parts(kind)[part]).given(deviations.by_time(own))
            noise = links.from_innovations(rng.standard_normal(links.variance.shape)).reshape(
                own.shape
            )
            state = state._replace(
                **{name: values + (noise if part else noise @ deviations.directions)}
            )
    return _with_jittered_pairs(panel, state, rng)


def _with_jittered_pairs(panel: Panel, state: State, rng: np.random.Generator) -> State:
    if (profile := panel.information.pairs) is None:
        return state
    root = profile.measured.plus(profile.prior).inverse_root(profile.pairs)
    noise = root.times(profile.pairs, rng.standard_normal(len(state.pair_effect)))
    return state._replace(pair_effect=state.pair_effect + noise)


@np.errstate(all="ignore")
def with_best_pairs(problem: Problem, state: State) -> tuple[State, float]:
    """With the pair effects at their mode, and the kernel plus their log prior there."""
    (model, rows, _), best = problem, -np.inf
    for _ in range(_MOST_ROUNDS):
        panel, eta = panel_at(problem, state)
        extra, effect, profile = panel.given.extra, state.pair_effect, panel.information.pairs
        best = rows.kernel(model.family, eta, extra).sum() + profile.log_prior(effect)
        step = profile.step(rows.score(model.family, eta, extra), effect)
        for share in 0.5 ** np.arange(30):
            moved = (panel.by_slice(eta) + share * step).ravel()
            value = rows.kernel(model.family, moved, extra).sum()
            if (gain := value + profile.log_prior(effect + share * step) - best) > 0:
                state, best = state._replace(pair_effect=effect + share * step), best + gain
                break
        if not gain > 0.1 * model.kind.n_ends:
            break
    return state, float(best)


def settled(problem: Problem, state: State, rng: np.random.Generator) -> State:
    """After components have come or gone, which the pair effects and the spreads must follow."""
    if state.pair_effect is not None:
        state = with_best_pairs(problem, state)[0]
        state = _with_jittered_pairs(panel_at(problem, state)[0], state, rng)
    return with_fitted_spreads(problem, state) if problem.model.is_panel else state


def with_fitted_spreads(problem: Problem, state: State) -> State:
    if (pairs := problem.model.pairs) is not None:
        effect = state.pair_effect
        correlation = np.clip(effect @ pairs.twin(effect) / (effect @ effect), -0.99, 0.99)
        spread = np.array([np.sqrt(np.mean(effect**2)), correlation])
        state = state._replace(pair_free=pairs.unconstrain(spread))
    if (deviations := problem.target.deviations) is None:
        return state
    k, variation = int(state.dimension), deviations.constrain(state.variation)
    weight = None if state.weight is None else state.weight[:k]
    series = deviations.joined(state.slice_beta, state.slice_effect, weight)
    groups = deviations.groups(problem.model.kind, k)
    for group in np.unique(groups):
        if (own := series[..., groups == group]).any():
            variation[group] = _most_likely(deviations.gaps, own)
    return state._replace(variation=deviations.unconstrain(variation))


def _most_likely(gaps: np.ndarray, series: np.ndarray) -> tuple[float, float]:
    """The sd and the autocorrelation, with the latter's prior on the logit scale."""
    found = {}
    for correlation in _CORRELATIONS:
        links = Links.stationary(gaps, np.ones(1), np.log([correlation]))
        variance = np.mean(links.innovations(series) ** 2)
        level = -0.5 * series.size * np.log(variance * links.variance).mean()
        found[variance**0.5, correlation] = level + np.log(correlation * (1 - correlation))
    return max(found, key=found.__getitem__)
