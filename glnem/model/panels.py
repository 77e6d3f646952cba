"""Which parts of a panel's model vary, and whether it has pair effects."""

import re

import numpy as np

from glnem.errors import InputError, quoted
from glnem.model.families import Family
from glnem.model.parameters import Grouping
from glnem.model.spread import SdPrior
from glnem.model.terms import Deviations, PairEffects
from glnem.network.network import INTERCEPT, Network

PARTS = "intercept", "node_effects", "eigenvalues"
NOTHING = "none"
_WEIGHT_SCALE = 1.0


def deviations_for(
    network: Network, asked: list[str] | None, prior: SdPrior, has_effects: bool, has_latent: bool
) -> Deviations | None:
    kind = network.kind
    if kind.slices == 1:
        if {*map(_part, asked or ())} - {NOTHING}:
            raise InputError(
                "--varying is for a network with several slices. Drop it, or add --time or --layer."
            )
        return None
    parts, terms = _named(network, asked)
    if "node_effects" in map(_part, asked or ()) and not has_effects:
        raise InputError("--varying names node_effects, and the model has none. Drop one of them.")
    terms = [0] * ("intercept" in parts or 0 in terms) + sorted({*terms} - {0})
    # A group-level term by the slices takes the place of the default.
    taken = [term for group in network.groups if group.is_of_slices(kind) for term in group.terms]
    is_default = "intercept" not in map(_part, asked or ())
    terms = [k for k in terms if k or INTERCEPT not in taken or not is_default]
    if twice := [network.terms[k] for k in terms if network.terms[k] in taken]:
        raise InputError(f"{twice[0]} varies by slice in --varying and in the formula. Keep one.")
    sides = len(kind.sides) * (has_effects and "node_effects" in parts)
    weights = int(has_latent and "eigenvalues" in parts)
    if not (terms or sides or weights):
        return None
    others = [*kind.roles[:sides], *["eigenvalue"] * weights]
    names = [re.sub(r"\W+", "_", network.terms[k], flags=re.ASCII).strip("_") for k in terms]
    names = [name if k else "intercept" for k, name in zip(terms, names, strict=True)]
    names = [
        f"term{k}" if k and (not name[:1].isalpha() or [*names, *others].count(name) > 1) else name
        for k, name in zip(terms, (name[:100] for name in names), strict=True)
    ]
    return Deviations(
        network.labels.slices.gaps,
        Grouping(by_slice=True, terms=(moved := tuple(sorted({0, *terms})))),
        np.reshape([_direction(network, k)[list(moved)] for k in terms], (-1, len(moved))),
        np.full(len(terms), prior.scale),
        np.full(sides, prior.scale),
        np.full(weights, _WEIGHT_SCALE),
        prior.is_normal,
        (*names, *others),
    )


def _part(name: str) -> str | None:
    spelt = re.sub(r"[ -]", "_", name.lower()).removesuffix("s")
    return next((part for part in (*PARTS, NOTHING) if part.removesuffix("s") == spelt), None)


def _named(network: Network, asked: list[str] | None) -> tuple[set[str], list[int]]:
    """The parts and the terms. Terms alone are added to the parts that vary by default."""
    parts, terms = set[str](), []
    spelt = [term.replace(" ", "") for term in network.terms]
    for name in asked or ():
        bare = name.replace(" ", "")
        found = [k for k, term in enumerate(spelt) if bare in (term, term.partition("[")[0])]
        if found and name != INTERCEPT:
            terms += found
        elif part := _part(name):
            parts.add(part)
        else:
            raise InputError(
                f"--varying names {name!r}. Choose among {', '.join(PARTS)} and {NOTHING}, and the "
                f"terms {quoted(network.terms[1:], 20) or 'of a formula'}."
            )
    return parts or ({*PARTS} if terms or asked is None else set()), terms


def _direction(network: Network, k: int) -> np.ndarray:
    """A coefficient's deviations act on its term in sds from its mean, so that their prior has no
    unit, and they leave a slice's level to the intercept."""
    direction = np.eye(len(network.terms))[k]
    if k and network.n_observed:
        values = [*network.covariate_values.values()][k - 1].at(network.observed_dyads)
        direction[0] = -values.mean()
        direction /= values.std() or 1.0
    return direction


def pair_effects_for(
    network: Network, family: Family, asked: bool | None, prior: SdPrior
) -> PairEffects | None:
    kind = network.kind
    if asked is None:
        seen = np.bincount(network.observations.dyad) if kind.slices > 1 else np.zeros(0)
        asked = seen.max(initial=0) > 1
    elif asked and kind.slices == 1 and not (kind.has_reverse and family.takes_pair_effects):
        raise InputError(
            "Pair effects need a pair that is seen more than once: in several slices (--time or "
            "--layer), or in both directions (--directed) of counts or amounts. Drop "
            "--pair-effects." + " This model has reciprocity already." * family.is_reciprocal
        )
    return PairEffects.of(kind, prior) if asked else None
