"""Figures of any fit. Each function returns a matplotlib Figure."""

from glnem.figures.calibration import calibration
from glnem.figures.checks import predictive_checks
from glnem.figures.community import (
    associations,
    ordination,
    random_effects,
    residuals,
    variance_shares,
)
from glnem.figures.effects import coefficients
from glnem.figures.latent import latent_map, position_against_strength
from glnem.figures.selection import cross_validation
from glnem.figures.traces import diagnostics

__all__ = [
    "associations",
    "calibration",
    "coefficients",
    "cross_validation",
    "diagnostics",
    "latent_map",
    "ordination",
    "position_against_strength",
    "predictive_checks",
    "random_effects",
    "residuals",
    "variance_shares",
]
