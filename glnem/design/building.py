"""A network's weights, with the terms, the offset and the trials that the options ask for."""

import numpy as np

from glnem.design.design import Design
from glnem.design.formulas import NotFinite, zeros_of
from glnem.design.grouping import check_groups
from glnem.design.history import modelled_times, report_unrecalled, without_history
from glnem.design.panel_terms import Unrecalled
from glnem.design.parsing import Parsed
from glnem.design.variables import Incomplete, Variables
from glnem.errors import InputError, quoted
from glnem.io.names import find
from glnem.io.notes import noted
from glnem.io.presence import without_absent_nodes
from glnem.network.annotations import Annotations, checked_levels
from glnem.network.network import Network
from glnem.network.values import Listed
from glnem.settings import Reading


def network_with_terms(variables: Variables, options: Reading) -> Network:
    text = {role: getattr(options, role) or None for role in ("formula", "offset", "trials")}
    text["formula"] = options.formula
    design = Design(
        variables, {role: formula for role, formula in text.items() if formula is not None}, {}
    )
    merger, keep = variables.merger, _kept_columns(variables, options)

    def network(weights: Listed) -> Network:
        given, labels = design.given(weights), merger.labels
        formula = design.kept(given.terms, keep)
        if labels.slices.axes:
            labels, weights, given, formula = modelled_times(design, weights, given, formula)
        annotations = Annotations(
            checked_levels(options.levels),
            merger.listing.node_table({*design.named, *keep}),
            formula,
        )
        check_groups(groups := tuple(group.without_unused_levels() for group in given.groups))
        others = options.max_nodes, annotations, groups
        return Network.from_values(labels, weights, *given[:3], *others)

    weights = merger.weights(options.absent, design.columns)
    weights = without_absent_nodes(weights, merger.listing, merger.labels, options)
    variables.take_weights(weights, design.columns)
    # A variable is checked only once a term uses it, so the gaps come to light one by one.
    given = weights = without_history(weights, merger.labels, options.since)
    unrecalled: list[Unrecalled] = []
    gaps: list[Incomplete] = []
    while True:
        try:
            result = network(weights)
            break
        except Unrecalled as gap:
            unrecalled.append(gap)
            given, weights = given.without(gap.places), weights.without(gap.places)
        except Incomplete as gap:
            gaps.append(gap)
            weights = weights.without(gap.places)
        except NotFinite:
            if not len(places := _unexposed(variables, weights, options)):
                raise
            given, weights = given.without(places), weights.without(places)
    report_unrecalled(unrecalled, merger, result.kind)
    if gaps:
        _report(gaps, given, weights, options)
    return result


def _kept_columns(variables: Variables, options: Reading) -> list[str]:
    known = variables.columns + variables.nodal
    found = {spelt: find(spelt, known) for spelt in options.keep or ()}
    if unknown := [spelt for spelt, name in found.items() if name is None]:
        raise InputError(
            f"--keep names {quoted(unknown)}, but the columns are {quoted(known, 20) or 'none'}. "
            "Check the spelling, or give node attributes with --nodes."
        )
    return [*filter(None, found.values())]


def _unexposed(variables: Variables, weights: Listed, options: Reading) -> np.ndarray:
    """The observed dyads whose offset is the logarithm of 0. They can have no tie."""
    if not options.offset:
        return np.zeros(0, int)
    known = weights
    while True:
        try:
            places = zeros_of(Parsed(f"exp({options.offset})", variables, {}), variables, known)
            break
        except Incomplete as gap:
            known = known.without(gap.places)
    places = places[~np.isnan(weights.at_places(places))]
    if len(tied := places[weights.at_places(places) != 0]):
        raise InputError(
            f"The offset {options.offset!r} means no exposure for {len(tied):,} pair(s) that have "
            f"a tie, first {variables.merger.locate(tied[0])}. Correct the exposure, or empty "
            "the weight."
        )
    if len(places):
        noted(
            "Missing values",
            f"The offset {options.offset!r} means no exposure for {len(places):,} pair(s), first "
            f"{variables.merger.locate(places[0])}. They can have no tie, so are unobserved.",
        )
    return places


def _report(gaps: list[Incomplete], given: Listed, left: Listed, options: Reading) -> None:
    count, ties = sum(len(gap.places) for gap in gaps), len(given.nonzero()) - len(left.nonzero())
    causes = " ".join(dict.fromkeys(map(str, gaps)))
    lost = f"{count:,} pair(s), {ties:,} of them with a tie,"
    if not options.skip_incomplete:
        raise InputError(
            f"{causes} It is never taken as zero. Fill it in, leave it out with --formula, or give "
            f"--skip-incomplete (skip_incomplete=True) to leave {lost} unobserved."
        )
    noted("Missing values", f"{causes} So {lost} are left unobserved.")
