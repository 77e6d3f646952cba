"""The models of the paper's section 7, and those of the real networks that host placebos."""

from typing import NamedTuple

MAX_DIM = 10
PROTEIN_FOLDS = 4
PROTEIN_DIMENSIONS = range(1, 9)


class Application(NamedTuple):
    network: str
    family: str
    nodes: int
    label: str


APPLICATIONS = {
    "protein": Application("protein", "bernoulli", 230, "Protein, largest component"),
    "protein_all": Application("protein_all", "bernoulli", 270, "Protein, all nodes"),
    "tree_poisson": Application("tree", "poisson", 51, "Tree, Poisson"),
    "tree_negbinom": Application("tree", "negbinom", 51, "Tree, negative binomial"),
    "banana": Application("banana", "tweedie", 75, "Banana, Tweedie"),
}
PUBLISHED_FITS = ("protein", "tree_poisson", "tree_negbinom", "banana")
PLACEBO_HOSTS = {
    host.network: host
    for host in (
        Application("les_miserables", "bernoulli", 77, "Les Misérables, ties"),
        Application("tree", "negbinom", 51, "Tree"),
        Application("advice", "bernoulli", 71, "Lawyers' advice"),
        Application("sheep", "negbinom", 28, "Sheep"),
        Application("pollination", "negbinom", 78, "Pollination"),
    )
}
SAMPLERS = {
    "seed1": "Default sampler",
    "swaps": "Algorithm 1 with swaps",
    "published": "Algorithm 1 as published",
}
