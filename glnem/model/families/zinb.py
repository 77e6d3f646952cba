"""Negative binomial counts, of which a share is replaced by zeros."""

from glnem.model.families.negbinom import NegativeBinomial
from glnem.model.families.zip import ZeroInflated
from glnem.model.nuisance import Dispersion, Inflation


class ZeroInflatedNegativeBinomial(ZeroInflated, NegativeBinomial):
    name = "zinb"
    counts = NegativeBinomial
    nuisance = (Dispersion(), Inflation())
    with_more_zeros = None
