"""Choose a fixed dimension by information criteria or by cross-validation over dyads."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from glnem.errors import InputError
from glnem.inference.diagnostics import LOOSE
from glnem.inference.mixing import rhat
from glnem.network.kinds import Pairs
from glnem.network.network import Network
from glnem.posterior.fit import Fit, samples_of
from glnem.posterior.predictions.criteria import (
    CRITERIA,
    held_out_log_likelihood,
    information_criteria,
)
from glnem.samplers import MAX_NODES, Device
from glnem.seeds import derive_seed
from glnem.settings import DEFAULT_MAX_DIM, Settings, Spread, validated


def split_dyads(network: Network, folds: int, seed: int) -> list[Pairs]:
    """A pair's two directions share a fold, or the one would give the other away."""
    if network.n_observed > (network.max_nodes or MAX_NODES["paper"]) ** 2:
        raise InputError(
            f"Cross-validation would list all {network.n_observed:,} dyads. Skip it with "
            "--folds 0, or give --max-nodes if you have 100 bytes of memory for each."
        )
    index = network.observations
    count = int(index.pair.max(initial=-1)) + 1
    if not 2 <= folds <= count:
        raise InputError(f"Use 2 to {count:,} folds, or 0 to skip cross-validation.")
    parts = np.array_split(np.random.default_rng(seed).permutation(count), folds)
    return [index[np.isin(index.pair, part)].pairs for part in parts]


class FixedFit(NamedTuple):
    fold: int
    """0 is the whole network."""
    network: Network
    held_out: Pairs | None
    settings: Settings


def fixed_dimension_fits(
    network: Network, settings: Settings, dimensions: Iterable[int], folds: int, repeat: int = 0
) -> Iterator[FixedFit]:
    """Every dimension gets the same folds, and a fit's network lacks its held-out weights.

    Another `repeat` has those folds too, and other chains.
    """
    parts = split_dyads(network, folds, derive_seed(settings.seed, "folds")) if folds else []
    networks = [network, *(network.hide(*part) for part in parts)]
    for k in dimensions:
        for fold, (held_out, seen) in enumerate(zip([None, *parts], networks, strict=True)):
            seed = derive_seed(settings.seed, k, fold, *[repeat] * bool(repeat))
            update = {"dim": k, "max_dim": None, "seed": seed}
            yield FixedFit(fold, seen, held_out, settings.model_copy(update=update))


def convergence(fit: Fit) -> dict[str, Any]:
    """A verdict for fits that are made by the hundred, and the CPU time without compilation."""
    samples, ending, largest = samples_of(fit), fit.tree.attrs["ending"], np.nan
    seconds, converged = json.loads(fit.tree.attrs["timings"]), ending == "converged"
    if not samples.is_approximate:
        largest = max(map(rhat, np.moveaxis(samples.by_chain("beta"), 2, 0)))
        converged |= ending == "draws" and samples.diagnostics(LOOSE).has_converged
    return {
        "rhat": largest,
        "converged": bool(converged),
        "cpu_seconds": sum(seconds.values()) - seconds["compile"],
    }


def score(fit: Fit, whole: Network, held_out: Pairs | None) -> dict[str, Any]:
    samples = samples_of(fit)
    if held_out is None:
        return information_criteria(samples) | convergence(fit)
    return {"held_out": held_out_log_likelihood(samples, whole, held_out)} | convergence(fit)


def score_rung(fit: Fit, whole: Network, held_out: Pairs | None) -> dict[str, Any]:
    """The same for a ladder's many short fits: in compiled code, and with control variates."""
    from glnem.posterior.predictions.replay import Replay
    from glnem.posterior.predictions.steady_mean import steady_mean_latent

    samples = samples_of(fit)
    if held_out is None:
        return information_criteria(samples, Replay(samples).moments()) | convergence(fit)
    value = held_out_log_likelihood(samples, whole, held_out, steady_mean_latent(samples))
    return {"held_out": value} | convergence(fit)


