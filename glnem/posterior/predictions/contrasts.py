"""What-ifs: how much the expected weight changes, on average, with a variable."""

import re
from collections.abc import Callable, Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from glnem.arrays import distinct
from glnem.design.changes import LASTING, Change, WhatIf
from glnem.design.panel_terms import LAGGED
from glnem.design.stored import Vouched
from glnem.errors import InputError, note, quoted
from glnem.network.index import Index
from glnem.network.kinds import Pairs
from glnem.network.sampling import sample_dyads
from glnem.posterior.predictions.averages import CELLS, Averages, averages
from glnem.posterior.predictions.carried_over import (
    Comparison,
    added_variances,
    all_draws,
    level_widenings,
)
from glnem.posterior.predictions.dyad_groups import dyad_groups
from glnem.posterior.predictions.prediction import interval_tails
from glnem.posterior.samples import Samples
from glnem.posterior.summaries.summary import Summary

COLUMNS = ["before", "after", "mean", "lower", "upper", "ratio", "ratio_lower", "ratio_upper"]
_MOST_COMPARED = 30


def contrast(
    samples: Samples,
    summarise: Callable[[], Summary],
    changes: Mapping[str, Any] | str,
    by: str | Sequence[str] | None,
    pairs: Pairs | None,
    together: bool,
    between: bool,
    vouched: Vouched,
    level: float,
) -> pd.DataFrame:
    what_if, tails = WhatIf(samples.given_network, vouched), interval_tails(level)
    asked = _asked(what_if, {changes: ...} if isinstance(changes, str) else changes)
    if together and any(len(values) > 2 for values in asked):
        raise InputError("Changes that are made together have two values each. Name those.")
    index = sample_dyads(what_if.network) if pairs is None else Index.of(samples.kind, pairs)
    if not len(index):
        raise InputError("There is no dyad to average over. List some, with --dyads (dyads=).")
    keys, group = dyad_groups(samples, [by] if isinstance(by, str) else by or [], index)
    if between and not 2 <= len(keys) <= _MOST_COMPARED:
        raise InputError(
            f"Differences between groups need 2 to {_MOST_COMPARED} of them, and there are "
            f"{len(keys):,}. Name what makes them with --by (by=)."
        )
    labels, comparisons, summary = [], list[Any](), summarise()
    widenings, others = level_widenings(samples, index, group), keys.add_prefix("versus ")
    for joint in [asked] if together else [[one] for one in asked]:
        sides = [*zip(*joint, strict=True)]
        found = averaged(samples, what_if, sides, index, group)
        _report(what_if, sides[0], index, found)
        present = np.flatnonzero(found.dyads).tolist()
        for both in combinations(range(len(sides)), 2):
            titles = {"variable": _joined([x.subject.title for x in sides[0]])}
            for title, side in zip(("from", "to"), both, strict=True):
                titles[title] = _joined([x.shown for x in sides[side]])
            each = {k: Comparison.of(found, both[1], k, widenings[k], both[0]) for k in present}
            chosen = np.array([*combinations(present, 1 + between)], int).reshape(-1, 1 + between)
            names = [x.iloc[k] for x, k in zip((keys, others), chosen.T[::-1], strict=False)]
            counts = pd.DataFrame({"dyads": found.dyads[chosen].sum(axis=1).round().astype(int)})
            names = [x.reset_index(drop=True) for x in names]
            labels.append(pd.concat([pd.DataFrame(titles, counts.index), *names, counts], axis=1))
            comparisons += [[each[k] for k in row] if between else each[row[0]] for row in chosen]
    estimates = (_differences if between else described)(samples, summary, comparisons, tails)
    return pd.concat([pd.concat(labels, ignore_index=True), estimates], axis=1)


def averaged(
    samples: Samples,
    what_if: WhatIf,
    sides: Sequence[Sequence[Change]],
    index: Index,
    group: np.ndarray,
    cells: int = CELLS,
) -> Averages:
    """Under each of the `sides`, whose changes hold together."""
    places = distinct(index.places, index.reversed().places)
    scenarios = [what_if.scenarios(side, places, samples.family.is_reciprocal) for side in sides]
    return averages(samples, scenarios, index, group, cells)


