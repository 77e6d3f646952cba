"""Tables of what varies by level: coefficients by group or by slice, and dispersions."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from glnem.errors import InputError, quoted
from glnem.io.names import find
from glnem.model.parameters import PAIRS
from glnem.network.groups import Group
from glnem.network.network import INTERCEPT
from glnem.posterior.samples import Samples
from glnem.posterior.summaries.estimates import intervals

_Part = tuple[str, str, list[str], np.ndarray]
"""A group, a term, the levels, and their deviations as (draw, level)."""


def random_effect_table(samples: Samples, group: str | None, total: bool) -> pd.DataFrame:
    parts = [*_of_groups(samples, total), *_of_slices(samples)]
    if not (names := [*dict.fromkeys(part[0] for part in parts)]):
        raise InputError(
            "This fit has no group-level term. Add one to the formula, such as (1 + x | node), or "
            "ask for the node effects."
        )
    if group is not None and (group := find(asked := str(group), names)) is None:
        raise InputError(f"The fit has no group {asked!r}. Choose among {quoted(names, 12)}.")
    tables = []
    for name, term, levels, draws in (part for part in parts if group in (None, part[0])):
        common = samples.draws.beta[:, [samples.network.terms.index(term)]]
        index = pd.MultiIndex.from_product(
            [[name], [term], levels], names=["group", "term", "level"]
        )
        tables.append(intervals(draws + total * common, index))
    return pd.concat(tables)


def _of_groups(samples: Samples, with_traits: bool) -> Iterator[_Part]:
    terms = {term.grouping.number: term for term in samples.model.groups}
    for number, group in enumerate(samples.network.groups):
        term = terms.get(number)
        values = term and samples.draws.levels[term.grouping]
        if term and with_traits and len(group.codes) == 1:
            for k, slopes in term.combinations(
                samples.rows, np.eye(len(term.grouping.terms))
            ).items():
                values = values + samples.draws.beta[:, k, None, None] * slopes
        for name in group.terms:
            found = _lasting(samples, group) if name == INTERCEPT else 0.0
            if term and values is not None:
                found = (
                    found + values[:, term.grouping.terms.index(samples.network.terms.index(name))]
                )
            yield group.name, name, [*group.levels], np.asarray(found)


def _lasting(samples: Samples, group: Group) -> np.ndarray | float:
    """The node effects or the pair effects, where they serve as the intercept."""
    draws, kind = samples.draws, samples.kind
    if group.is_of_pairs and PAIRS in draws.levels:
        values, codes = draws.levels[PAIRS], group.at(kind.pairs(np.arange(kind.dyads_a_slice)))[0]
    elif draws.effect is not None and group.node_sides(kind) is not None:
        values, codes = draws.effect, np.asarray(group.by_end(kind))
    else:
        return 0.0
    return pd.DataFrame(values.T).groupby(codes).mean().drop(-1, errors="ignore").to_numpy().T


def _of_slices(samples: Samples) -> Iterator[_Part]:
    """Those that --varying names. The intercept varies by default, and counts only with them."""
    deviations, slices = samples.model.deviations, samples.network.labels.slices
    if deviations is None or not any(deviations.varying_terms):
        return
    levels = [*map(slices.title, range(slices.count))]
    by_term = np.moveaxis(samples.draws.levels[deviations.coefficients], 2, 0)
    for term, draws in zip(deviations.coefficients.terms, by_term, strict=True):
        yield ":".join(slices.axes), samples.network.terms[term], levels, draws


def dispersion_table(samples: Samples) -> pd.DataFrame:
    draws, network = samples.draws, samples.network
    if draws.dispersions is None:
        raise InputError(
            "The dispersion of this fit does not vary by node. It does so by default in the "
            "families that have one."
        )
    sides, names = [*np.repeat(network.kind.roles, network.kind.sizes)], network.labels.sides
    nodes, values = [name for side in names for name in side], draws.dispersions
    if draws.layer_dispersions is not None:
        sides, nodes = sides + ["layer"] * len(network.layers), nodes + network.layers
        values = np.hstack([values, draws.layer_dispersions])
    return intervals(
        np.exp(values), pd.MultiIndex.from_arrays([sides, nodes], names=["of", "name"])
    )
