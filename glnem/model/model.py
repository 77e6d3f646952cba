"""A family and a prior, with every default resolved for a network."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from glnem.errors import InputError
from glnem.model import priors
from glnem.model.families import Family, family_named, with_reciprocity
from glnem.model.families.poisson import PseudoPoisson
from glnem.model.groups import group_terms
from glnem.model.panels import deviations_for, pair_effects_for
from glnem.model.parameters import Parameters
from glnem.model.rows import Rows
from glnem.model.terms import (
    Deviations,
    Dispersions,
    GroupedTerm,
    GroupLevel,
    Latent,
    NodeEffects,
    PairEffects,
    Regression,
    Term,
)
from glnem.model.units import Units
from glnem.network.kinds import Kind
from glnem.network.network import Network
from glnem.settings import DEFAULT_MAX_DIM, LARGEST_CAP, Prior, Settings


@dataclass(frozen=True, eq=False)
class Model:
    """Its priors are in the standard `units`."""

    family: Family
    kind: Kind
    regression: Regression
    effects: NodeEffects | None
    latent: Latent
    dispersion_scale: float
    units: Units
    deviations: Deviations | None = None
    pairs: PairEffects | None = None
    dispersions: Dispersions | None = None
    groups: tuple[GroupLevel, ...] = ()

    @classmethod
    def from_settings(cls, settings: Settings, network: Network) -> "Model":
        selects, kind = settings.dim is None, network.kind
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
        if kind.networks:
            settings.method.require("several networks")
        if network.groups:
            settings.method.require("group-level terms")
        family, prior = family_for(settings, network), priors.stated_prior(settings, kind)
        follows_data = network.n_observed and (prior.scale_to_data or not settings.is_published)
        rows = Rows.of_observed(network) if follows_data else None
        units = Units() if rows is None else Units.of(rows, family, prior)
        has_effects = settings.asks_for("node_effects") is not False
        spread = priors.sd_prior(prior, units, family)
        pairs = pair_effects_for(network, family, settings.asks_for("pair_effects"), spread)
        return cls(
            family,
            kind,
            priors.regression_prior(prior, units, family, rows, len(network.terms)),
            NodeEffects(spread) if has_effects else None,
            priors.latent_prior(settings, units, kind, d),
            priors.dispersion_scale(prior, units),
            units,
            deviations_for(network, settings.varying, spread, has_effects, d > 0),
            pairs,
            _dispersions_for(settings, network, family, rows),
            group_terms(network, rows, spread, has_effects, pairs is not None),
        )

    @property
    def grouped(self) -> list[GroupedTerm]:
        every = self.effects, self.pairs, self.deviations, *self.groups, self.dispersions
        return [term for term in every if term is not None]

    @property
    def terms(self) -> list[Term]:
        """In the order in which a summary lists their scalars."""
        every = self.regression, self.dispersions, self.effects, self.latent, self.pairs
        return [term for term in (*every, self.deviations, *self.groups) if term is not None]

    def of_design(self, to_beta: np.ndarray) -> "Model":
        """With the same priors, for the coefficients of a standardised design."""
        deviations = self.deviations and self.deviations.of_design(to_beta)
        regression, groups = self.regression.of_design(to_beta), self.groups
        groups = tuple(term.of_design(to_beta) for term in groups)
        return replace(self, regression=regression, deviations=deviations, groups=groups)

    def with_new_levels(self, draws: Parameters, networks: list[Network], seed: int) -> Parameters:
        """With values for the levels that these networks' groups have beyond the fitted ones."""
        for term in self.groups:
            count = max(len(network.groups[term.grouping.number].levels) for network in networks)
            rng = np.random.default_rng([seed, term.grouping.number, count])
            draws = term.with_new_levels(draws, count, rng)
        return draws

    def to_user(self, given: Parameters) -> Parameters:
        given = self._rescaled(given, self.units.predictor, self.units.size)
        return given._replace(beta=given.beta + self._origins)

    def to_standard(self, given: Parameters) -> Parameters:
        given = given._replace(beta=given.beta - self._origins)
        return self._rescaled(given, 1 / self.units.predictor, 1 / self.units.size)

    @property
    def _origins(self) -> np.ndarray:
        return self.units.origin * np.eye(len(self.regression.root))[0]

    def _rescaled(self, given: Parameters, unit: float, size: float) -> Parameters:
        """If the predictor is multiplied by `unit`, and the weights by `size`."""
        if size == 1:
            return given
        auxiliary = np.array(given.auxiliary, float)
        auxiliary[0] *= size ** self.family.dispersion_power(auxiliary)
        spreads = {x.name: x.rescaled(given.spreads[x.name], unit) for x in self.grouped}
        given = given.changed(["beta", "eigenvalue", "slab_scale", "levels"], lambda x: x * unit)
        return given._replace(auxiliary=auxiliary, spreads=spreads)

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
        return replace(self, latent=self.latent._replace(**priors.sticks(cap, prior)))

    def resolve(self, settings: Settings) -> Settings:
        """`settings` as a fit file records them: with the defaults written out, but for the scales
        that follow the data."""
        prior, latent = priors.stated_prior(settings, self.kind), self.latent
        used: dict[str, Any] = {"slab_scale": settings.prior.slab_scale}
        if self.selects_dimension:
            used = {"a": latent.a, "kappa": latent.kappa, "slab_scale": prior.slab_scale or "auto"}
            used["eigenvalue_sd"] = settings.prior.eigenvalue_sd
        return settings.model_copy(
            update={
                "link": self.family.link_name,
                "warmup": settings.warmup_iterations,
                "as_published": settings.is_published,
                "node_effects": self.node_effects,
                "node_dispersion": self.dispersions is not None,
                "pair_effects": self.pairs is not None,
                "reciprocity": self.family.is_reciprocal,
                "max_dim" if self.selects_dimension else "dim": self.components,
                "prior": prior.model_copy(update=used),
            }
        )

    def log_prior(self, draws: Parameters) -> np.ndarray:
        unconstrained = self.family.unconstrain(draws.auxiliary)
        of_terms = sum(term.log_prior(self.kind, draws) for term in self.terms)
        return of_terms + self.family.unconstrained_log_prior(unconstrained, self.dispersion_scale)

    def scalars(self, draws: Parameters) -> dict[str, np.ndarray]:
        """By name: all but the coefficients and the dimension."""
        found = {
            parameter.name: draws.auxiliary[i] for i, parameter in enumerate(self.family.nuisance)
        }
        for term in self.terms:
            found |= term.scalars(self.kind, draws)
        return found


