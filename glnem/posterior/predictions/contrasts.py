"""What-ifs: how much the expected weight changes, on average, with a variable."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from glnem.arrays import distinct
from glnem.design.changes import LASTING, Change, WhatIf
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


def contrast(
    samples: Samples,
    summarise: Callable[[], Summary],
    changes: Mapping[str, Any],
    by: str | Sequence[str] | None,
    pairs: Pairs | None,
    together: bool,
    vouched: Vouched,
    level: float,
) -> pd.DataFrame:
    what_if, tails = WhatIf(samples.given_network, vouched), interval_tails(level)
    asked = _asked(what_if, changes)
    index = sample_dyads(what_if.network) if pairs is None else Index.of(samples.kind, pairs)
    if not len(index):
        raise InputError("There is no dyad to average over. List some, with --dyads (dyads=).")
    keys, group = dyad_groups(samples, [by] if isinstance(by, str) else by or [], index)
    parts, comparisons, summary = [], [], summarise()
    widenings = level_widenings(samples, index, group)
    for joint in [asked] if together else [[one] for one in asked]:
        sides = [*zip(*joint, strict=True)]
        found = averaged(samples, what_if, sides, index, group)
        _report(what_if, sides[0], index, found)
        present = np.flatnonzero(found.dyads)
        comparisons += [Comparison.of(found, 1, k, widenings[k]) for k in present.tolist()]
        titles = {"variable": _joined([x.subject.title for x in sides[0]])}
        titles |= {k: _joined([x.shown for x in sides[s]]) for s, k in enumerate(("from", "to"))}
        counts = pd.DataFrame({"dyads": found.dyads[present].round().astype(int)})
        columns = pd.DataFrame(titles, counts.index), keys.iloc[present].reset_index(drop=True)
        parts.append(pd.concat([*columns, counts], axis=1))
    estimates = described(samples, summary, comparisons, tails)
    return pd.concat([pd.concat(parts, ignore_index=True), estimates], axis=1)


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
        ratio = (after / before).mean(), *np.quantile(high / low, tails)
        has_ratio = (low > 0).all() and (high > 0).all()
        rows.append([before.mean(), after.mean(), *change, *(ratio if has_ratio else [np.nan] * 3)])
    return pd.DataFrame(rows, columns=COLUMNS)


def _asked(what_if: WhatIf, changes: Mapping[str, Any]) -> list[tuple[Change, Change]]:
    if not isinstance(changes, Mapping) or not changes:
        raise InputError("Say what changes, and from what to what, as in {'treaty': (0, 1)}.")
    found = []
    for title, values in changes.items():
        is_one = isinstance(values, str) or not np.ndim(values)
        if not is_one and len(values) != 2:
            raise InputError(f"Give {title!r} two values, from and to, and not {len(values)}.")
        if is_one and re.fullmatch(r"\s*\+\s*[\d.]+\s*", str(values)):
            raise InputError(
                f"{values!r} could be a value of {title!r} or a rise. Write {values.strip('+ ')} "
                f"for the one, and '{title} + {values.strip('+ ')}' for the other."
            )
        subject, (before, after) = what_if.subject(str(title)), (None, values) if is_one else values
        found.append((what_if.change(subject, before), what_if.change(subject, after)))
    return found


def _joined(values: list[Any]) -> Any:
    texts = (f"{value:g}" if isinstance(value, float) else value for value in values)
    return values[0] if len(values) == 1 else "; ".join(texts)


def _report(what_if: WhatIf, changes: Sequence[Change], index: Index, found: Averages) -> None:
    names = [
        change.subject.name for change in changes if change.subject.sort in ("dyadic", "nodal")
    ]
    subject = quoted(change.subject.title for change in changes)
    lags = [call for name in names for call in what_if.calls_with(name, ("lag",))]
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
    if (found.weight[0] == found.weight[1])[found.dyads > 0].all():
        others = [call for name in names for call in what_if.calls_with(name, ("same", "absdiff"))]
        note(
            f"This change of {subject} leaves every term as it is."
            + (f" It holds for both nodes of a pair, so change {others[0]!r}." if others else "")
        )
