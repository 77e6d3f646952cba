"""All that a fit has to tell its reader in words."""

import json
from typing import NamedTuple

from glnem.errors import explained
from glnem.model.checks import data_warnings
from glnem.network.mirrors import mirror_note
from glnem.posterior.checks import trust
from glnem.posterior.checks.approximation import (
    APPROXIMATE,
    approximation_warnings,
    intercept_allowance,
)
from glnem.posterior.checks.convergence import convergence_warnings, rough_dimension
from glnem.posterior.checks.residuals import residual_reciprocity
from glnem.posterior.samples import Samples


class Remarks(NamedTuple):
    warnings: list[str]
    notes: list[str]
    residual_reciprocity: float | None


def remarks_on(samples: Samples) -> Remarks:
    recorded, residual = json.loads(samples.tree.attrs["notes"]), residual_reciprocity(samples)
    of_data = data_warnings(samples.network, samples.family)
    warnings = [
        *(of_data or explained("separation", *trust.certainty_warnings(samples))),
        *(approximation_warnings if samples.is_approximate else convergence_warnings)(samples),
        *trust.prior_warnings(samples),
        *explained("outliers", *trust.tail_warnings(samples)),
    ]
    notes = [
        APPROXIMATE * samples.is_approximate,
        intercept_allowance(samples)[1],
        *recorded,
        mirror_note(samples.given_network),
        rough_dimension(samples),
        samples.family.meaning,
        trust.reciprocity_note(samples, residual),
    ]
    return Remarks(warnings, [*filter(None, notes)], residual)
