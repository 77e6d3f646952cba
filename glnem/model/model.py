"""A family and a prior, with every default resolved for a network's kind and size."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from glnem.errors import InputError
from glnem.model.families import Family, family_named, with_reciprocity
from glnem.model.priors import log_slab, ssibp_log_probabilities
from glnem.network.kinds import Kind
from glnem.settings import DEFAULT_MAX_DIM, Prior, Settings


@dataclass(frozen=True)
class Model:
    family: Family
    kind: Kind
    node_effects: bool
    components: int
    """The truncation level d, or the fixed dimension."""
    selects_dimension: bool
    a: float
    kappa: float
    eigenvalue_scale: float
    spike_ratio: float
    coefficient_sd: float
    dispersion_scale: float
    node_scale: float

    @classmethod
    def from_settings(cls, settings: Settings, kind: Kind) -> "Model":
        prior, selects, n = settings.prior, settings.dim is None, kind.size
        d = settings.dim
        if d is None:
            d = settings.max_dim or min(DEFAULT_MAX_DIM, kind.largest_dimension)
        if d > kind.largest_dimension:
            raise InputError(
                f"A network of {kind.description} supports at most {kind.largest_dimension} latent "
                f"dimension(s), not {d}. Lower {'--max-dim' if selects else '--dim'}."
            )
        node_effects = (
            not kind.symmetric if settings.node_effects is None else settings.node_effects
        )
        if settings.sampler == "paper" and not kind.symmetric:
            raise InputError(
                f"Algorithm 1 is the published model, of undirected networks, and this one is "
                f"{kind.name}. Drop --sampler paper."
            )
        slab_scale = prior.slab_scale or (n / 2) ** 0.5
        return cls(
            family=_family(settings, kind),
            kind=kind,
            node_effects=node_effects,
            components=d,
            selects_dimension=selects,
            a=prior.a or 1 / max(d, 1),
            kappa=d**1.1 if prior.kappa is None else prior.kappa,
            eigenvalue_scale=slab_scale if selects else prior.eigenvalue_sd or n**0.5,
            spike_ratio=prior.spike_ratio,
            coefficient_sd=prior.coefficient_sd,
            dispersion_scale=prior.dispersion_scale,
            node_scale=prior.node_scale,
        )

    def resolve(self, settings: Settings) -> Settings:
        """`settings` with the defaults written out, as a fit file records them."""
        if self.selects_dimension:
            used = {"a": self.a, "kappa": self.kappa, "slab_scale": self.eigenvalue_scale}
        else:
            used = {"eigenvalue_sd": self.eigenvalue_scale}
        return settings.model_copy(
            update={
                "link": self.family.link_name,
                "node_effects": self.node_effects,
                "reciprocity": self.family.is_reciprocal,
                "max_dim" if self.selects_dimension else "dim": self.components,
                "prior": Prior(**(settings.prior.model_dump() | used)),
            }
        )

    @cached_property
    def log_dimension_prior(self) -> np.ndarray:
        if self.selects_dimension:
            return ssibp_log_probabilities(self.components, self.a, self.kappa)
        return np.append(np.full(self.components, -np.inf), 0.0)

    @property
    def eigenvalue_variance(self) -> float:
        return self.eigenvalue_scale**2 * (2 if self.selects_dimension else 1)

    def log_prior(
        self, beta: np.ndarray, eigenvalue: np.ndarray, included: np.ndarray, extra: np.ndarray
    ) -> np.ndarray:
        """The collapsed prior of each draw (the first axis), without the node effects'."""
        slab = log_slab(eigenvalue, self.eigenvalue_scale, self.selects_dimension)
        free = self.family.unconstrain(extra.T)
        return (
            self.log_dimension_prior[included.sum(axis=1)]
            + (slab * included).sum(axis=1)
            - 0.5 * (beta**2).sum(axis=1) / self.coefficient_sd**2
            + self.family.free_log_prior(free, self.dispersion_scale)
        )


def _family(settings: Settings, kind: Kind) -> Family:
    plain = family_named(settings.family, settings.link)
    reciprocal = with_reciprocity(plain) if kind.has_reverse else None
    if settings.reciprocity and reciprocal is None:
        raise InputError(
            "Reciprocity is a parameter only of directed networks (--directed), in the gaussian "
            "family and in bernoulli with the logit link. Drop --reciprocity: any other directed "
            "fit measures what it leaves out."
        )
    return plain if reciprocal is None or settings.reciprocity is False else reciprocal
