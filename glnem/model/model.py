"""A family and a prior, with every default resolved for a network's kind and size."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from glnem.errors import InputError
from glnem.model.families import Family, family_named, with_reciprocity
from glnem.model.priors import log_learnt_slab, log_slab, ssibp_log_probabilities
from glnem.model.units import Units, data_units
from glnem.network.kinds import Kind
from glnem.network.network import Network
from glnem.settings import DEFAULT_MAX_DIM, LARGEST_CAP, Prior, Settings


@dataclass(frozen=True, eq=False)
class Model:
    family: Family
    kind: Kind
    node_effects: bool
    components: int
    """The cap d on the dimension, or the fixed dimension."""
    selects_dimension: bool
    a: float
    kappa: float
    eigenvalue_scale: float
    learns_slab: bool
    spike_ratio: float
    coefficient_root: np.ndarray
    """(term, term): this times β is standard normal."""
    dispersion_scale: float
    node_scale: float
    unit: float
    """Of the linear predictor, in which the settings give the scales."""

    @classmethod
    def from_settings(cls, settings: Settings, network: Network) -> "Model":
        prior, selects, kind = settings.prior, settings.dim is None, network.kind
        d = settings.dim
        if d is None:
            d = settings.max_dim or min(DEFAULT_MAX_DIM, kind.largest_dimension)
        if d > kind.largest_dimension:
            raise InputError(
                f"A network of {kind.description} supports at most {kind.largest_dimension} latent "
                f"dimension(s), not {d}. Lower {'--max-dim' if selects else '--dim'}."
            )
        if settings.sampler == "paper" and not kind.symmetric:
            raise InputError(
                f"Algorithm 1 is the published model, of undirected networks, and this one is "
                f"{kind.name}. Drop --sampler paper."
            )
        family = _family(settings, network)
        units = data_units(network, family) if prior.scale_to_data else Units.plain(network)
        given = prior.slab_scale if selects else prior.eigenvalue_sd
        scale = given if isinstance(given, float) else (kind.size / (2 if selects else 1)) ** 0.5
        return cls(
            family=family,
            kind=kind,
            node_effects=not kind.symmetric
            if settings.node_effects is None
            else settings.node_effects,
            components=d,
            selects_dimension=selects,
            **_sticks(d, prior),
            eigenvalue_scale=scale * units.predictor,
            learns_slab=given == "auto" or (given is None and selects and not kind.symmetric),
            spike_ratio=prior.spike_ratio,
            coefficient_root=units.standardise / prior.coefficient_sd,
            dispersion_scale=prior.dispersion_scale * units.predictor**2,
            node_scale=prior.node_scale * units.predictor,
            unit=units.predictor,
        )

    def next_cap(self, settings: Settings) -> int | None:
        """What a cap that binds is raised to. One that the user gave stays."""
        cap = min(2 * self.components, LARGEST_CAP, self.kind.largest_dimension)
        is_open = self.selects_dimension and settings.max_dim is None
        return cap if is_open and cap > self.components else None

    def with_cap(self, cap: int, prior: Prior) -> "Model":
        return (
            self if cap == self.components else replace(self, components=cap, **_sticks(cap, prior))
        )

    def resolve(self, settings: Settings) -> Settings:
        """`settings` with the defaults written out, as a fit file records them."""
        scale = self.eigenvalue_scale / self.unit
        used: dict[str, Any] = {"eigenvalue_sd": scale}
        if self.selects_dimension:
            used = {
                "a": self.a,
                "kappa": self.kappa,
                "slab_scale": "auto" if self.learns_slab else scale,
            }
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
        slab = (slab * included).sum(axis=1)
        if self.learns_slab:
            slab = log_learnt_slab(eigenvalue, included.sum(axis=1), self.eigenvalue_scale)
        free = self.family.unconstrain(extra.T)
        return (
            self.log_dimension_prior[included.sum(axis=1)]
            + slab
            - 0.5 * ((beta @ self.coefficient_root.T) ** 2).sum(axis=1)
            + self.family.free_log_prior(free, self.dispersion_scale)
        )


def _sticks(d: int, prior: Prior) -> dict[str, Any]:
    return {"a": prior.a or 1 / max(d, 1), "kappa": d**1.1 if prior.kappa is None else prior.kappa}


def _family(settings: Settings, network: Network) -> Family:
    plain, kind = family_named(settings.family, settings.link).for_network(network), network.kind
    reciprocal = with_reciprocity(plain) if kind.has_reverse else None
    if settings.reciprocity and reciprocal is None:
        raise InputError(
            "Reciprocity is a parameter only of directed networks (--directed), in the gaussian "
            "family and in bernoulli with the logit link. Drop --reciprocity: any other directed "
            "fit measures what it leaves out."
        )
    return plain if reciprocal is None or settings.reciprocity is False else reciprocal
