"""What the data say about dispersions that vary, and about the other nuisance parameters.

A dyad's information is the square of its scores, which needs no formula for each family. Large
scores are damped, or an outlier would count for far more than the curvature that it adds.

The levels act here less their mean weighted by that information. The common dispersion is the one
at that mean, which makes it independent of them.
"""

from typing import NamedTuple

import numpy as np

from glnem.inference.information.system import by_row, explained
from glnem.model.linearised import Linearised
from glnem.model.model import Model
from glnem.model.parameters import Parameters
from glnem.model.rows import Rows
from glnem.model.terms import Dispersions
from glnem.model.terms.dispersions import NAME, levels, with_levels

_STEP = 1e-4
_LARGE_SCORE = 2.0
_MOST_ROUNDS = 8
_SDS = np.geomspace(0.005, 5, 40)


class DispersionScores(NamedTuple):
    at: Linearised
    term: Dispersions
    score: np.ndarray
    """(slice, dyad), of the log dispersion."""
    weights: np.ndarray
    """(slice, dyad): the information about it."""
    roots: np.ndarray
    """(nuisance parameter, slice, dyad): their products add up to the information about those."""

    @classmethod
    def of(cls, at: Linearised) -> "DispersionScores":
        family, rows, auxiliary, term = at.model.family, at.rows, at.auxiliary, at.model.dispersions
        assert term is not None
        reverse, count = rows.reversed(at.eta), len(family.nuisance)

        def density(place: int, value: np.ndarray) -> np.ndarray:
            moved = [*auxiliary[:place], value, *auxiliary[place + 1 :]]
            found = family.joint_kernel(rows.seen, at.eta, reverse, moved)
            return found + rows.normalizer(family, moved)

        others = family.constrain(family.unconstrain(at.given.auxiliary) + _STEP)[1:]
        moved = [
            auxiliary[0] * np.exp(_STEP),
            *others,
            *(x * np.exp(_STEP) for x in auxiliary[count:]),
        ]
        scores = np.array([*map(density, range(len(moved)), moved)]) - density(0, auxiliary[0])
        scores = np.nan_to_num(scores / _STEP, posinf=0, neginf=0)
        if reverse is not None:
            scores[0] += rows.reversed(scores[-1])
        counts = rows.index.counted(np.ones(len(rows)))
        roots = scores[:count] * np.sqrt(counts / np.maximum(np.abs(scores[0]) / _LARGE_SCORE, 1))
        weights = roots[0] ** 2
        if reverse is not None:
            # The two directions of a pair share its scores.
            both = (roots + rows.reversed(roots)) * 0.5**0.5
            roots = np.where(rows.seen.weight * rows.seen.reverse_weight > 0, both, roots)
        return cls(at, term, *map(at.by_slice, (counts * scores[0], weights, roots)))

    def summed(self, values: np.ndarray) -> np.ndarray:
        """(level) from (slice, dyad)."""
        layers = len(self.term.repeats) - self.at.model.kind.n_ends
        by_layer = values.sum(axis=1).reshape(-1, max(layers, 1)).sum(axis=0)[:layers]
        return np.append(self.at.by_end(values.sum(axis=0)), by_layer)

    def _floor(self) -> tuple[float, np.ndarray]:
        """Its slope in the common log dispersion and in the levels, and so its curvature too."""
        term, values = self.term, levels(self.at.given)
        floor = term.floor_penalty(values, self.at.given.auxiliary)
        near = (term.repeats + 1e-12) * np.exp(-values)
        return floor, floor * near * term.by_level(term.multiplicity / term.totals(near))

    @property
    def information(self) -> np.ndarray:
        return self.summed(self.weights) + self._floor()[1]

    @property
    def common_information(self) -> float:
        return self.weights.sum() + self._floor()[0]

    @property
    def shares(self) -> np.ndarray:
        """(level): their weights in the mean."""
        common, (floor, by_level) = self.roots[0] ** 2, self._floor()
        return (self.summed(common) + by_level) / (common.sum() + floor + 1e-100)

    def gradients(self) -> tuple[float, np.ndarray]:
        """In the common log dispersion, and in the levels."""
        floor, by_level = self._floor()
        total = self.score.sum() + floor
        return total, self.summed(self.score) + by_level - total * self.shares

    def response(self) -> tuple[np.ndarray, np.ndarray]:
        """(nuisance parameter, level): how far the levels fall as each rises. And the precision of
        those parameters then. A Tweedie power is imitated by the dispersions of large nodes."""
        at, shares, ends = self.at, self.shares, self.at.model.kind.n_ends
        prior, first = self.term.by_level(at.given.spreads[NAME] ** -2), self.roots[0]

        def adjoint(values: np.ndarray) -> np.ndarray:
            return self.summed(values) - values.sum() * shares

        def times(x: np.ndarray) -> np.ndarray:
            by_slice = np.resize(x[ends:], (len(first), 1)) - shares @ x
            return adjoint(first**2 * (at.at_dyads(x[:ends]) + by_slice)) + prior * x

        flat = self.roots.reshape(len(self.roots), -1)
        precision, rights = flat @ flat.T + np.eye(len(flat)), by_row(adjoint)(first * self.roots)
        precision[0, 0] += self._floor()[0]
        rough = (1 / (self.information + prior)).__mul__
        following, taken = explained(by_row(times), rough, rights, np.diag(precision), 0.01)
        return following, precision - taken


def with_fitted_dispersions(
    model: Model, rows: Rows, given: Parameters, eta: np.ndarray, rng: np.random.Generator
) -> Parameters:
    """A draw about the mode of the levels, with the sds that are most probable without them."""
    counts = rows.index.counted(np.ones(len(rows)))
    for _ in range(_MOST_ROUNDS):
        found = DispersionScores.of(Linearised.at(model, rows, given, eta))
        term, information, (total, gradient) = found.term, found.information, found.gradients()
        measured = (now := levels(given)) + gradient / (information + 1e-9)
        # A sample of the dyads measures a level less well than all of them do.
        sampled = found.summed(found.weights * found.at.by_slice(counts - 1))
        error = (1 + sampled / (information + 1e-9)) / (information + 1e-9)
        variance = _SDS[:, None] ** 2 + error
        mean = term.by_level(term.totals(measured / variance) / term.totals(1 / variance))
        density = -0.5 * term.totals((measured - mean) ** 2 / variance + np.log(variance))
        density += np.log(_SDS[:, None]) + term.log_sd_density(_SDS[:, None])
        sd = _SDS[best := density.argmax(axis=0)]
        prior, mean = term.by_level(sd**2), mean[term.by_level(best).astype(int), range(len(now))]
        step = ((measured - mean) * prior / (prior + error) - now).clip(-1, 1)
        common = np.clip(total / (found.common_information + 1), -1, 1)
        if is_last := max(np.abs(step).mean(), abs(common)) < 0.1:
            step += rng.standard_normal(len(now)) / np.sqrt(information + 1 / prior)
        step, auxiliary = term.centred(step), np.array(given.auxiliary)
        auxiliary[0] *= np.exp(common - found.shares @ step)
        given = with_levels(model.kind, given, now + step).with_spread(NAME, sd)
        given = given._replace(auxiliary=auxiliary)
        if is_last:
            break
    return given
