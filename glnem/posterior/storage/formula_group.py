"""A network's formula in the group `constant_data`. Reading it evaluates nothing."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from glnem.network.formula import Formula, Variable
from glnem.network.kinds import Pairs
from glnem.network.values import Listed


def dyadic_values(formula: Formula | None) -> list[Listed]:
    if formula is None:
        return []
    return [*(column.values for column in formula.columns.values()), *formula.matrices.values()]


def add_formula(constant: xr.Dataset, formula: Formula, pairs: Pairs) -> None:
    terms = list(constant["covariate_name"].values) if "covariate" in constant else []

    def described(name: str, variable: Variable, side: int | None = None) -> dict[str, Any]:
        values = variable.values.at(pairs) if side is None else variable.values
        stored = f"variable_{sum(str(key).startswith('variable_') for key in constant)}"
        term = constant["covariate"].values[terms.index(name)] if name in terms else ()
        if side is None and np.array_equal(values, term, equal_nan=True):
            stored = "covariate"
        else:
            axes = "slice", "dyad" if side is None else ("node", "column_node")[side]
            constant[stored] = (axes[-values.ndim :], values)
        fill = None if side is not None or np.isnan(variable.values.fill) else variable.values.fill
        return {
            "in": stored,
            "unlisted": fill,
            "levels": variable.levels,
            "ordered": variable.is_ordered,
        }

    for k, values in enumerate(formula.memory.values()):
        constant[f"memory_{k}"] = ("memory_entry", values)
    fields = formula._asdict() | {
        "memory": [*formula.memory],
        "columns": {name: described(name, column) for name, column in formula.columns.items()},
        "matrices": {name: described(name, Variable(x)) for name, x in formula.matrices.items()},
        "attributes": [
            {name: described(name, attribute, side) for name, attribute in table.items()}
            for side, table in enumerate(formula.attributes)
        ],
    }
    constant.attrs["formula"] = json.dumps(fields)


def formula_from(
    constant: xr.Dataset, listed: Callable[[np.ndarray, Any], Listed], terms: dict[str, Any]
) -> Formula | None:
    if "formula" not in constant.attrs:
        return None

    def variable(name: str, record: dict[str, Any]) -> Variable:
        stored = constant[record["in"]]
        if record["in"] == "covariate":
            values = terms[name]
        else:
            values = (
                listed(stored.values, record["unlisted"])
                if "dyad" in stored.dims
                else stored.values
            )
        return Variable(values, record["levels"], record["ordered"])

    def table(described: dict[str, Any]) -> dict[str, Variable]:
        return {name: variable(name, record) for name, record in described.items()}

    found = Formula(**json.loads(constant.attrs["formula"]))
    return found._replace(
        logarithms={term: float(base) for term, base in found.logarithms.items()},
        columns=table(found.columns),
        memory={name: constant[f"memory_{k}"].values for k, name in enumerate(found.memory)},
        matrices={name: matrix.values for name, matrix in table(found.matrices).items()},
        attributes=[*map(table, found.attributes)],
    )
