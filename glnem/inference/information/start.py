"""Parameters that lie near the posterior, for a fit to start from."""

from collections.abc import Callable

import numpy as np

from glnem.inference.information.conjugate import best_share, conjugate_gradients
from glnem.inference.information.nuisance_mode import nuisance_mode
from glnem.inference.information.system import System, by_row
from glnem.model.linearised import Linearised
from glnem.model.model import Model
from glnem.model.parameters import PAIRS, Grouping, Parameters
from glnem.model.rows import Rows
from glnem.model.terms.base import Block

_ROUNDS = 4
_MOST_STEPS = 25


@np.errstate(all="ignore")
def first_parameters(
    model: Model, rows: Rows, rng: np.random.Generator
) -> tuple[Parameters, Parameters]:
    """Without a latent term: the mode of the coefficients and the levels, and a draw about it.

    The spreads and the nuisance parameters suit the draw, since a mode would pull each sd to 0.
    """
    mode = _first_guess(model.of_design(rows.to_beta), rows)
    # The coefficients go first, or the levels would take a share of their way and keep it.
    mode = drawn = _mode(model, rows, mode, lambda at: [at.model.regression.block(at)])[0]
    for _ in range(_ROUNDS if model.grouped else 1):
        mode = _with_variances(mode, drawn)
        drawn = mode = _mode(model, rows, mode, _linear_blocks)[0]
        at = Linearised.at(model, rows, mode)
        for term in at.model.grouped:
            drawn = term.with_fitted_spread(model.kind, term.jittered(at, drawn, rng))
        drawn = nuisance_mode(model, rows, drawn, rng)[0]
    return _with_variances(mode, drawn), drawn


def _with_variances(given: Parameters, other: Parameters) -> Parameters:
    fields = "auxiliary", "dispersions", "layer_dispersions", "spreads"
    return given._replace(**{name: getattr(other, name) for name in fields})


@np.errstate(all="ignore")
def settled(model: Model, rows: Rows, given: Parameters, rng: np.random.Generator) -> Parameters:
    """After components have come or gone, which the pair effects and the spreads must follow."""
    if model.pairs is not None:
        given = with_best_pairs(model, rows, given)[0]
        given = model.pairs.jittered(Linearised.at(model, rows, given), given, rng)
    for term in model.of_design(rows.to_beta).grouped:
        given = term.with_fitted_spread(model.kind, given)
    return given


@np.errstate(all="ignore")
def with_best_pairs(model: Model, rows: Rows, given: Parameters) -> tuple[Parameters, float]:
    """With any pair effects at their mode, and the kernel plus their log prior there."""
    if model.pairs is None:
        return given, rows.kernel(model.family, rows.predictor(given), rows.auxiliary(given)).sum()
    return _mode(model, rows, given, lambda _: [])


def along_step(
    at: Linearised, change: np.ndarray, log_prior: Callable[[float], float]
) -> tuple[float, dict[Grouping, np.ndarray], float]:
    """The best share of a change in the predictors, the levels of any pair effects, which take
    their Newton step with it, and the objective there."""
    profile, effect, step = at.information.pairs, at.given.levels.get(PAIRS, np.zeros(0)), 0.0
    if profile is not None:
        step = profile.step(at.score - at.fall(change).ravel(), effect)
    change = (change + step).ravel()

    def objective(share: float) -> float:
        eta = at.eta + share * change if share else at.eta
        found = at.rows.kernel(at.model.family, eta, at.auxiliary).sum() + log_prior(share)
        return found if profile is None else found + profile.log_prior(effect + share * step)

    share, level = best_share(objective)
    return share, {PAIRS: effect + share * step} if profile and share else {}, level


def _first_guess(model: Model, rows: Rows) -> Parameters:
    """Least squares on the scale of the link."""
    family, kind, seen = model.family, model.kind, rows[rows.seen.weight > 0]
    if len(seen):
        auxiliary = family.initial_auxiliary(_typical(seen))
        guess = family.link.predictor(family.smooth(seen.seen.response))
        guess = guess if seen.offset is None else guess - seen.offset
        beta = np.linalg.lstsq(np.vstack([np.ones(len(seen)), seen.design]).T, guess)[0]
        sd = guess.std() or 1.0
    else:
        auxiliary = family.constrain(np.zeros(len(family.nuisance)))
        beta, sd = np.zeros(len(rows.to_beta)), 1.0
    given = Parameters(beta, np.zeros((0, kind.n_ends)), np.zeros(0), auxiliary=auxiliary)
    given = given._replace(included=np.zeros(0, bool), slab_scale=np.float64(model.latent.scale))
    for term in model.grouped:
        given = term.at_zero(kind, given, sd)
    return given


def _typical(rows: Rows) -> np.ndarray:
    """Responses in the shares in which the network has them."""
    if rows.index.count is None:
        return rows.seen.response
    totals = np.cumsum(rows.index.count)
    return rows.seen.response[np.searchsorted(totals, np.linspace(0, totals[-1], len(totals)))]


def _linear_blocks(at: Linearised) -> list[Block]:
    return [at.model.regression.block(at), *at.grouped_blocks()]


def _mode(
    model: Model, rows: Rows, given: Parameters, blocks: Callable[[Linearised], list[Block]]
) -> tuple[Parameters, float]:
    """In these blocks and any pair effects, until a step gains little for so many unknowns."""
    level, enough = -np.inf, 0.1 + 0.01 * sum(x.size for x in given.levels.values())
    for _ in range(_MOST_STEPS):
        at, before = Linearised.at(model, rows, given), level
        given, level = _newton_step(System(at, blocks(at)))
        if not level - before > enough:
            break
    return given, level


def _newton_step(system: System) -> tuple[Parameters, float]:
    at, now = system.at, system.value
    right = (system.adjoint(at.scores) - system.prior(now))[None]
    (step,) = conjugate_gradients(by_row(system.times), by_row(system.rough), right)

    def log_prior(share: float) -> float:
        return -0.5 * (moved := now + share * step if share else now) @ system.prior(moved)

    share, pairs, level = along_step(at, system.change(step), log_prior)
    return system.placed(now + share * step).with_levels(pairs) if share else at.given, level
