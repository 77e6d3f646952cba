"""A fit in plain sentences."""

import numpy as np
import pandas as pd

from glnem.posterior.checks.convergence import rough_dimension
from glnem.posterior.checks.verdicts import Verdict
from glnem.posterior.fit import Fit, has_groups, samples_of

_LEADING = 3
_SURE = 0.8


def _number(value: float, digits: int = 3) -> str:
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.0f}" if 10**digits <= abs(rounded) < 1e12 else f"{rounded:.{digits}g}"


@np.errstate(all="ignore")
def _with_interval(numbers: np.ndarray) -> str:
    if not np.ptp(numbers) > 0:
        return _number(numbers[0])
    # Enough digits to tell a factor such as 1.00002 from 1.
    digits = int(
        np.clip(np.nan_to_num(2 - np.log10(np.ptp(numbers) / np.abs(numbers).max())), 3, 12)
    )
    return "{} (95% interval {} to {})".format(*(_number(number, digits) for number in numbers))


def quantity(fit: Fit) -> str:
    names = {"bernoulli": "probability of a tie", "ordinal": "expected level"}
    return names.get(samples_of(fit).family.name, "expected weight")


def in_own_units(fit: Fit, effects: pd.DataFrame) -> list[tuple[str, str]]:
    """Each change, and what goes with it."""
    found = []
    for _, row in effects.iterrows():
        ends = (x if isinstance(x, str) else _number(x, 6) for x in (row["from"], row["to"]))
        change, ratio = (
            row[names].to_numpy(float)
            for names in (["mean", "lower", "upper"], ["ratio", "ratio_lower", "ratio_upper"])
        )
        text = (
            f"The average {quantity(fit)} goes from {_number(row['before'])} to "
            f"{_number(row['after'])}, a change of {_with_interval(change)}."
        )
        if np.isfinite(ratio).all():
            text += f" That is {_with_interval(ratio)} times as much."
        found.append(("{}: from {} to {}".format(row["variable"], *ends), text))
    return found


def of_groups(fit: Fit) -> str:
    if fit.network.networks:
        return "Each network has a map of its own. Positions in two networks cannot be compared."
    table, sets = fit.groups(), 1 + fit.network.bipartite
    sizes, unsure = table["group"].value_counts().sort_index(), (table["probability"] < _SURE).sum()
    if not has_groups(fit):
        return "The positions do not fall into separate groups."
    listed = f"{', '.join(f'{n:,}' for n in sizes.iloc[:-1])} and {sizes.iloc[-1]:,}"
    return (
        f"By their positions the nodes fall into {len(sizes)} groups, of {listed} nodes"
        + ", with rows and columns apart" * (sets > 1)
        + f". For {unsure:,} node(s), the group has a probability below {_SURE}." * bool(unsure)
        + "." * (not unsure)
    )


def effect_text(template: str, estimate: pd.Series) -> str:
    """`template` is a family's `effect`."""
    values = estimate[["mean", "lower", "upper"]].to_numpy(float)
    texts = [_with_interval(scale) for scale in (values, np.exp(np.clip(values, -700, 700)))]
    doubt = " The data allow an effect in either direction." if values[1] < 0 < values[2] else ""
    return f"{template.format(value=texts[0], factor=texts[1])}.{doubt}"


def findings(fit: Fit, effects: pd.DataFrame) -> list[str]:
    of_effects = _of_effects(samples_of(fit).family.effect, effects)
    return [*of_effects, _of_dimension(fit)]


def _of_effects(template: str, effects: pd.DataFrame) -> list[str]:
    if effects.empty:
        return ["The model has no covariates."]
    clear = effects[(effects["lower"] > 0) | (effects["upper"] < 0)]
    if clear.empty:
        return [
            "No term is clearly associated with the ties: the data allow either direction for each."
        ]
    leading = clear.loc[clear["mean"].abs().sort_values(ascending=False).index[:_LEADING]]
    count = f"{len(clear)} of the {len(effects)} terms {'is' if len(clear) == 1 else 'are'}"
    return [
        f"{count if len(effects) > 1 else 'The one term is'} clearly associated with the ties.",
        *(
            f"For {term}, {row['change']} {effect_text(template, row)}"
            for term, row in leading.iterrows()
        ),
    ]


def _of_dimension(fit: Fit) -> str:
    samples = samples_of(fit)
    k, has_more = samples.modal_dimension, len(fit.network.terms) > 1
    dimensions = f"{k} latent dimension{'s' * (k != 1)}"
    if not samples.model.selects_dimension:
        return f"The model was given {dimensions}."
    if rough_dimension(samples):
        return f"The {'remaining ' * has_more}structure takes about {dimensions}."
    probability = samples.dimension_probabilities[k]
    certainty = (
        ""
        if samples.is_approximate
        else f" (probability {min(probability, 0.99):.2f}{' or more' * bool(probability > 0.99)})"
    )
    if not k:
        return f"No {'further ' * has_more}latent structure was found{certainty}."
    return f"The {'remaining ' * has_more}structure takes {dimensions}{certainty}."


def trust(fit: Fit, checks: list[Verdict]) -> tuple[bool, str]:
    """Whether there is no reason for doubt, and the same in words."""
    summary, failed = fit.summary(), [check.title for check in checks if check.fails]
    parts = []
    if summary.warnings:
        count = len(summary.warnings)
        parts.append(
            f"Do not rely on this fit before you have read the warning{'s' * (count > 1)} below."
        )
    elif summary.approximate:
        parts.append("The approximation settled.")
    else:
        parts.append("The chains converged.")
    if failed:
        titles = "; ".join(title[0].lower() + title[1:] for title in failed)
        parts.append(
            f"Networks simulated from it miss {len(failed)} of {len(checks)} features of yours "
            f"({titles}). The checks at the end say what to try."
        )
    elif checks:
        parts.append(f"Networks simulated from it resemble yours in all {len(checks)} checks.")
    return not (summary.warnings or failed), " ".join(parts)
