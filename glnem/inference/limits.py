"""What each sampler can take on, and what a fit will cost, before any work is done."""

import numpy as np

from glnem.errors import InputError, note
from glnem.model.families import FAMILIES
from glnem.model.model import Model
from glnem.network.network import MAX_NODES_FLAG, Network, past_limit
from glnem.network.values import Listed
from glnem.settings import (
    DEFAULT_DRAWS,
    DEFAULT_MAX_DIM,
    FEWEST_OPEN_DRAWS,
    MAX_NODES,
    MOST_DYADS_IN_FULL,
    Settings,
)

VARIATIONAL_FLAG = "--sampler variational (sampler='variational')"
_LONG_SECONDS = 3600
_POSITION_BYTES = 100e6
_FEWEST_POSITION_DRAWS = 100

# Rough: enough to tell minutes from hours, and a laptop from a server.
_BASE_BYTES = 0.7e9
_SMALLEST_SURVEY_BYTES = 0.26e9
_FORCES_AN_ITERATION = 25
_SECONDS_A_DYAD = 2.2e-9
_SECONDS_A_STORED_VALUE = 0.5e-9
_PAPER_SLOWDOWN = 25


def check_limits(network: Network, model: Model, settings: Settings, cores: int) -> None:
    """Refuse what the sampler cannot fit, and announce a fit that will take long."""
    is_variational, family = settings.sampler == "variational", model.family
    if is_variational and not family.is_sparse:
        suitable = [name for name, other in FAMILIES.items() if other.is_sparse]
        raise InputError(
            f"The variational fit is for ties among many zeros, in the families "
            f"{', '.join(suitable)}, and not for {family.name}. Drop --sampler variational."
        )
    if is_variational and not network.n_observed:
        raise InputError("No dyad is observed. To draw from the prior, drop --sampler variational.")
    can_switch = family.is_sparse and not is_variational
    limit = network.max_nodes or MAX_NODES[settings.sampler]
    if np.prod(network.kind.shape) > limit**2:
        other = (
            f"Give {VARIATIONAL_FLAG}, which is approximate and far faster. Or else: " * can_switch
        )
        raise InputError(
            f"{past_limit(network.kind.shape, limit)} of the {settings.sampler} sampler. This fit "
            f"would need about {memory_bytes(network, model, settings) / 1e9:,.1f} GB. {other}If "
            f"you have that memory, raise the limit with {MAX_NODES_FLAG}."
        )
    if not is_variational and (seconds := exact_seconds(network, settings, cores)) > _LONG_SECONDS:
        other = f" {VARIATIONAL_FLAG} gives an approximate fit in minutes." * can_switch
        note(
            f"This fit will take roughly {seconds / 3600:,.0f} hour(s) on {cores} core(s), and "
            f"{memory_bytes(network, model, settings) / 1e9:,.1f} GB.{other}"
        )


def variational_position_draws(settings: Settings, model: Model) -> int:
    """Fewer than the default where they would take much memory."""
    if "position_draws" in settings.model_fields_set:
        return settings.position_draws
    fitting = _POSITION_BYTES / (4 * model.kind.n_ends * (model.components + 1))
    return int(np.clip(fitting, _FEWEST_POSITION_DRAWS, settings.position_draws))


def _stored_values(network: Network) -> list[int]:
    """How many numbers the weights and each listed covariate hold."""
    return [
        len(x.values)
        for x in (network.weight_values, *network.given_values)
        if isinstance(x, Listed)
    ]


def exact_seconds(network: Network, settings: Settings, cores: int) -> float:
    """For the fewest iterations that the settings allow."""
    iterations = settings.warmup + (
        settings.draws or (FEWEST_OPEN_DRAWS if settings.ess else DEFAULT_DRAWS)
    )
    force = _SECONDS_A_DYAD * network.kind.n_dyads
    force += _SECONDS_A_STORED_VALUE * sum(_stored_values(network))
    force *= _PAPER_SLOWDOWN if settings.sampler == "paper" else 1
    return force * _FORCES_AN_ITERATION * iterations * -(-settings.chains // cores)


def memory_bytes(network: Network, model: Model, settings: Settings) -> float:
    """The peak of the whole process, at the first cap on the dimension."""
    kind, stored, terms = network.kind, sum(_stored_values(network)), len(network.terms)
    ties, width = len(network.weight_values.nonzero()), max(model.components, DEFAULT_MAX_DIM) + 1
    if settings.sampler == "variational":
        positions = 4 * kind.n_ends * width * variational_position_draws(settings, model)
        fitting = _SMALLEST_SURVEY_BYTES + (320 + 150 * terms) * ties + 14 * kind.n_ends * width**2
        return _BASE_BYTES + 30 * stored + max(fitting, 2.5 * positions)
    draws = settings.chains * (settings.draws or DEFAULT_DRAWS)
    positions = 4 * kind.n_ends * width * (draws + 3 * min(settings.position_draws, draws))
    if settings.sampler == "paper":
        return _BASE_BYTES + positions + (150 + 30 * terms) * kind.n_dyads
    listed = min(kind.n_dyads, MOST_DYADS_IN_FULL) * (60 + 16 * terms)
    return _BASE_BYTES + 20 * stored + positions + listed