@dataclass(frozen=True, repr=False)
class Selection:
    """`table` has a row a dimension, and `chosen` gives each criterion's dimension."""

    table: pd.DataFrame
    chosen: dict[str, int]
    spread: Spread
    approximate: bool = False

    def with_choices(self) -> pd.DataFrame:
        """The table as plain columns, with the criteria that chose each dimension."""
        names = [" ".join(c for c, k in self.chosen.items() if k == d) for d in self.table.index]
        return self.table.assign(chosen_by=names).reset_index()

    def __repr__(self) -> str:
        choices = ", ".join(f"{name} {k}" for name, k in self.chosen.items())
        text = f"{self.table.to_string(float_format='{:.1f}'.format)}\n\nChosen: {choices}"
        fault = (
            f"have an R-hat above {LOOSE.rhat} or under {LOOSE.ess} effective draws, or ended at "
            "their limit. Raise --warmup, and --draws or --max-iterations."
        )
        if self.approximate:
            text += "\n\nNote: These fits are variational approximations."
            fault = "had not settled. Raise --max-iterations."
        failed = self.table["unconverged"].sum()
        return text + f"\n\nWarning: {failed} fit(s) {fault}" * bool(failed)


def compare(scores: pd.DataFrame, spread: Spread) -> Selection:
    """From one row a fit, with its `dimension` and the columns that `score` gives."""
    groups = scores.groupby("dimension")
    present = [name for name in CRITERIA if name in scores and scores[name].notna().any()]
    table = groups[present].first()
    chosen = {name: int(table[name].idxmin()) for name in present}
    if "held_out" in scores and scores["held_out"].notna().any():
        table["cv"], table["cv_sd"] = groups["held_out"].mean(), groups["held_out"].std()
        table["cv_se"] = table["cv_sd"] / np.sqrt(groups["held_out"].count())
        best = int(table["cv"].idxmax())
        enough = table["cv"] >= table["cv"][best] - table[f"cv_{spread}"][best]
        chosen |= {"cv": best, "cv_1se": int(enough.idxmax())}
    table["unconverged"] = groups["converged"].size() - groups["converged"].sum()
    return Selection(table, chosen, spread)


def select(
    network: Network,
    family: str,
    *,
    min_dim: int = 1,
    max_dim: int | None = None,
    folds: int = 5,
    spread: Spread = "sd",
    cores: int | None = None,
    device: Device = "cpu",
    progress: bool = False,
    **settings: Any,
) -> Selection:
    """Fit each dimension from `min_dim` to `max_dim`, and compare AIC, BIC, DIC, WAIC and CV.

    Dimension 0 is the model without a latent term.
    Every dimension sees the same `folds`; 0 skips cross-validation. The one-standard-error rule
    uses the folds' standard deviation (`spread="sd"`, as the paper's code does) or their standard
    error ("se"). `settings` are those of `fit`, by default with 2 chains of 500 draws after 500.

    The result has a `table` by dimension, and the dimension that each criterion has `chosen`.
    """
    from tqdm.auto import tqdm

    from glnem.fitting import check_fit, sample, several

    if spread not in ("sd", "se"):
        raise InputError(f"spread is 'sd' or 'se', not {spread!r}.")
    largest = min(DEFAULT_MAX_DIM, network.kind.largest_dimension) if max_dim is None else max_dim
    defaults = {"warmup": 500, "draws": 500, "chains": 2, "position_draws": 500}
    if settings.get("ess"):
        del defaults["draws"]
    base = validated(Settings, defaults | settings | {"family": family, "max_dim": largest})
    check_fit(network, base, cores, device)
    if base.ppml and not folds:
        raise InputError(
            "PPML has no likelihood, so only cross-validation applies. Drop --folds 0."
        )
    if min_dim not in range(largest + 1):
        raise InputError(f"min_dim must be a whole number from 0 to {largest}, not {min_dim}.")
    dimensions = range(int(min_dim), largest + 1)

    def scored(job: FixedFit) -> dict[str, Any]:
        fit = sample(job.network, job.settings, cores, device=device)
        return {"dimension": job.settings.dim} | score(fit, network, job.held_out)

    fits = [partial(scored, job) for job in fixed_dimension_fits(network, base, dimensions, folds)]
    found = several(fits, base, network.kind.n_cells * network.kind.slices, device)
    rows = list(tqdm(found, desc="Fits", total=len(fits), disable=not progress))
    return replace(compare(pd.DataFrame(rows), spread), approximate=not base.method.is_exact)
