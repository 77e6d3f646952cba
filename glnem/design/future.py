"""A panel's variables at later times: those that last, and those that the user gives."""

from dataclasses import replace
from typing import Any

import numpy as np

from glnem.design.design import Design
from glnem.design.panel_terms import outside
from glnem.design.stored import Stored
from glnem.design.supplied import Supplied, Tables
from glnem.errors import InputError, note, quoted
from glnem.io.headers import WEIGHTS
from glnem.io.listing import KEYS, Listing
from glnem.io.names import find
from glnem.io.pair_tables import on_labels
from glnem.io.slicing import slice_rows
from glnem.network.formula import Variable
from glnem.network.labels import Labels
from glnem.network.matrices import differ
from glnem.network.times import Times
from glnem.network.values import Listed


def future_of(
    fitted: Stored, steps: int | None, data: Any, nodes: tuple[Any, Any], most: int
) -> tuple[Stored, np.ndarray, np.ndarray]:
    """With the memory that the fitted times leave, and with unknown weights. And for each of its
    times, of which there may be `most`, whether it is asked for or only leads to one that is.
    Last, by dyad, the weights that the table has."""
    past, formula, design = fitted.labels, fitted.formula, fitted.design()
    design.wherever_known()
    tables = Tables.read(past, formula, data, nodes)
    asked = _later_times(past.slices.times, tables.pairs, steps, most)
    has_lags = any(recall.function == "lag" for recall in design.variables.recalls.values())
    clock = _without_gaps(past.slices.times, asked, most) if has_lags else asked
    labels, steps = past.with_slices(past.slices.at_times(clock)), len(clock)
    observed = np.full(labels.kind.n_dyads, np.nan)
    if (table := tables.pairs) is not None:
        if others := sorted({*table.sides[0], *table.sides[1]} - {*past.rows, *past.columns}):
            note(f"The fit has no node {quoted(others)}, so those pairs were left out.")
        _check_other_times(fitted, table, labels)
        table, observed = _weights_apart(on_labels(table, labels), fitted, labels)
        tables = tables._replace(pairs=table)
    supplied = Supplied(labels, formula, tables, compared=fitted.compared)
    supplied.check_use()
    needs = _needed_times(design, steps)

    def carried(before: np.ndarray) -> np.ndarray:
        """(slice, …)"""
        return np.tile(_lasting(before.reshape(*past.slices.shape, -1)), (steps, 1))

    def require(name: str, values: np.ndarray, side: int | None) -> None:
        _require(name, values.reshape(steps, -1)[: needs.get(name, 0)], labels, side)

    def by_dyad(name: str, variable: Variable) -> Variable:
        if name in formula.weight_names:
            return Variable(Listed.unknown(labels.kind))
        values = Listed(labels.kind, None, carried(variable.values.at(past.kind.pairs())).ravel())
        variable = supplied.by_dyad(name, variable, values)
        require(name, variable.values.at(labels.kind.pairs()), None)
        return variable

    def by_node(name: str, variable: Variable, side: int) -> Variable:
        before = np.broadcast_to(variable.values, (past.kind.slices, variable.values.shape[-1]))
        require(
            name, (variable := supplied.by_node(name, variable, side, carried(before))).values, side
        )
        return variable

    future = fitted.mapped(labels, by_dyad, by_node, design.memory_before(past.slices.shape[0]))
    # Each later time keeps one number as a level, whichever times are evaluated together.
    future = replace(future, groups=future.given().groups) if future.groups else future
    return future, np.isin(clock, asked), observed


def _weights_apart(table: Listing, fitted: Stored, labels: Labels) -> tuple[Listing, np.ndarray]:
    """The table without its column of weights, and those by dyad. They feed no forecast."""
    columns, found, formula = table.columns, np.full(labels.kind.n_dyads, np.nan), fitted.formula
    assert columns is not None
    spare = [x for x in columns.headers if not find(x, formula.dyadic)]
    names = [formula.weight_header, *formula.weight_names, *WEIGHTS]
    header = next(filter(None, (find(name, spare) for name in names if name)), None)
    # A row without a time holds for every step, which a weight does not.
    if header is None or "time" not in table.key_headers:
        return table, found
    levels = [*fitted.levels] or None
    told = replace(columns, options=columns.options.model_copy(update={"levels": levels}))
    places = labels.kind.place(*table.pairs)
    found[places[places >= 0]] = told.weights(header)[places >= 0]
    return replace(table, columns=columns.of(columns.frame.drop(columns=header))), found


