"""The summary of a fit, as tables, as text and as JSON."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from glnem.errors import printable
from glnem.inference.draws import evenly_spaced
from glnem.network.kinds import KINDS
from glnem.posterior.samples import Samples
from glnem.posterior.summaries import by_slice, estimates
from glnem.posterior.summaries.remarks import Remarks

_SLICES_SHOWN = 12
_PARAMETERS_SHOWN = 6


@dataclass(frozen=True, repr=False)
class Summary:
    """`lower` and `upper` are central 95% intervals. The coefficients' are robust: they hold even
    if the family's variance is wrong, or if pairs that share a node go together."""

    network: str
    model: str
    sampling: str
    coefficients: pd.DataFrame
    nuisance: pd.DataFrame
    dimension: pd.DataFrame
    dimension_ess: float
    components: pd.DataFrame
    warnings: list[str]
    notes: list[str]
    kind: str
    residual_reciprocity: float | None
    """Measured in directed fits that have no parameter for it."""
    modal_dimension: int
    approximate: bool
    """Whether the fit is variational. Its diagnostics and its probabilities are then NaN."""
    by_slice: pd.DataFrame
    """A panel's coefficients and eigenvalues, as far as they vary."""

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON types. Numbers that are not finite become None."""

        def plain(value: Any) -> Any:
            if isinstance(value, pd.DataFrame):
                rows = value.reset_index().to_dict("records")
                return [{key: plain(cell) for key, cell in row.items()} for row in rows]
            return None if isinstance(value, float) and not np.isfinite(value) else value

        return {name: plain(value) for name, value in vars(self).items()}

    @property
    def components_title(self) -> str:
        name = KINDS[self.kind].strength_name.capitalize()
        return f"{name}s, " + (
            f"at dimension {self.modal_dimension}" if self.approximate else "given inclusion"
        )

    @property
    def common_components(self) -> pd.DataFrame:
        return self.components[~(self.components["inclusion"] < 0.01)]

    @property
    def shown_coefficients(self) -> pd.DataFrame:
        return self.coefficients.drop(columns=estimates.POSTERIOR[1:])

    @property
    def _slice_means(self) -> pd.DataFrame:
        """A row a slice, and of many only some."""
        if self.by_slice.empty:
            return self.by_slice
        names = self.by_slice.index.get_level_values(-1)
        count = int(np.argmax(np.append(names[1:] == names[0], True))) + 1
        values = self.by_slice["mean"].to_numpy().reshape(-1, count)
        index = self.by_slice.index[::count]
        labels = [", ".join(map(str, key[:-1])) for key in index]
        table = pd.DataFrame(values, labels, names[:count].rename(None))
        return table.iloc[evenly_spaced(len(table), _SLICES_SHOWN), :_PARAMETERS_SHOWN]

    def __repr__(self) -> str:
        visited = self.dimension[self.dimension["probability"] > 0]
        means = self._slice_means
        part = " (a part of `by_slice`)" * (means.size < len(self.by_slice))
        sections = {
            "Coefficients (lower to upper is the robust 95% interval)": self.shown_coefficients,
            "Other parameters": self.nuisance,
            f"Latent dimension (effective draws: {self.dimension_ess:.0f})": visited,
            self.components_title: self.common_components,
            f"Means by slice{part}": means,
        }
        parts = [f"Network:  {self.network}\nModel:    {self.model}\nSampling: {self.sampling}"]
        parts += [
            f"{title}\n{formatted(table).rename_axis(None).to_string()}"
            for title, table in sections.items()
            if len(table)
        ]
        parts += [f"Note: {note}" for note in self.notes]
        return printable("\n\n".join(parts + [f"Warning: {warning}" for warning in self.warnings]))


def _cell(value: float, pattern: str) -> str:
    return "" if np.isnan(value) else format(value, pattern)


def formatted(table: pd.DataFrame) -> pd.DataFrame:
    patterns = {"ess": ".0f", "rhat": ".3f", "probability": ".4f", "inclusion": ".3f"}
    patterns |= {"mcse": ".2g", "sd": ".3g", "posterior_sd": ".3g"}
    columns = {
        name: [_cell(value, patterns.get(str(name), ".4g")) for value in values]
        for name, values in table.items()
        if not (len(values) and values.isna().all())
    }
    return pd.DataFrame(columns, table.index)


def _varying(samples: Samples) -> str:
    if (deviations := samples.model.deviations) is None:
        return ""
    names = [samples.network.terms[k] for k in deviations.varying_terms]
    names += ["node effects"] * bool(len(deviations.effect_scale))
    names += [f"{samples.kind.strength_name}s"] * len(deviations.weight_scale)
    return f"; by slice: {', '.join(names)}"


def summarise(samples: Samples, remarks: Remarks) -> Summary:
    settings, model = samples.settings, samples.model
    coefficients, nuisance = estimates.coefficient_table(samples), estimates.nuisance_table(samples)
    dimension = estimates.dimension_table(samples)
    rule = "selected from 0 to" if model.selects_dimension else "fixed at"
    seconds = json.loads(samples.tree.attrs["timings"])
    if samples.is_approximate:
        steps = len(samples.by_chain("elbo"))
        rule = f"{samples.modal_dimension}, {rule}" if model.selects_dimension else rule
        method = f"variational approximation in {steps:,} steps, {settings.draws:,} draws from it"
    else:
        method = (
            f"{settings.sampler} sampler, {settings.chains} chain(s) of {settings.draws:,} draws "
            f"after {settings.warmup_iterations:,} warm-up iterations"
        )
    parts = ["node effects"] * model.node_effects + ["pair effects"] * (model.pairs is not None)
    parts += ["node dispersions"] * (model.dispersions is not None)
    parts += ["reciprocity"] * model.family.is_reciprocal
    parts += ["the paper's priors"] * settings.is_published
    parts = [
        settings.family + " (PPML)" * settings.ppml,
        f"{settings.link} link",
        *parts,
        f"dimension {rule} {model.components}",
    ]
    return Summary(
        network=repr(samples.network),
        model=", ".join(parts) + _varying(samples),
        sampling=f"{method}, seed {settings.seed}, {sum(seconds.values()):.1f} CPU seconds",
        coefficients=coefficients,
        nuisance=nuisance,
        dimension=dimension,
        dimension_ess=np.nan
        if samples.is_approximate
        else estimates.bulk_ess(samples.by_chain("dimension")),
        components=estimates.component_table(samples),
        warnings=remarks.warnings,
        notes=remarks.notes,
        kind=samples.kind.name,
        residual_reciprocity=remarks.residual_reciprocity,
        modal_dimension=samples.modal_dimension,
        approximate=samples.is_approximate,
        by_slice=by_slice.parameter_table(samples, coefficients),
    )
