"""The first times of a panel may serve only `lag` and the like, and are then not modelled."""

import numpy as np

from glnem.design.design import Design, Given
from glnem.design.panel_terms import OF_THE_PAST, Unrecalled
from glnem.errors import InputError
from glnem.io.merging import Merger
from glnem.io.notes import found_out, noted
from glnem.network.formula import Formula
from glnem.network.kinds import Kind
from glnem.network.labels import Labels
from glnem.network.values import Listed


def without_history(weights: Listed, labels: Labels, since: str | None) -> Listed:
    if since is None:
        return weights
    times = labels.slices.times
    first = np.searchsorted(times.clock, times.on_clock([since], "--since")[0])
    if first == len(times.clock):
        raise InputError(f"--since {since} is after the last time, {times.labels[-1]}. Lower it.")
    return weights.without(np.arange(first * labels.kind.n_dyads // len(times.clock)))


def modelled_times(
    design: Design, weights: Listed, given: Given, formula: Formula
) -> tuple[Labels, Listed, Given, Formula]:
    """From the first time that is still observed. Every term is then listed."""
    merger, first = design.variables.merger, 0
    whole, slices = merger.kind, merger.labels.slices
    looks_back = any(recall.function in OF_THE_PAST for recall in design.variables.recalls.values())
    if looks_back or merger.options.since:
        is_seen = ~np.isnan(weights.at(whole.pairs())).reshape(slices.shape[0], -1)
        if not is_seen.any():
            raise InputError(
                "No observed pair has all the earlier values that the formula needs. Give more "
                "times, or drop lag() and first()."
            )
        if first := int(is_seen.any(axis=1).argmax()):
            found_out("Slices", f"The times before {slices.times.labels[first]} are not modelled.")
    labels = merger.labels.with_slices(slices.at_times(slices.times.clock[first:]))
    part = whole, labels.kind, first * slices.shape[1]
    formula = formula.of_slices(*part[1:])._replace(memory=design.memory_before(first))
    return labels, weights.of_slices(*part), given.of_slices(*part), formula


def report_unrecalled(gaps: list[Unrecalled], merger: Merger, modelled: Kind) -> None:
    places = np.concatenate([np.zeros(0, int), *(gap.places for gap in gaps)])
    if len(places := places[places >= merger.kind.n_dyads - modelled.n_dyads]):
        noted(
            "Missing values",
            f"{len(places):,} observed pair(s), first {merger.locate(places.min())}, lack an "
            "earlier value that the formula needs, so they are left unobserved.",
        )
