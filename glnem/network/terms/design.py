"""A network's weights, with the terms, the offset and the trials that the options ask for."""

from glnem.errors import InputError, NeedsOption, note, quoted
from glnem.network.annotations import Annotations, checked_levels
from glnem.network.network import Network
from glnem.network.terms.formulas import formula_terms, plain_terms
from glnem.network.terms.parsing import Parsed
from glnem.network.terms.variables import Incomplete, Variables
from glnem.network.values import Listed, Values
from glnem.settings import Reading


def network_with_terms(variables: Variables, options: Reading) -> Network:
    merger, listed = variables.merger, variables.columns
    if twice := set(listed) & set(variables.matrices):
        raise InputError(f"{quoted(twice)} is both a column and a matrix. Rename one.")
    formula = None if options.formula is None else Parsed(options.formula, variables)
    special = {
        role: Parsed(f"I({text})", variables)
        for role, text in (("offset", options.offset), ("trials", options.trials))
        if text
    }
    reserved = {name for parsed in special.values() for name in parsed.names.values()}
    if not merger.listing.columns_are_covariates:
        named = {*reserved, *(formula.names.values() if formula else ())}
        listed = [column for column in listed if column in named]
    unreserved = [name for name in [*listed, *variables.matrices] if name not in reserved]

    def network(weights: Listed) -> Network:
        if formula is None:
            terms = plain_terms(variables, unreserved, weights)
        else:
            terms = formula_terms(formula, variables, weights)
        more = {role: _single(role, parsed, variables, weights) for role, parsed in special.items()}
        offset, trials = more.get("offset"), more.get("trials")
        annotations = Annotations(checked_levels(options.levels), merger.listing.node_table())
        return Network.from_values(
            merger.labels, weights, terms, offset, trials, options.max_nodes, annotations
        )

    # A variable is checked only once a term uses it, so the gaps come to light one by one.
    given = weights = merger.weights(options.absent, listed)
    gaps: list[Incomplete] = []
    while True:
        try:
            result = network(weights)
            break
        except Incomplete as gap:
            gaps.append(gap)
            weights = weights.without(gap.places)
    if gaps:
        _report(gaps, given, weights, options)
    return result


def _report(gaps: list[Incomplete], given: Listed, left: Listed, options: Reading) -> None:
    count, ties = sum(len(gap.places) for gap in gaps), len(given.nonzero()) - len(left.nonzero())
    causes, lost = " ".join(map(str, gaps)), f"{count:,} pair(s), {ties:,} of them with a tie,"
    if not options.skip_incomplete:
        raise NeedsOption(
            f"{causes} It is never taken as zero. Fill it in, leave it out with --formula, or give "
            f"--skip-incomplete (skip_incomplete=True) to leave {lost} unobserved.",
            skip_incomplete=True,
        )
    note(f"{causes} So {lost} are left unobserved.")


def _single(role: str, parsed: Parsed, variables: Variables, weights: Listed) -> Values:
    columns = list(formula_terms(parsed, variables, weights).values())
    if len(columns) != 1:
        raise InputError(f"--{role} must give one number a pair. Name a column of numbers.")
    return columns[0]
