"""The claims of the paper's text on dimension selection, each with a rule that decides it."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import pandas as pd
from scipy.stats import binomtest

from glnem.report.tables import Table
from glnem.study.exhibits.comparison import FEWEST_REPLICATES
from glnem.study.exhibits.simulation_tables import CELL, METHODS
from glnem.study.simulations.designs import DESIGNS, TRUE_DIMENSION

GOOD = 0.8
OFTEN = 0.2
LEVEL = 0.05
_LARGER_NETWORKS = 200


class Part(NamedTuple):
    """A claim in one family or cell."""

    where: str
    holds: bool
    value: str
    replicates: int


class Claim(NamedTuple):
    text: str
    rule: str
    parts: Callable[[pd.DataFrame], Iterator[Part]]


def _part(where: str, holds: object, value: str, rows: pd.DataFrame) -> Part:
    return Part(where, bool(holds), value, rows["replicate"].nunique())


def _families(chosen: pd.DataFrame, method: str) -> Iterator[tuple[str, pd.DataFrame]]:
    for design, rows in chosen[chosen["method"] == method].groupby("design", sort=False):
        yield str(design), rows


def _compared_cells(chosen: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    for (design, n), rows in chosen.groupby(CELL, sort=False):
        if rows["method"].nunique() > 1:
            yield f"{DESIGNS[design].label} {n}", rows


def _right(where: str, rows: pd.DataFrame, is_said_good: bool) -> Part:
    share = (rows["selected"] == TRUE_DIMENSION).mean()
    return _part(where, (share >= GOOD) == is_said_good, f"{share:.0%} right", rows)


def _errs(where: str, rows: pd.DataFrame, sign: int) -> Part:
    error = sign * (rows["selected"] - TRUE_DIMENSION)
    share, opposite = (error > 0).mean(), (error < 0).mean()
    text = f"{share:.0%} too {'high' if sign > 0 else 'low'}"
    return _part(where, share >= OFTEN and share > opposite, text, rows)


def _good_only_for(method: str, designs: set[str], chosen: pd.DataFrame) -> Iterator[Part]:
    for design, rows in _families(chosen, method):
        yield _right(DESIGNS[design].label, rows, design in designs)


def _too_high(method: str, chosen: pd.DataFrame) -> Iterator[Part]:
    for design, rows in _families(chosen, method):
        yield _errs(DESIGNS[design].label, rows, 1)


def _bic_too_low(chosen: pd.DataFrame) -> Iterator[Part]:
    for design, rows in _families(chosen, "bic"):
        if design != "bernoulli":
            yield _errs(DESIGNS[design].label, rows, -1)
        elif len(larger := rows[rows["n"] >= _LARGER_NETWORKS]):
            yield _right(f"Bernoulli from {_LARGER_NETWORKS} nodes", larger, True)


def _never_beaten(chosen: pd.DataFrame) -> Iterator[Part]:
    for where, rows in _compared_cells(chosen):
        right = rows.pivot(index="replicate", columns="method", values="selected") == TRUE_DIMENSION
        ours, others = right["ssibp"], right.drop(columns="ssibp")
        is_beaten = any(_is_better(theirs, ours) for _, theirs in others.items())
        best = str(others.mean().idxmax())
        text = f"{ours.mean():.0%} against {others[best].mean():.0%} for {METHODS[best]}"
        yield _part(where, not is_beaten, text, rows)


def _is_better(first: pd.Series, second: pd.Series) -> bool:
    """By a one-sided sign test, on the networks where just one of the two is right."""
    wins, decided = int((first & ~second).sum()), int((first != second).sum())
    return decided > 0 and binomtest(wins, decided, alternative="greater").pvalue < LEVEL


def _cheapest(chosen: pd.DataFrame) -> Iterator[Part]:
    for where, rows in _compared_cells(chosen):
        seconds = rows.groupby("method")["cpu_seconds"].mean()
        ratio = seconds.drop("ssibp").min() / seconds["ssibp"]
        yield _part(where, ratio > 1, f"{ratio:.1f} times as fast", rows)


def _poisson_too_high(inflated: pd.DataFrame) -> Iterator[Part]:
    for n, rows in inflated[inflated["family"] == "poisson"].groupby("n"):
        share = (rows["selected"] > TRUE_DIMENSION).mean()
        yield _part(f"{n} nodes", share > 0.5, f"{share:.0%} too high", rows)


_AS_SAID = "good or poor as claimed, by family"
CLAIMS = (
    Claim(
        "The SS-IBP is best or equal everywhere", "no criterion beats it, by cell", _never_beaten
    ),
    Claim("DIC is often too high", "often, by family", partial(_too_high, "dic")),
    Claim("WAIC is often too high", "often, by family", partial(_too_high, "waic")),
    Claim(
        "BIC is often too low, but good on larger Bernoulli networks",
        "often or good, by family",
        _bic_too_low,
    ),
    Claim(
        "CV is poor except for the negative binomial",
        _AS_SAID,
        partial(_good_only_for, "cv", {"negbinom"}),
    ),
    Claim(
        "CV 1SE is good for Bernoulli and Gaussian only",
        _AS_SAID,
        partial(_good_only_for, "cv_1se", {"bernoulli", "gaussian"}),
    ),
    Claim(
        "AIC is poor for Poisson and Tweedie only",
        _AS_SAID,
        partial(_good_only_for, "aic", {"bernoulli", "gaussian", "negbinom"}),
    ),
    Claim("The SS-IBP is cheaper", "less CPU time than any criterion, by cell", _cheapest),
)
UNDER_INFLATION = Claim(
    "The Poisson model is too high under zero inflation",
    "in over half the networks, by size",
    _poisson_too_high,
)
_TERMS = (
    f"Good is the true dimension in {GOOD:.0%} of a family's networks or more, and poor is less. "
    f"Often is {OFTEN:.0%} or more, and more than the opposite error. To beat is to be right more "
    f"often on the same networks, by a one-sided sign test at {LEVEL:.0%}. A claim holds if all "
    "its parts do, and fails if fewer than half do."
)


def verdict(parts: list[Part]) -> str:
    if not parts:
        return "not run"
    if min(part.replicates for part in parts) < FEWEST_REPLICATES:
        return "too few replicates"
    held = sum(part.holds for part in parts)
    return "holds" if held == len(parts) else "fails" if 2 * held < len(parts) else "holds in part"


def verdicts(chosen: pd.DataFrame | None, inflated: pd.DataFrame | None) -> Table:
    """From each method's `choices`, and from the records of the zero-inflation study."""
    data, display = [], []
    for claim, rows in (*((claim, chosen) for claim in CLAIMS), (UNDER_INFLATION, inflated)):
        parts = [] if rows is None else list(claim.parts(rows))
        found = {"claim": claim.text, "rule": claim.rule, "verdict": verdict(parts)}
        data += [found | part._asdict() for part in parts] or [found]
        count = f" ({sum(part.holds for part in parts)} of {len(parts)})" * bool(parts)
        against = "; ".join(f"{part.where}: {part.value}" for part in parts if not part.holds)
        display.append((claim.text, claim.rule, found["verdict"] + count, against))
    columns = ["Claim", "Rule", "Verdict (parts)", "Parts against it"]
    return Table(_TERMS, pd.DataFrame(data), pd.DataFrame(display, columns=columns))
