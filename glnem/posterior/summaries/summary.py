"""The summary of a fit, as tables, as text and as JSON."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from glnem.inference.draws import SEVERAL_MODES
from glnem.model.checks import data_warnings
from glnem.network.kinds import KINDS
from glnem.posterior.checks import trust
from glnem.posterior.checks.approximation import APPROXIMATE, approximation_warnings
from glnem.posterior.checks.convergence import convergence_warnings, rough_dimension
from glnem.posterior.checks.residuals import residual_reciprocity
from glnem.posterior.samples import Samples
from glnem.posterior.summaries import estimates


@dataclass(frozen=True, repr=False)
class Summary:
    """Intervals (`lower`, `upper`) are central 95% credible intervals."""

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

    def __repr__(self) -> str:
        visited = self.dimension[self.dimension["probability"] > 0]
        sections = {
            "Coefficients (lower to upper is the central 95% interval)": self.coefficients,
            "Other parameters": self.nuisance,
            f"Latent dimension (effective draws: {self.dimension_ess:.0f})": visited,
            self.components_title: self.common_components,
        }
        parts = [f"Network:  {self.network}\nModel:    {self.model}\nSampling: {self.sampling}"]
        parts += [
            f"{title}\n{formatted(table).rename_axis(None).to_string()}"
            for title, table in sections.items()
            if len(table)
        ]
        parts += [f"Note: {note}" for note in self.notes]
        return "\n\n".join(parts + [f"Warning: {warning}" for warning in self.warnings])


def formatted(table: pd.DataFrame) -> pd.DataFrame:
    patterns = {"ess": ".0f", "rhat": ".3f", "probability": ".4f", "inclusion": ".3f"}
    patterns |= {"mcse": ".2g", "sd": ".3g"}
    columns = {
        name: [format(value, patterns.get(str(name), ".4g")) for value in values]
        for name, values in table.items()
        if not (len(values) and values.isna().all())
    }
    return pd.DataFrame(columns, table.index)


def summarise(samples: Samples) -> Summary:
    settings, model = samples.settings, samples.model
    coefficients, nuisance = estimates.coefficient_table(samples), estimates.nuisance_table(samples)
    dimension = estimates.dimension_table(samples)
    rule = "selected from 0 to" if model.selects_dimension else "fixed at"
    seconds = json.loads(samples.tree.attrs["timings"])
    if samples.is_approximate:
        warnings, steps = approximation_warnings(samples), len(samples.by_chain("elbo"))
        rule = f"{samples.modal_dimension}, {rule}" if model.selects_dimension else rule
        method = f"variational approximation in {steps:,} steps, {settings.draws:,} draws from it"
    else:
        warnings = convergence_warnings(samples)
        method = (
            f"{settings.sampler} sampler, {settings.chains} chain(s) of {settings.draws:,} draws "
            f"after {settings.warmup_iterations:,} warm-up iterations"
        )
    recorded = json.loads(samples.tree.attrs["notes"])
    warnings += [SEVERAL_MODES] * (SEVERAL_MODES in recorded)
    warnings = data_warnings(samples.network, samples.family) + warnings
    warnings += trust.prior_warnings(samples)
    residual = residual_reciprocity(samples)
    notes, doubts = trust.reciprocity_remarks(samples, residual)
    parts = ["node effects"] * model.node_effects + ["reciprocity"] * model.family.is_reciprocal
    parts = [
        settings.family,
        f"{settings.link} link",
        *parts,
        f"dimension {rule} {model.components}",
    ]
    return Summary(
        network=repr(samples.network),
        model=", ".join(parts),
        sampling=f"{method}, seed {settings.seed}, {sum(seconds.values()):.1f} CPU seconds",
        coefficients=coefficients,
        nuisance=nuisance,
        dimension=dimension,
        dimension_ess=np.nan
        if samples.is_approximate
        else estimates.bulk_ess(samples.by_chain("dimension")),
        components=estimates.component_table(samples),
        warnings=warnings + trust.node_effect_warnings(samples) + doubts,
        notes=[APPROXIMATE] * samples.is_approximate
        + [note for note in recorded if note != SEVERAL_MODES]
        + [*filter(None, (rough_dimension(samples), model.family.meaning))]
        + notes,
        kind=samples.kind.name,
        residual_reciprocity=None if residual is None else residual.correlation,
        modal_dimension=samples.modal_dimension,
        approximate=samples.is_approximate,
    )
