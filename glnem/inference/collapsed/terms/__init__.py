"""Each term's masses, its coordinates in a trajectory, and its moves."""

from glnem.inference.collapsed.terms.base import TermTuning
from glnem.inference.collapsed.terms.deviations import DeviationTuning
from glnem.inference.collapsed.terms.node_effects import NodeTuning
from glnem.inference.collapsed.terms.pair_effects import PairTuning
from glnem.model.terms import Deviations, NodeEffects, PairEffects

TUNINGS: dict[type, type[TermTuning]] = {
    NodeEffects: NodeTuning,
    PairEffects: PairTuning,
    Deviations: DeviationTuning,
}
