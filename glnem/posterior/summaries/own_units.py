"""Each variable's effect in the weights' own units, and the expected weight along its range."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from glnem.design.changes import LASTING, Change, Subject, WhatIf
from glnem.design.stored import Vouched
from glnem.errors import InputError
from glnem.network.formula import Variable
from glnem.network.index import Index
from glnem.network.network import Network
from glnem.network.sampling import sample_dyads
from glnem.posterior.predictions.carried_over import (
    Comparison,
    added_variances,
    all_draws,
    level_widenings,
)
from glnem.posterior.predictions.contrasts import averaged, described
from glnem.posterior.samples import Samples
from glnem.posterior.summaries.summary import Summary

_DYADS = 20_000
_CELLS = 20_000_000
_POINTS = 9
_TAILS = np.array([0.025, 0.975])
_OF_BOTH_ENDS = "same", "absdiff"
"""These compare a pair's nodes, so the comparison is what changes, and not the attribute."""


class Curve(NamedTuple):
    title: str
    values: np.ndarray
    """Some of the observed ones."""
    points: pd.DataFrame
    """By value: `mean`, `lower` and `upper`."""


class OwnUnits(NamedTuple):
    effects: pd.DataFrame
    """By variable: `from` and `to`, and the columns of a contrast."""
    curves: list[Curve]
    is_sampled: bool
    refusal: str
    """Why the formula was not evaluated, if it was not. The effects are then those of terms."""


def own_units(samples: Samples, summary: Summary, vouched: Vouched) -> OwnUnits:
    what_if, index = WhatIf(samples.given_network, vouched), _dyads(samples.given_network)
    changed, drawn, refusal = list[Subject](), list[Subject](), ""
    if vouched:
        # A text that is not the fit's is an error, and no reason to show less.
        what_if.stored.design()
    try:
        changed, drawn = _subjects(what_if)
    except InputError as error:
        refusal = str(error)

    (widening,) = level_widenings(samples, index, group := np.zeros(len(index), int))

    def compared(changes: list[Change]) -> list[Comparison]:
        """Each of the others with the first. Nothing if a term is then unknown, or none moves."""
        with suppress(InputError):
            sides = [[change] for change in changes]
            found = averaged(samples, what_if, sides, index, group, _CELLS)
            if found.dyads[0] and np.ptp(found.design, axis=0).any():
                return [Comparison.of(found, k, 0, widening) for k in range(1, len(changes))]
        return []

    effects: list[tuple[Change, Change, Comparison]] = []

    def add(subject: Subject) -> None:
        if changes := [Change(subject, x) for x in _usual(*_values(what_if, subject, index))]:
            effects.extend(
                (changes[0], *pair) for pair in zip(changes[1:], compared(changes), strict=False)
            )

    for subject in changed:
        add(subject)
    for k, term in enumerate(samples.network.terms[1:], 1):
        if not any(effect[2].combination[k] for effect in effects):
            add(Subject(term, "term", term))
    lines = []
    for subject in drawn:
        values, variable = _values(what_if, subject, index)
        if variable.levels is None and len(grid := _grid(values)) > 2:
            changes = [Change(subject, 0.0, 1.0), *(Change(subject, x) for x in grid)]
            lines += [(subject, values, grid, found) for found in [compared(changes)] if found]
    table = described(samples, summary, [effect[2] for effect in effects], _TAILS)
    labels = [(first.subject.title, first.value, second.value) for first, second, _ in effects]
    table = pd.DataFrame(labels, columns=["variable", "from", "to"]).join(table)
    return OwnUnits(table, _curves(samples, summary, lines), index.count is not None, refusal)


def _dyads(network: Network) -> Index:
    index = sample_dyads(network, _DYADS, thins_ties=True)
    if len(index) <= 5 * _DYADS:
        return index
    size = 2 * _DYADS
    some = index[np.sort(np.random.default_rng(0).choice(len(index), size, replace=False))]
    return replace(some, count=some.counted(np.full(size, len(index) / size)))