def in_copies(stored: Stored, count: int) -> Stored:
    """With all the layers of each time repeated, as if they were further layers."""
    labels, formula = stored.labels, stored.formula
    times, layers = labels.slices.shape
    copies = labels.with_slices(
        replace(labels.slices, layers=tuple(map(str, range(count * layers))))
    )

    def repeated(values: np.ndarray, outer: int = times) -> np.ndarray:
        return values.reshape(outer, -1).repeat(count, axis=0)

    def listed(values: np.ndarray) -> Listed:
        return Listed(copies.kind, None, repeated(values).ravel())

    def by_dyad(_: str, x: Variable) -> Variable:
        return x._replace(values=listed(x.values.at(labels.kind.pairs())))

    def by_node(_: str, x: Variable, side: int) -> Variable:
        return x._replace(values=repeated(x.values).reshape(-1, x.values.shape[-1]))

    memory = {name: repeated(values, 2).ravel() for name, values in formula.memory.items()}
    found, each = stored.mapped(copies, by_dyad, by_node, memory), labels.kind.dyads_a_slice
    of_slices = stored.variables().of_slices.items()
    columns = {name: x._replace(values=listed(x.values.repeat(each))) for name, x in of_slices}
    return found.changed(columns=found.formula.columns | columns)


def _later_times(
    times: Times, table: Listing | None, steps: int | None, most: int
) -> tuple[float, ...]:
    """The table's, and then those that follow by the usual gap."""
    later = tuple[float, ...]()
    if table is not None and table.columns is not None and "time" in table.key_headers:
        listed = times.on_clock(table.columns.frame[KEYS["time"]].unique(), table.name).tolist()
        later = tuple(sorted({item for item in listed if item > times.clock[-1]}))[:steps]
        if not later:
            raise InputError(
                f"{table.name} has no time after the fit's last, {times.labels[-1]}. Correct its "
                "times, or delete that column if its values hold for every step."
            )
    _require_within(steps := steps or len(later) or 1, most)
    return later + times._replace(clock=times.clock + later).following(steps - len(later))


def _without_gaps(times: Times, asked: tuple[float, ...], most: int) -> tuple[float, ...]:
    """A lag reaches one usual gap back, so the times in between are forecast too."""
    clock, step = times.clock, times.step
    for time in asked:
        between = max(round((time - clock[-1]) / step) - 1, 0)
        _require_within(len(clock) - len(times.clock) + between + 1, most)
        clock += (*times._replace(clock=clock).following(between), time)
    return tuple(
        sorted({variable for variable in clock if times.clock[-1] < variable <= asked[-1]})
    )


def _require_within(steps: int, most: int) -> None:
    if steps > most:
        raise InputError(
            f"That is {steps:,} steps ahead, past this panel's limit of {most:,}. Lower --steps, "
            "or give earlier times."
        )


def _check_other_times(fitted: Stored, table: Listing, labels: Labels) -> None:
    assert table.columns is not None
    frame, past, formula = table.columns.frame, fitted.labels, fitted.formula
    if not (count := len(frame) - len(np.unique(slice_rows(frame, labels.slices)[0]))):
        return
    earlier = Supplied(past, formula, Tables(on_labels(table, past), {}, (None, None)))
    if "time" in table.key_headers and (altered := earlier.altered(formula.dyadic)):
        raise InputError(
            f"{table.name} changes {quoted(altered)} at times that were fitted, which a forecast "
            "keeps as they were. Delete those rows, or fit again with them."
        )
    note(f"{table.name}: {count:,} row(s) of other times or layers change nothing.")


def _needed_times(design: Design, steps: int) -> dict[str, int]:
    """For how many of the later times each variable must be known."""
    needs = dict.fromkeys(design.plain, steps)
    for count, ignored in ((steps - 1, ()), (steps, ("lag",))):
        for parsed in design.parsed.values():
            for tree in parsed.code.values():
                used = outside(tree, (*ignored, "first", "pair_mean")) & parsed.names.keys()
                needs |= {parsed.names[name]: count for name in used}
    return needs


def _lasting(values: np.ndarray) -> np.ndarray:
    """From (time, …), if no value ever changed. Else NaN."""
    is_known = ~np.isnan(values)
    first = np.take_along_axis(values, is_known.argmax(axis=0)[None], axis=0)
    changes = differ(values[is_known], np.broadcast_to(first, values.shape)[is_known]).any()
    return first[0] + (np.nan if changes else 0)


def _require(name: str, values: np.ndarray, labels: Labels, side: int | None) -> None:
    if (is_lacking := np.isnan(values).all(axis=1)).any():
        what = "pairs (--data, or data=)" if side is None else "nodes (--nodes, or nodes=)"
        raise InputError(
            f"The forecast needs {name!r} for {labels.slices.times.labels[is_lacking.argmax()]}, "
            f"since it changes over time. Give it in a table of {what}."
        )