def _dispersions_for(
    settings: Settings, network: Network, family: Family, rows: Rows | None
) -> Dispersions | None:
    asked = settings.asks_for("node_dispersion")
    if asked and not family.is_distribution:
        raise InputError("PPML weighs all dyads by their means alone. Drop --node-dispersion.")
    if asked and not family.has_dispersion:
        raise InputError(
            f"The {family.name} family has no dispersion. Drop --node-dispersion"
            + f", or give --family {family.with_dispersion}" * bool(family.with_dispersion)
            + "."
        )
    can_vary = family.has_dispersion and family.is_distribution
    if asked is False or not (can_vary and settings.method.has("node dispersion")):
        return None
    rows = Rows.of_observed(network) if rows is None else rows
    return Dispersions.of(family, rows.index, rows.y, network.labels.slices.shape[1])


def family_for(settings: Settings, network: Network) -> Family:
    plain, kind = family_named(settings.family, settings.link).for_network(network), network.kind
    plain = PseudoPoisson(plain.link_name) if settings.ppml else plain
    reciprocal = with_reciprocity(plain) if kind.has_reverse else None
    if settings.reciprocity and reciprocal is None:
        raise InputError(
            "Reciprocity is a parameter only of directed networks (--directed), in the gaussian "
            "family and in bernoulli with the logit link. Drop --reciprocity: any other directed "
            "fit measures what it leaves out."
        )
    return plain if reciprocal is None or settings.asks_for("reciprocity") is False else reciprocal
