"""A family and a prior, with every default resolved for a network's kind and size."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from glnem.errors import InputError
from glnem.model.families import Family, family_named, with_reciprocity
from glnem.model.families.poisson import PseudoPoisson
from glnem.model.panels import deviations_for, pair_effects_for
from glnem.model.parameters import Parameters
from glnem.model.terms import Deviations, Latent, NodeEffects, PairEffects, Regression, Term
from glnem.model.units import Units, data_units
from glnem.network.kinds import Kind
from glnem.network.network import Network
from glnem.settings import DEFAULT_MAX_DIM, LARGEST_CAP, Prior, Settings


@dataclass(frozen=True, eq=False)
class Model:
    family: Family
    kind: Kind
    regression: Regression
    effects: NodeEffects | None
    latent: Latent
    dispersion_scale: float
    unit: float
    """Of the linear predictor, in which the settings give the scales."""
    deviations: Deviations | None = None
    pairs: PairEffects | None = None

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
        if not kind.symmetric:
            settings.method.require("two sides")
        if kind.slices > 1:
            settings.method.require("slices")
        is_general = not kind.symmetric or kind.slices > 1
        family = _family(settings, network)
        units = data_units(network, family) if prior.scale_to_data else Units.plain(network)
        given = prior.slab_scale if selects else prior.eigenvalue_sd
        scale = given if isinstance(given, float) else (kind.size / (2 if selects else 1)) ** 0.5
        latent = Latent(
            **_sticks(d, prior),
            is_selected=selects,
            scale=scale * units.predictor,
            learns_scale=given == "auto" or (given is None and selects and is_general),
            spike_ratio=prior.spike_ratio,
        )
        has_effects = is_general if settings.node_effects is None else settings.node_effects
        spread = prior.node_scale * units.predictor
        return cls(
            family,
            kind,
            Regression(units.standardise / prior.coefficient_sd),
            NodeEffects(spread) if has_effects else None,
            latent,
            dispersion_scale=prior.dispersion_scale * units.predictor**2,
            unit=units.predictor,
            deviations=deviations_for(network, settings.varying, spread, has_effects, d > 0),
            pairs=pair_effects_for(network, family, settings.pair_effects, spread),
        )

    @property
    def terms(self) -> list[Term]:
        every = self.regression, self.effects, self.latent, self.pairs, self.deviations
        return [term for term in every if term is not None]

    @property
    def is_panel(self) -> bool:
        """One network with pair effects is fitted as a panel of one slice."""
        return self.kind.slices > 1 or self.pairs is not None

    @property
    def components(self) -> int:
        return self.latent.cap

    @property
    def selects_dimension(self) -> bool:
        return self.latent.is_selected

    @property
    def node_effects(self) -> bool:
        return self.effects is not None

    def next_cap(self, settings: Settings) -> int | None:
        """What a cap that binds is raised to. One that the user gave stays."""
        cap = min(2 * self.components, LARGEST_CAP, self.kind.largest_dimension)
        is_open = self.selects_dimension and settings.max_dim is None
        return cap if is_open and cap > self.components else None

    def with_cap(self, cap: int, prior: Prior) -> "Model":
        return replace(self, latent=self.latent._replace(**_sticks(cap, prior)))

    def resolve(self, settings: Settings) -> Settings:
        """`settings` with the defaults written out, as a fit file records them."""
        latent, scale = self.latent, self.latent.scale / self.unit
        used: dict[str, Any] = {"eigenvalue_sd": scale}
        if self.selects_dimension:
            slab_scale = "auto" if latent.learns_scale else scale
            used = {"a": latent.a, "kappa": latent.kappa, "slab_scale": slab_scale}
        return settings.model_copy(
            update={
                "link": self.family.link_name,
                "warmup": settings.warmup_iterations,
                "node_effects": self.node_effects,
                "pair_effects": self.pairs is not None,
                "reciprocity": self.family.is_reciprocal,
                "max_dim" if self.selects_dimension else "dim": self.components,
                "prior": Prior(**(settings.prior.model_dump() | used)),
            }
        )

    def log_prior(self, draws: Parameters) -> np.ndarray:
        free = self.family.unconstrain(draws.extra)
        of_terms = sum(term.log_prior(self.kind, draws) for term in self.terms)
        return of_terms + self.family.free_log_prior(free, self.dispersion_scale)

    def scalars(self, draws: Parameters) -> dict[str, np.ndarray]:
        """By name: all but the coefficients and the dimension."""
        found = {own.name: draws.extra[i] for i, own in enumerate(self.family.nuisance)}
        for term in self.terms:
            found |= term.scalars(self.kind, draws)
        return found


def _sticks(d: int, prior: Prior) -> dict[str, Any]:
    kappa = d**1.1 if prior.kappa is None else prior.kappa
    return {"cap": d, "a": prior.a or 1 / max(d, 1), "kappa": kappa}


def _family(settings: Settings, network: Network) -> Family:
    plain, kind = family_named(settings.family, settings.link).for_network(network), network.kind
    plain = PseudoPoisson(plain.link_name) if settings.ppml else plain
    reciprocal = with_reciprocity(plain) if kind.has_reverse else None
    if settings.reciprocity and reciprocal is None:
        raise InputError(
            "Reciprocity is a parameter only of directed networks (--directed), in the gaussian "
            "family and in bernoulli with the logit link. Drop --reciprocity: any other directed "
            "fit measures what it leaves out."
        )
    return plain if reciprocal is None or settings.reciprocity is False else reciprocal
