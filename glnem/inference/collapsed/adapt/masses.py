"""The Fisher information at the states of warm-up, and the masses that it gives."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from glnem.arrays import inverse_root, tree_map
from glnem.inference.collapsed.terms import TUNINGS
from glnem.inference.collapsed.terms.base import Measured
from glnem.inference.collapsed.terms.latent import LatentCurvature, LatentTuning
from glnem.model.linearised import Linearised
from glnem.model.model import Model


class Curvature(NamedTuple):
    linear: np.ndarray
    """(linear, linear): their precision, as the grouped terms give way."""
    remainder: np.ndarray
    """That without the part which follows those terms' spreads."""
    terms: dict[str, Any]
    latent: Any
    """A `LatentCurvature`."""

    @classmethod
    def at(cls, at: Linearised) -> "Curvature":
        found: dict[str, Measured] = {}
        for term in at.model.grouped:
            found[term.name] = TUNINGS[type(term)].measured(term, at, found)
        remainder = at.linear_precision - sum(term.taken for term in found.values())
        linear = remainder + sum(term.precision for term in found.values())
        terms = {name: term.tuning for name, term in found.items()}
        return cls(linear, remainder, terms, LatentCurvature.at(at))

    @classmethod
    def pooled(cls, parts: Sequence["Curvature"]) -> "Curvature":
        mean = tree_map(lambda *x: sum(x) / len(x), *(part._replace(latent=None) for part in parts))
        return mean._replace(latent=LatentCurvature.joined([part.latent for part in parts]))

    def masses(self, model: Model) -> dict[str, Any]:
        """By field of `Tuning`."""
        scale = inverse_root(self.linear)
        return {
            "linear_scale": scale,
            "remainder": scale.T @ self.remainder @ scale + 1e-6 * np.eye(len(scale)),
            "latent": LatentTuning.of(model, self.latent),
            "terms": self.terms,
        }
