"""Choose a fixed dimension by information criteria or by cross-validation over dyads."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from glnem.design.holdout import usual_holdout
from glnem.design.stored import Vouched
from glnem.errors import InputError
from glnem.evaluation import (
    Refits,
    folds_for,
    unconverged_warning,
    unpredicted_note,
    with_short_chains,
)
from glnem.model.model import family_for
from glnem.network.network import Network
from glnem.posterior.checks.convergence import convergence
from glnem.posterior.fit import samples_of
from glnem.posterior.predictions.criteria import CRITERIA, information_criteria
from glnem.posterior.predictions.scores import main_losses
from glnem.samplers import Device
from glnem.settings import DEFAULT_MAX_DIM, Folding, Holdout, Spread, validated


@dataclass(frozen=True, repr=False)
class Selection:
    """`table` has a row a dimension, and `chosen` gives each criterion's dimension."""

    table: pd.DataFrame
    chosen: dict[str, int]
    spread: Spread
    approximate: bool = False
    note: str = ""

    def with_choices(self) -> pd.DataFrame:
        """The table as plain columns, with the criteria that chose each dimension."""
        names = [" ".join(c for c, k in self.chosen.items() if k == d) for d in self.table.index]
        return self.table.assign(chosen_by=names).reset_index()

    def __repr__(self) -> str:
        choices = ", ".join(f"{name} {k}" for name, k in self.chosen.items())
        text = f"{self.table.to_string(float_format='{:.1f}'.format)}\n\nChosen: {choices}"
        warning = unconverged_warning(self.table["unconverged"].sum(), self.approximate)
        note = "Note: These fits are variational approximations." * self.approximate
        return "\n\n".join(filter(None, [text, self.note, note, warning]))


def compare(scores: pd.DataFrame, spread: Spread) -> Selection:
    """From one row a fit, with its `dimension` and the criteria or a fold's `held_out`."""
    groups = scores.groupby("dimension")
    present = [name for name in CRITERIA if name in scores and scores[name].notna().any()]
    table = groups[present].first()
    chosen = {name: int(table[name].idxmin()) for name in present}
    if "held_out" in scores and scores["held_out"].notna().any():
        table["cv"], table["cv_sd"] = groups["held_out"].mean(), groups["held_out"].std()
        table["cv_se"] = table["cv_sd"] / np.sqrt(groups["held_out"].count())
        best = int(table["cv"].idxmax())
        enough = table["cv"] >= table["cv"][best] - np.nan_to_num(table[f"cv_{spread}"][best])
        chosen |= {"cv": best, "cv_1se": int(enough.idxmax())}
    table["unconverged"] = groups["converged"].size() - groups["converged"].sum()
    return Selection(table, chosen, spread)


def select(
    network: Network,
    family: str,
    *,
    min_dim: int = 1,
    max_dim: int | None = None,
    folds: int | None = None,
    holdout: Holdout | None = None,
    spread: Spread = "sd",
    formula: Vouched = None,
    cores: int | None = None,
    device: Device = "cpu",
    progress: bool = False,
    **settings: Any,
) -> Selection:
    """Fit each dimension from `min_dim` to `max_dim`, and compare AIC, BIC, DIC, WAIC and CV.

    Dimension 0 is the model without a latent term.
    `folds`, `holdout` and `formula` are as in `evaluate`, and `cv` is its log score summed over a
    fold. `folds=0` skips cross-validation. The one-standard-error rule
    uses the folds' standard deviation (`spread="sd"`, as the paper's code does) or their standard
    error ("se"). `settings` are those of `fit`, by default with 2 chains of 500 draws after 500.

    The result has a `table` by dimension, and the dimension that each criterion has `chosen`.
    """
    from glnem.fitting import check_fit, several

    if spread not in ("sd", "se"):
        raise InputError(f"spread is 'sd' or 'se', not {spread!r}.")
    largest = min(DEFAULT_MAX_DIM, network.kind.largest_dimension) if max_dim is None else max_dim
    asked = validated(Folding, {"holdout": holdout, "folds": folds or None}, "options")
    base = with_short_chains(settings | {"family": family, "max_dim": largest})
    check_fit(network, base, cores, device)
    if base.ppml and folds == 0:
        raise InputError(
            "PPML has no likelihood, so only cross-validation applies. Drop --folds 0."
        )
    if min_dim not in range(largest + 1):
        raise InputError(f"min_dim must be a whole number from 0 to {largest}, not {min_dim}.")
    holdout = asked.holdout or usual_holdout(network)
    parts = [] if folds == 0 else folds_for(network, holdout, asked.folds, base.seed)
    refits = Refits.of(network, parts, formula, cores, device)

    def scored(k: int, number: int) -> dict[str, Any]:
        fixed = base.model_copy(update={"dim": k, "max_dim": None})
        if not number:
            samples = samples_of(refits.fitted(fixed, 0))
            return {"dimension": k} | information_criteria(samples) | convergence(samples)
        table, converged = refits.predicted(fixed, number, asked.level)
        losses = main_losses(family_for(base, network), table)
        counts = {"total": len(losses), "left_out": np.isnan(losses).sum()}
        return {"dimension": k, "held_out": -np.nansum(losses), "converged": converged} | counts

    each = product(range(int(min_dim), largest + 1), range(len(parts) + 1))
    fits = [partial(scored, *fit) for fit in each]
    rows = pd.DataFrame(several(fits, base, network, device, progress))
    counts = rows.head(len(parts) + 1).filter(["left_out", "total"]).sum().astype(int)
    note = unpredicted_note(*counts) if parts else ""
    return replace(compare(rows, spread), approximate=not base.method.is_exact, note=note)
