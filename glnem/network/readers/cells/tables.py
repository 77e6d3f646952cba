"""Tables with named columns, each of numbers or of categories."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from glnem.errors import InputError, quoted
from glnem.network.readers.codes import flag, note_likely_codes
from glnem.network.readers.decisions import Decision, assumed, take_all
from glnem.network.readers.names import note_lookalikes


@dataclass
class Table:
    """Each column is floats, with NaN where missing, or categories."""

    name: str
    frame: pd.DataFrame
    """Indexed by the row numbers that messages give."""
    on_use: dict[str, list[Decision | InputError]] = field(default_factory=dict)
    """What was decided about a column, or is wrong with it. That matters only if it is used."""
    headers: Sequence[str] = ()
    """As the input counts its columns, so with an unnamed one of row numbers."""
    keyed: pd.DataFrame | None = None
    """Of nodes: a row for each node and slice, with the attributes that change."""

    @property
    def faulty(self) -> list[str]:
        remarks = self.on_use.items()
        return [name for name, own in remarks if any(isinstance(x, InputError) for x in own)]

    def values(self, name: str) -> pd.Series:
        take_all(self.on_use.get(name, ()))
        return self.frame[name]

    def column(self, name: str) -> pd.Series:
        """For a term of the model."""
        values = self.values(name)
        if values.dtype != "category":
            note_likely_codes(values.to_numpy(), f"{name!r} in {self.name}", name)
            return values
        note_lookalikes(values.cat.categories, f"values of {name!r}")
        if "NA" in values.cat.categories:
            text = f"{self.name}: 'NA' in {name!r} is a category."
            assumed("Missing values", text, f"If it means missing, give {flag(name, 'NA')}.")
        return values

    def numbers(self, name: str) -> np.ndarray:
        values = self.values(name)
        if values.dtype == "category":
            row = values.first_valid_index()
            raise InputError(
                f"{self.name}, row {row}: {values.dropna().iloc[0]!r} under {name!r} is not a "
                "number. Correct it, or name another column with --weight. If the weights are "
                f"ordered levels ({quoted(values.cat.categories)}), give their order with --levels."
            )
        return values.to_numpy()
