"""What a fold's fit, and some plain rules, predict for the dyads that it held out."""

import numpy as np
import pandas as pd

from glnem.design.holdout import Fold
from glnem.inference.draws import evenly_spaced
from glnem.network.network import Network
from glnem.posterior.predictions.prediction import (
    JUDGED,
    interval_tails,
    predicted,
    prediction_columns,
)
from glnem.posterior.predictions.stand_ins import StandIns
from glnem.posterior.samples import Samples

_DYADS_TIMES_DRAWS = 200_000_000
_FEWEST_DRAWS = 100


def held_out_predictions(
    samples: Samples, whole: Network, fold: Fold, level: float
) -> pd.DataFrame:
    """As `predict` would give them, for new nodes too. A dyad whose terms need a held-out weight
    has none."""
    network, y, stand_ins = samples.given_network, whole.weight_values.at(fold.scored), None
    most, seed = max(_DYADS_TIMES_DRAWS // len(y), _FEWEST_DRAWS), samples.settings.seed
    draws = samples.side_by_side(evenly_spaced(len(samples.basis), most))
    if any(map(len, fold.nodes)):
        formula, rng = network.annotations.formula, np.random.default_rng(seed)
        attributes = formula.attributes if formula else []
        stand_ins = StandIns.drawn(network.kind, fold.nodes, attributes, draws, rng)
    asked = fold.scored, interval_tails(level), seed, stand_ins, y
    values = predicted(samples, network, draws, *asked)
    table = pd.DataFrame(values, columns=[*prediction_columns(samples), *JUDGED])
    table.insert(0, "observed", y)
    return table


@np.errstate(invalid="ignore")
def baselines(whole: Network, fold: Fold) -> dict[str, np.ndarray]:
    """Each rule's expected weights. Where a rule knows nothing, it takes the overall mean."""
    kind, seen = whole.kind, whole.hide(*fold.hidden).observations
    trials, y = whole.trial_values, whole.weight_values.at(seen.pairs)
    exposure = np.ones(len(y)) if trials is None else trials.at(seen.pairs)
    overall, layers = y.sum() / exposure.sum(), whole.labels.slices.shape[1]

    def means(codes: np.ndarray, size: int, used: np.ndarray | slice = slice(None)) -> np.ndarray:
        totals, counts = (np.bincount(codes[used], x[used], size) for x in (y, exposure))
        return np.nan_to_num(totals / counts, nan=overall)

    found = {"overall mean": np.full(len(fold.scored[0]), overall)}
    if fold.first_slice is not None:
        size = layers * kind.dyads_a_slice
        codes, wanted = seen.places % size, kind.place(*fold.scored) % size
        is_last = ~pd.Series(codes).duplicated(keep="last").to_numpy()
        found["last value"] = means(codes, size, is_last)[wanted]
        found["pair mean"] = means(codes, size)[wanted]
    elif not (kind.networks and all(map(len, fold.nodes))):
        by_end = seen.sum_by_end(y) / seen.sum_by_end(exposure)
        first, second = (np.nan_to_num(by_end, nan=overall)[x] for x in kind.ends_of(fold.scored))
        is_product = y.min() >= 0 and overall > 0
        both = first * second / overall if is_product else first + second - overall
        found["node means"] = both.clip(max=np.nanmax(y / exposure))
    return {
        name: x * (1 if trials is None else trials.at(fold.scored)) for name, x in found.items()
    }
