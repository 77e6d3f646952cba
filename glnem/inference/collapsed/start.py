"""The state that a search starts from: a GLM, without a latent term."""

import numpy as np

from glnem.inference.collapsed.panel.start import with_panel_terms
from glnem.inference.collapsed.problem import Problem
from glnem.inference.collapsed.state import State
from glnem.inference.information.glm import Glm
from glnem.inference.information.nuisance_mode import nuisance_mode

_NUISANCE_DYADS = 1_500
_FIRST_STEP = 0.2


def first_state(problem: Problem, rng: np.random.Generator) -> State:
    """Without its likelihood's totals."""
    model = problem.model
    with np.errstate(all="ignore"):
        glm = Glm(model, problem.rows)
    effect = glm.jittered_effect(rng)
    state = State(
        basis=np.zeros((problem.width, model.kind.n_ends)),
        eigenvalue=np.zeros(problem.width),
        dimension=np.int64(0),
        coefficient=glm.fitted,
        free=model.family.unconstrain(glm.extra),
        held=None,
        kernel=np.float64(np.nan),
        normalizer=np.float64(np.nan),
        log_step=np.log(_FIRST_STEP),
        eigenvalue_scale=np.float64(model.latent.scale),
        effect=effect,
        effect_covariance=None if effect is None else np.diag(glm.effect_variance),
    )
    return with_panel_terms(problem, state, rng) if model.is_panel else state


def at_nuisance_mode(
    problem: Problem, state: State, rng: np.random.Generator
) -> tuple[State, np.ndarray]:
    """With the nuisance parameters that suit its predictors, and their covariance."""
    model, rows, _ = problem
    if not len(state.free) or not rows.seen.weight.any():
        return state, np.eye(len(state.free))
    given = problem.given(state)
    most = _NUISANCE_DYADS * min(model.kind.slices, 20)
    free, covariance = nuisance_mode(model, rows, rows.predictor(given), given.extra, most, rng)
    return state._replace(free=free), covariance
