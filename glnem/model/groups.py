"""The model's terms for a formula's groups."""

import unicodedata

import numpy as np

from glnem.model.parameters import Grouping
from glnem.model.rows import Rows
from glnem.model.spread import SdPrior
from glnem.model.terms import GroupLevel
from glnem.model.terms.group_level import Form
from glnem.network.network import INTERCEPT, Network

_LONGEST_NAME = 75
"""In bytes. Three make the name of a correlation, and NetCDF allows 256."""


def group_terms(
    network: Network, rows: Rows | None, prior: SdPrior, has_effects: bool, has_pairs: bool
) -> tuple[GroupLevel, ...]:
    """A group whose only term is an intercept that the model has already gets none."""
    found = []
    for number, group in enumerate(network.groups):
        sides = group.node_sides(network.kind) if has_effects else None
        shares_pairs = has_pairs and group.is_of_pairs
        slopes = [network.terms.index(term) for term in group.terms if term != INTERCEPT]
        is_served = sides is not None or shares_pairs
        has_intercept = INTERCEPT in group.terms and (group.is_correlated or not is_served)
        if is_served and not slopes:
            continue
        rows = Rows.of_observed(network) if rows is None else rows
        names = group.name, *group.terms[-len(slopes) - has_intercept :]
        form = Form(
            len(group.levels),
            group.is_correlated,
            has_intercept,
            () if sides is None else tuple(sides.tolist()),
            shares_pairs,
            group.is_of_slices(network.kind),
            tuple(map(_storable, names, range(len(names)))),
        )
        directions = _directions(rows, slopes, has_intercept and group.is_correlated)
        grouping = Grouping("group", terms=(0, *slopes), number=number)
        found.append(GroupLevel(grouping, form, directions[int(not has_intercept) :], prior))
    return tuple(found)


def _directions(rows: Rows, slopes: list[int], is_centred: bool) -> np.ndarray:
    """A slope acts on its term over the root mean square, so that its prior has no unit. One that
    is correlated with the intercept acts from the term's mean, which changes only that prior."""
    found = np.eye(1 + len(slopes))
    for k, term in enumerate(slopes * bool(len(rows)), 1):
        x = rows.design[term - 1]
        mean = rows.index.mean(x) * is_centred
        found[k, [0, k]] = np.array([-mean, 1]) / (np.sqrt(rows.index.mean((x - mean) ** 2)) or 1.0)
    return found


def _storable(name: str, number: int) -> str:
    """As part of the name of a NetCDF variable."""
    text = unicodedata.normalize("NFC", name).replace("/", "÷")
    text = "".join(character if character.isprintable() else " " for character in text)
    start = text.encode()[:_LONGEST_NAME].decode(errors="ignore")
    return text if start == text else f"{start}…{number}"
