"""Each term's masses, its coordinates in a trajectory, and its moves."""

from glnem.inference.collapsed.terms.base import TermTuning
from glnem.inference.collapsed.terms.deviations import DeviationTuning
from glnem.inference.collapsed.terms.dispersions import DispersionTuning
from glnem.inference.collapsed.terms.group_level import GroupTuning
from glnem.inference.collapsed.terms.node_effects import NodeTuning
from glnem.inference.collapsed.terms.pair_effects import PairTuning
from glnem.model.terms import Deviations, Dispersions, GroupLevel, NodeEffects, PairEffects

TUNINGS: dict[type, type[TermTuning]] = {
    NodeEffects: NodeTuning,
    PairEffects: PairTuning,
    Deviations: DeviationTuning,
    Dispersions: DispersionTuning,
    GroupLevel: GroupTuning,
}
