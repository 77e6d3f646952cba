"""How well models predict what they have not seen: refit without it, predict it, and score."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from glnem.design.holdout import Fold, folds_of, seen_by, usual_holdout
from glnem.design.stored import Vouched
from glnem.errors import InputError, printable
from glnem.inference.diagnostics import LOOSE
from glnem.model.families import Family
from glnem.model.model import family_for
from glnem.network.index import Index
from glnem.network.mirrors import counted_once
from glnem.network.network import Network
from glnem.posterior.checks.convergence import convergence
from glnem.posterior.fit import Fit, named_fits, samples_of
from glnem.posterior.predictions.comparison import require_same_weights
from glnem.posterior.predictions.held_out import baselines, held_out_predictions
from glnem.posterior.predictions.scores import Errors, scores
from glnem.samplers import Device
from glnem.seeds import derive_seed
from glnem.settings import Folding, Holdout, OpenChains, Settings, validated

_NO_LATENT_SPACE = "no latent space"
_LENGTHS = {"warmup": 500, "draws": 500, "chains": 2, "position_draws": 500}
_READING = {
    "log_score": "the mean log predictive density; higher is better",
    "deviance": "the mean Poisson deviance; lower is better",
    "rmse": "the root mean square error; lower is better",
    "auc": "how often a tie is ranked above a zero; higher is better",
    "coverage": "the share of weights inside their intervals",
}


def with_short_chains(settings: Mapping[str, Any]) -> Settings:
    """For fits that are made by the dozen."""
    lengths = {k: x for k, x in _LENGTHS.items() if k != "draws" or not settings.get("ess")}
    return validated(Settings, lengths | dict(settings))


def unconverged_warning(count: int, is_approximate: bool) -> str:
    fault = (
        f"have an R-hat above {LOOSE.rhat} or under {LOOSE.ess} effective draws, or ended at "
        "their limit. Raise --warmup, and --draws or --max-iterations."
    )
    fault = "had not settled. Raise --max-iterations." if is_approximate else fault
    return f"Warning: {count} fit(s) {fault}" * bool(count)


class Refits(NamedTuple):
    """Of one network, on some folds."""

    network: Network
    folds: list[Fold]
    seen: list[Network]
    cores: int | None
    device: Device

    @classmethod
    def of(cls, network: Network, folds: list[Fold], vouched: Vouched, *where: Any) -> "Refits":
        return cls(network, folds, [seen_by(fold, network, vouched) for fold in folds], *where)

    def fitted(self, settings: Settings, number: int) -> Fit:
        """Number 0 is the whole network."""
        from glnem.fitting import sample

        seed = derive_seed(settings.seed, str(settings.dim), number)
        network, settings = (
            [self.network, *self.seen][number],
            settings.model_copy(update={"seed": seed}),
        )
        return sample(network, settings, self.cores, device=self.device)

    def predicted(self, settings: Settings, number: int, level: float) -> tuple[pd.DataFrame, bool]:
        """With whether the fit converged."""
        samples = samples_of(self.fitted(settings, number))
        if family_for(settings, self.network) != samples.family:
            raise InputError(
                "A rare level of the weights occurs only in one fold, so the others cannot "
                "predict it. Merge it with the next level, or name all levels with --levels."
            )
        table = held_out_predictions(samples, self.network, self.folds[number - 1], level)
        return table, convergence(samples)["converged"]


def folds_for(network: Network, holdout: Holdout, count: int | None, seed: int) -> list[Fold]:
    """A tie of a layer that is the same in both directions is scored once."""
    once = counted_once(network).weight_values
    folds = folds_of(network, holdout, count, derive_seed(seed, "folds"))
    each = ((fold, ~np.isnan(once.at(fold.scored))) for fold in folds)
    return [fold._replace(scored=tuple(x[is_kept] for x in fold.scored)) for fold, is_kept in each]


def unpredicted_note(left_out: int, total: int) -> str:
    mend = "Hold out times instead, with --holdout times."
    if left_out == total:
        raise InputError(f"Every held-out dyad's terms need a held-out weight. {mend}")
    text = f"{left_out:,} of {total:,} held-out dyads are not scored, as their terms need a"
    return f"Note: {text} held-out weight. {mend}" * bool(left_out)


@dataclass(frozen=True, repr=False)
class Evaluation:
    """`table` has each score of each model, with its `difference` from the first model's.
    `predictions` has a row for each model and each held-out dyad."""

    table: pd.DataFrame
    predictions: pd.DataFrame
    models: list[str]
    """Those that were fitted. The others are plain rules."""
    title: str
    remarks: list[str]

    def __repr__(self) -> str:
        parts = [self.title]
        for score, rows in self.table.groupby("score", sort=False):
            rows = rows.droplevel("score").rename_axis(None)
            text = rows.to_string(float_format="{:.4g}".format, na_rep="")
            parts.append(f"{score}: {_READING[str(score)]}\n{text}")
        return printable("\n\n".join(parts + self.remarks))


def evaluate(
    model: Network | Fit | Sequence[Any] | Mapping[str, Any],
    family: str | None = None,
    *,
    holdout: Holdout | None = None,
    folds: int | None = None,
    level: float = 0.95,
    formula: Vouched = None,
    cores: int | None = None,
    device: Device = "cpu",
    progress: bool = False,
    **settings: Any,
) -> Evaluation:
    """Refit a model without some of its data, and score its predictions of those.

    Beside it stand the same model without a latent space, and plain rules such as a pair's last
    value. `glnem.figures.calibration` draws the result.

    Args:
        model: A fit, or several fits of the same weights in a list or by name. Or a network.
        family: That of the model, if a network is given.
        holdout: `pairs`, `nodes`, a bipartite network's `columns`, `networks`, or the last `times`.
            By default times if there are three or more, and else pairs.
        folds: By default 5, or up to 3 last times.
        level: The probability of the intervals.
        formula: A loaded fit's formula again, if it calls other functions than the listed ones.
        cores: By default all.
        device: As in `fit`.
        progress: Whether to show a bar.
        **settings: Those of `fit`. By default a fit has 2 chains of 500 draws after 500.

    Returns:
        An object with the scores as `table`, and the held-out `predictions`. It prints as text.
    """
    from glnem.fitting import check_fit, several

    asked = validated(Folding, {"holdout": holdout, "folds": folds, "level": level}, "options")
    models = _models(model, settings | ({} if family is None else {"family": family}))
    first, base = next(iter(models.values()))
    for network, chosen in models.values():
        check_fit(network, chosen, cores, device)
    holdout = asked.holdout or usual_holdout(first)
    parts, fits, families = folds_for(first, holdout, asked.folds, base.seed), [], {}
    for name, (network, chosen) in models.items():
        texts = _texts_of(network, formula) if len(models) > 1 else formula
        refits = Refits.of(network, parts, texts, cores, device)
        plain = _NO_LATENT_SPACE if len(models) == 1 else f"{name}, {_NO_LATENT_SPACE}"
        without = {plain: chosen.model_copy(update={"dim": 0, "max_dim": None})}
        for title, variant in ({name: chosen} | (without if chosen.dim != 0 else {})).items():
            families[title] = family_for(variant, network)
            fits += [partial(refits.predicted, variant, k + 1, level) for k in range(len(parts))]
    found = list(several(fits, base, first, device, progress))
    tables = {
        title: pd.concat([table for table, _ in found[k * len(parts) : (k + 1) * len(parts)]])
        for k, title in enumerate(families)
    }
    is_approximate = not any(chosen.method.is_exact for _, chosen in models.values())
    warning = unconverged_warning(sum(not is_done for _, is_done in found), is_approximate)
    return _evaluation(first, holdout, parts, families, tables, warning)


def _models(model: Any, settings: dict[str, Any]) -> dict[str, tuple[Network, Settings]]:
    """A fit gives what was asked of it, and nothing that it learnt."""
    if isinstance(model, Network):
        return {"model": (model, with_short_chains(settings))}
    fits, models = named_fits({"model": model} if isinstance(model, Fit) else model), {}
    for name, fit in fits.items():
        require_same_weights(first := next(iter(fits)), fits[first].network, name, fit.network)
        attributes, ignored = fit.tree.attrs, {*OpenChains.model_fields, "seed"}
        ignored |= {"dim", "max_dim"} if {"dim", "max_dim"} & {*settings} else set()
        requested = json.loads(attributes.get("requested") or attributes["settings"])
        requested = {key: value for key, value in requested.items() if key not in ignored}
        models[name] = fit.network, with_short_chains(requested | settings)
    return models


def _texts_of(network: Network, vouched: Vouched) -> list[str]:
    """Among several fits, each takes the texts that are its own."""
    formula, texts = network.annotations.formula, [vouched] if isinstance(vouched, str) else vouched
    stated = {text.replace(" ", "") for text in formula.text.values()} if formula else set()
    return [text for text in texts or () if text.replace(" ", "") in stated]


def _evaluation(
    network: Network,
    holdout: Holdout,
    folds: list[Fold],
    families: dict[str, Family],
    tables: dict[str, pd.DataFrame],
    warning: str,
) -> Evaluation:
    pairs = tuple(map(np.concatenate, zip(*(fold.scored for fold in folds), strict=True)))
    is_scored = np.all([table["mean"].notna() for table in tables.values()], axis=0)
    remarks = [unpredicted_note(int((~is_scored).sum()), len(is_scored)), warning]
    rules, y = [baselines(network, fold) for fold in folds], network.weight_values.at(pairs)
    for name in rules[0]:
        mean = np.concatenate([of_fold[name] for of_fold in rules])
        tables[f"{name} (rule)" if name in tables else name] = pd.DataFrame(
            {"observed": y, "mean": mean}
        )
    tables = {name: table[is_scored].reset_index(drop=True) for name, table in tables.items()}
    index, leading = Index.of(network.kind, pairs)[is_scored], next(iter(families.values()))
    errors, rows, firsts = Errors(index), {}, dict[str, Any]()
    for name, table in tables.items():
        family = families.get(name, leading)
        for score, found in scores(family, table, name in families):
            first, its_family = firsts.setdefault(score, (found, family))
            row = {"value": found.value, "se": errors.of(found.influence)}
            # A probability and a density have no common scale.
            is_alike = score != "log_score" or (family.is_atom(y) == its_family.is_atom(y)).all()
            if found is not first and is_alike:
                row["difference"] = found.value - first.value
                row["difference_se"] = errors.of(found.influence - first.influence)
            if (name, score) != ("overall mean", "auc"):
                rows[score, name] = row
    table = pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows, names=["score", "model"]))
    number = np.repeat(np.arange(len(folds)) + 1, [len(fold.scored[0]) for fold in folds])
    keys = network.labels.frame(index.pairs).assign(fold=number[is_scored])
    predictions = pd.concat({name: keys.join(x) for name, x in tables.items()}, names=["model"])
    title = f"Held out: {holdout}, in {len(folds)} fold(s). {len(index):,} predictions are scored."
    return Evaluation(
        table.loc[[score for score in _READING if score in firsts]],
        predictions.reset_index("model").reset_index(drop=True),
        [*families],
        title,
        [*filter(None, remarks)],
    )