@np.errstate(all="ignore")
def described(
    samples: Samples, summary: Summary, comparisons: list[Comparison], tails: np.ndarray
) -> pd.DataFrame:
    """A row for each, with the `COLUMNS`."""
    rows = []
    for comparison, added in zip(
        comparisons, added_variances(samples, summary, comparisons), strict=True
    ):
        (before, after), (low, high) = all_draws(samples, comparison, added)
        change = (after - before).mean(), *np.quantile(high - low, tails)
        ratio = np.exp(np.log(after / before).mean()), *np.quantile(high / low, tails)
        has_ratio = samples.family.has_ratios and (low > 0).all() and (high > 0).all()
        rows.append([before.mean(), after.mean(), *change, *(ratio if has_ratio else [np.nan] * 3)])
    return pd.DataFrame(rows, columns=COLUMNS)


@np.errstate(all="ignore")
def _differences(
    samples: Samples, summary: Summary, pairs: list[Any], tails: np.ndarray
) -> pd.DataFrame:
    """`before` and `after` are two groups' changes, and `ratio` is the ratio of their ratios."""
    changes, ratios = (
        described(samples, summary, [Comparison.between(a, b, as_ratios) for a, b in pairs], tails)
        for as_ratios in (False, True)
    )
    return changes.assign(**ratios.filter(like="ratio"))


def _asked(what_if: WhatIf, changes: Mapping[str, Any]) -> list[list[Change]]:
    """For each variable, its values."""
    if not isinstance(changes, Mapping) or not changes:
        raise InputError("Say what changes, and from what to what, as in {'treaty': (0, 1)}.")
    found = []
    for title, given in changes.items():
        subject = what_if.subject(str(title))
        values: Any = what_if.levels(subject) if given is ... else given
        is_one = isinstance(values, str) or not np.ndim(values)
        if not is_one and not 2 <= len(values) <= _MOST_COMPARED:
            raise InputError(f"Give {title!r} 2 to {_MOST_COMPARED} values, and not {len(values)}.")
        if is_one and re.fullmatch(r"\s*\+\s*[\d.]+\s*", str(values)):
            raise InputError(
                f"{values!r} could be a value of {title!r} or a rise. Write {values.strip('+ ')} "
                f"for the one, and '{title} + {values.strip('+ ')}' for the other."
            )
        found.append([what_if.change(subject, x) for x in ((None, values) if is_one else values)])
    return found


def _joined(values: list[Any]) -> Any:
    texts = (f"{value:g}" if isinstance(value, float) else value for value in values)
    return values[0] if len(values) == 1 else "; ".join(texts)


def _report(what_if: WhatIf, changes: Sequence[Change], index: Index, found: Averages) -> None:
    names = [
        change.subject.name for change in changes if change.subject.sort in ("dyadic", "nodal")
    ]
    subject = quoted(change.subject.title for change in changes)
    lags = [call for name in names for call in what_if.calls_with(name, LAGGED)]
    cause = "a term is then unknown, or no finite number, as the logarithm of 0 is"
    if lags:
        cause = f"{quoted(lags)} reaches back before the first modelled time"
    if not found.dyads.any():
        mend = f"Change {lags[0]!r} itself." if lags else "Choose other values, or other dyads."
        raise InputError(f"No dyad has a prediction when {subject} changes, since {cause}. {mend}")
    if left := round(index.counted(np.ones(len(index))).sum() - found.dyads.sum()):
        note(f"The averages for {subject} leave out {left:,} dyad(s), for which {cause}.")
    if kept := [call for name in names for call in what_if.calls_with(name, LASTING)]:
        note(
            f"{quoted(kept)} stands for what lasts about a pair, and keeps its fitted values. To "
            "change it too, name it as well and add --together (together=True)."
        )
    if (found.weight[0] == found.weight)[:, found.dyads > 0].all():
        others = [call for name in names for call in what_if.calls_with(name, ("same", "absdiff"))]
        note(
            f"This change of {subject} leaves every term as it is."
            + (f" It holds for both nodes of a pair, so change {others[0]!r}." if others else "")
        )