def _subjects(what_if: WhatIf) -> tuple[list[Subject], list[Subject]]:
    """Those that get an effect, and those that get a curve."""
    formula, apart = what_if.stored.formula, (*_OF_BOTH_ENDS, *LASTING)
    direct, variables = what_if.used_outside(apart), what_if.stored.variables()

    def of_variables(names: list[str]) -> Iterator[Subject]:
        for name in names:
            is_alike = what_if.network.kind.symmetric or name not in direct
            ends = ["one"] if is_alike else ["sender", "receiver"]
            is_of_nodes = name in formula.nodal and not variables.is_of_networks(name)
            for title in [f"{end}({name})" for end in ends] if is_of_nodes else [name]:
                with suppress(InputError):
                    yield what_if.subject(title)

    calls = [
        Subject(call, "call", call) for call in what_if.calls if call.partition("(")[0] in apart
    ]
    drawn = of_variables(what_if.used_outside(("same", *LASTING)))
    return [*of_variables(direct), *calls], [*drawn]


def _values(what_if: WhatIf, subject: Subject, index: Index) -> tuple[np.ndarray, Variable]:
    """Those that the dyads have, as often as they have them."""
    variable = Variable(what_if.network.covariate_values.get(subject.name))
    if subject.sort == "call" and variable.values is None:
        variable = Variable(what_if.values_of_call(subject.name))
    variable = next(iter(what_if.variables_of(subject)), variable)
    if variable.values is None:
        return np.zeros(0), variable
    if subject.sort == "nodal":
        values = variable.values.ravel()
    else:
        values = variable.values.at(index.pairs)
        if index.count is not None:
            values = np.random.default_rng(0).choice(
                values, _DYADS, p=index.count / index.count.sum()
            )
    return values[~np.isnan(values)], variable


def _usual(values: np.ndarray, variable: Variable) -> list[float] | list[str]:
    """The first is compared with each of the others: levels, or else a low and a high value."""
    if variable.levels is not None:
        return variable.levels if variable.is_ordered else sorted(variable.levels)
    if len(distinct := np.unique(values)) <= 2:
        return distinct.tolist() if len(distinct) == 2 else [0.0, 1.0][: 2 * len(distinct)]
    shares = (np.quantile(values, [x, 1 - x], method="nearest") for x in (0.25, 0.1, 0.01, 0.0))
    ends = next(share for share in shares if share[0] < share[1])
    if len(distinct) <= _POINTS:
        return ends.tolist()
    digits = 2 + max(int(np.log10(np.abs(ends).max() / np.ptp(ends))) + 1, 0)
    return [float(f"{x:.{digits}g}") for x in ends]


def _grid(values: np.ndarray) -> np.ndarray:
    if len(distinct := np.unique(values)) <= _POINTS:
        return distinct
    low, high = np.quantile(values, [0.01, 0.99])
    low, high = (low, high) if low < high else distinct[[0, -1]]
    return (np.geomspace if is_spread_out(low, high) else np.linspace)(low, high, _POINTS)


def is_spread_out(low: float, high: float) -> bool:
    """Whether a range calls for a logarithmic scale."""
    return 0 < 20 * low < high


def _curves(
    samples: Samples,
    summary: Summary,
    lines: list[tuple[Subject, np.ndarray, np.ndarray, list[Comparison]]],
) -> list[Curve]:
    added = iter(added_variances(samples, summary, [x for line in lines for x in line[-1]]))

    def point(comparison: Comparison) -> list[float]:
        plain, stretched = all_draws(samples, comparison, next(added))
        return [plain[1].mean(), *np.quantile(stretched[1], _TAILS)]

    return [
        Curve(
            subject.title, values, pd.DataFrame(map(point, each), grid, ["mean", "lower", "upper"])
        )
        for subject, values, grid, each in lines
    ]
