"""Roughly what a fit will cost: enough to tell minutes from hours, and a laptop from a server."""

import os
from typing import TYPE_CHECKING, NamedTuple

from glnem.samplers import BYTES_A_PANEL_DYAD
from glnem.settings import (
    DEFAULT_DRAWS,
    DEFAULT_MAX_DIM,
    FEWEST_OPEN_DRAWS,
    Settings,
)

if TYPE_CHECKING:
    from glnem.network.network import Network

_POSITION_BYTES = 100e6
_FEWEST_POSITION_DRAWS = 100
_BASE_BYTES = 0.7e9
_SMALLEST_SURVEY_BYTES = 0.26e9
_PANEL_SLOWDOWN = 2
_GRADIENTS_AN_ITERATION = 25
_SECONDS_A_GRADIENT = 1e-4
_SECONDS_A_DYAD = 2.2e-9
_SECONDS_A_STORED_VALUE = 0.5e-9
_VARIATIONAL_SECONDS_A_NODE = 0.018


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Size(NamedTuple):
    ends: int
    """The nodes, counted twice if they both send and receive."""
    dyads: int
    terms: int
    ties: int
    stored: int
    """How many numbers the weights and the listed covariates hold."""
    slices: int = 1
    levels: int = 0
    """How many values the group-level terms have."""
    networks: int = 1

    @classmethod
    def of(cls, network: "Network") -> "Size":
        kind, weights = network.kind, network.weight_values
        listed = (x for x in (weights, *network.given_values) if isinstance(x, type(weights)))
        stored = sum(len(x.values) for x in listed)
        return cls(
            kind.n_ends,
            kind.n_dyads,
            len(network.terms),
            len(weights.nonzero()),
            stored,
            kind.slices,
            sum((1 + len(group.terms)) * len(group.levels) for group in network.groups),
            kind.n_networks,
        )

    @classmethod
    def dense(cls, nodes: int, terms: int = 5, is_directed: bool = False) -> "Size":
        dyads = nodes**2 // (2 - is_directed)
        return cls(nodes * (1 + is_directed), dyads, terms, dyads, terms * dyads)


def variational_position_draws(settings: Settings, ends: int, components: int) -> int:
    """Fewer than the default where they would take much memory."""
    fitting = max(int(_POSITION_BYTES / (4 * ends * (components + 1))), _FEWEST_POSITION_DRAWS)
    return min(fitting, settings.position_draws) if settings.unset else settings.position_draws


def draws_to_hold(numbers: int) -> int:
    """A chain, if each draw has this many."""
    return int(_POSITION_BYTES / (4 * numbers))


def seconds(size: Size, settings: Settings, cores: int) -> float:
    """On the clock, for the fewest iterations that the settings allow."""
    if not settings.method.is_exact:
        return _VARIATIONAL_SECONDS_A_NODE * size.ends / min(cores, 2)
    iterations = settings.warmup_iterations + (
        settings.draws or (FEWEST_OPEN_DRAWS if settings.ess else DEFAULT_DRAWS)
    )
    gradient = _SECONDS_A_DYAD * size.dyads
    gradient += _SECONDS_A_GRADIENT + _SECONDS_A_STORED_VALUE * size.stored
    gradient *= _PANEL_SLOWDOWN if size.slices > 1 else settings.method.slowdown
    return gradient * _GRADIENTS_AN_ITERATION * iterations * -(-settings.chains // cores)


def memory_bytes(size: Size, settings: Settings) -> float:
    """The peak of the whole process, at the first cap on the dimension."""
    ends, dyads, terms, ties, stored, slices, levels, networks = size
    width = max(settings.dim or 0, settings.max_dim or 0, DEFAULT_MAX_DIM) + 1
    if not settings.method.is_exact:
        positions = 4 * ends * width * variational_position_draws(settings, ends, width - 1)
        fitting = _SMALLEST_SURVEY_BYTES + (320 + 150 * terms) * ties + 14 * ends * width**2
        return _BASE_BYTES + 30 * stored + max(fitting, 2.5 * positions)
    draws = settings.chains * (settings.draws or DEFAULT_DRAWS)
    if networks > 1 and not settings.draws:
        draws = min(draws, settings.chains * max(draws_to_hold(ends * width), 800))
    positions = 4 * ends * width * (draws + 3 * min(settings.position_draws, draws))
    is_panel = slices > 1 or bool(settings.pair_effects)
    if numbers := levels + (slices * ends + dyads // slices) * is_panel:
        held = settings.draws or min(max(draws_to_hold(numbers), 800), 2 * DEFAULT_DRAWS)
        positions += 4 * numbers * (2 * settings.chains * held + 3 * settings.position_draws)
        positions += dyads * (BYTES_A_PANEL_DYAD + 16 * terms) * (is_panel or networks > 1)
    # Algorithm 1 differentiates through arrays that have an entry for every dyad.
    listed = min(dyads, settings.method.most_dyads_in_full) * (60 + 16 * terms)
    return _BASE_BYTES + 20 * stored + positions + listed * min(settings.method.slowdown, 2.5)
