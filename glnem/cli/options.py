"""The options that several commands share."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from glnem.model.family_names import FAMILY_NAMES


def _group(panel: str) -> Any:
    def option(kind: Any, text: str, *names: str) -> Any:
        own = Option(*names, help=text, rich_help_panel=panel, show_default=False)
        return Annotated[kind | None, own]

    return option


reading, model, sampling, prior = map(_group, ("Reading", "Model", "Sampling", "Prior"))

Data = Annotated[
    Path, Argument(help="Edge list, table, matrix or graph, in most formats. It may be compressed.")
]
FitFile = Annotated[Path, Argument(help="A file that `glnem fit` wrote.")]
CsvOut = Annotated[Path | None, Option(help="The CSV file to write. Default: standard output.")]
Family = Annotated[str, Option(help=f"One of {', '.join(FAMILY_NAMES)}.", rich_help_panel="Model")]

OF_INPUT = {
    "formula": model(
        str, "Terms, such as 'log(km) + sender(log(gdp)) + same(bloc)'. Default: all columns."
    ),
    "offset": model(str, "Added to the linear predictor, such as 'log(hours)'."),
    "trials": model(str, "The column of trials, for the binomial family."),
    "directed": reading(bool, "Ties run from source to target, or row to column.", "--directed"),
    "bipartite": reading(bool, "Sources and targets are two sets of nodes.", "--bipartite"),
    "nodes": reading(Path, "A table of node attributes."),
    "column_nodes": reading(Path, "That of a bipartite network's targets, or columns."),
    "covariate": reading(list[str], "A covariate matrix as NAME=FILE. Repeatable."),
    "source": reading(str, "The column of first nodes, by its header or its number."),
    "target": reading(str, "The column of second nodes."),
    "weight": reading(
        list[str], "The column of weights, or 1 if every row is a tie. Several are times or layers."
    ),
    "time": reading(str, "The column of times, or a name for a file's networks, one a time."),
    "layer": reading(str, "The same for layers, such as products or relations."),
    "time_format": reading(str, "How the times are spelt, such as '%d/%m/%Y' or 'Y%Y'."),
    "every": reading(str, "Add events up into periods of this length, such as 1D, 1M or 86400."),
    "presence": reading(
        str, "always, listed or span: where a node is there, so that its unlisted pairs are zeros."
    ),
    "since": reading(str, "The first time to model. Earlier ones serve only lag()."),
    "levels": reading(str, "If the weights are text: the levels in order, as low,medium,high."),
    "missing": reading(
        list[str],
        "Codes of missing weights, as 9,10, or of a column, as km=-9; or none. Repeatable.",
    ),
    "drop": reading(list[str], "A node to leave out, such as a total. Repeatable."),
    "lookalikes": reading(str, "merge or separate names that differ only in case or spacing."),
    "where": reading(str, "The rows of a table to keep, such as 'year == 2006'."),
    "absent": reading(str, "zero or missing: what an unlisted pair means."),
    "symmetrize": reading(str, "sum, mean, max or min of a pair's several weights."),
    "repeats": reading(str, "The same for one dyad's rows, if directed or bipartite."),
    "self_loops": reading(bool, "Model the diagonal too.", "--self-loops"),
    "layout": reading(
        str, "table, matrix, nominations, adjacency-list, sif or lgl; or labelled or unlabelled."
    ),
    "encoding": reading(str, "The text encoding, such as cp1250."),
    "decimal": reading(str, "The decimal mark: . or ,"),
    "sheet": reading(str, "The worksheet, graph or matrix, in a file of several."),
    "names": reading(str, "The node table's column, or the graph's attribute, with the names."),
    "keep": reading(
        list[str], "A column that the model does not use, to keep for colours and --by. Repeatable."
    ),
    "skip_incomplete": reading(
        bool, "Leave a pair unobserved if it lacks a covariate.", "--skip-incomplete"
    ),
    "max_nodes": reading(
        int, "Refuse larger networks. Default: 10000 (variational: 500000; paper: 5000)."
    ),
}
SHARED = OF_INPUT | {
    "link": model(str, "For probabilities and levels: logit (default), probit, cloglog or loglog."),
    "ppml": model(
        bool, "With poisson: take any weights from 0 up, and model only their means.", "--ppml"
    ),
    "as_published": model(
        bool,
        "The paper's model with the paper's priors. --sampler paper implies it.",
        "--as-published",
    ),
    "node_effects": model(bool, "Give each node a level of its own. Default: on."),
    "reciprocity": model(
        bool, "Link a pair's two directions. Default: on for directed gaussian and logit ties."
    ),
    "pair_effects": model(
        bool, "Give each pair a lasting level. Default: on if pairs are seen in several slices."
    ),
    "varying": model(
        list[str],
        "What varies by slice: intercept, node_effects and eigenvalues (the default), or none. A "
        "term's name adds its coefficient.",
    ),
    "max_dim": model(
        int, "The largest latent dimension. Default: 8, raised to 16 and 32 if that is too low."
    ),
    "warmup": sampling(int, "Tuning iterations a chain. Default: 500 (fit with --draws: 1000)."),
    "draws": sampling(int, "Kept draws a chain. Default: until converged (select: 500)."),
    "ess": sampling(int, "Effective draws to reach. Default: 400, in 2000 draws a chain or more."),
    "max_iterations": sampling(
        int, "The most a chain, to reach them. Default: 5000 to 60000, by size."
    ),
    "chains": sampling(int, "Default: 4 (select: 2)."),
    "seed": sampling(int, "Default: 0."),
    "cores": sampling(int, "Cores to use. Default: all."),
    "sampler": sampling(
        str,
        "collapsed (default); variational, an approximation for large networks; or paper for "
        "Algorithm 1.",
    ),
    "eigenvalue_sd": prior(float, "At a fixed dimension. Default: learnt."),
    "coefficient_sd": prior(float, "Of every coefficient. Default: by the data's units."),
    "dispersion_scale": prior(float, "Half-Cauchy scale. Default: by the data's units."),
    "node_scale": prior(
        float, "Half-Cauchy scale of the sds of effects and deviations. Default: by the data."
    ),
    "scale_to_data": prior(
        bool,
        "The scales that you give are in sds of the covariates and Gaussian weights.",
        "--scale-to-data",
    ),
    "quiet": Annotated[bool | None, Option("--quiet", help="Show no progress.")],
}
OF_ONE_FIT = {
    "dim": model(int, "Fix the latent dimension instead of selecting it."),
    "position_draws": sampling(int, "Draws of the positions to keep. Default: 1000."),
    "swap_slots": sampling(bool, "Add the slot swap to Algorithm 1.", "--swap-slots"),
    "a": prior(float, "First shape of the SS-IBP's sticks. Default: 1/d.", "--a"),
    "kappa": prior(float, "Penalty on the first stick. Default: d^1.1."),
    "slab_scale": prior(
        str,
        "Laplace scale of the eigenvalues, or auto to learn it. Default: auto.",
    ),
    "spike_ratio": prior(float, "v0, for a continuous spike in Algorithm 1. Default: 0."),
}


def taking(options: dict[str, Any]) -> Callable[[Any], Any]:
    """Put `options` in place of a command's `**options`, since Typer reads the signature."""

    def decorate(command: Any) -> Any:
        signature, keyword = inspect.signature(command), inspect.Parameter.KEYWORD_ONLY
        *own, _ = signature.parameters.values()
        shared = [
            inspect.Parameter(name, keyword, default=None, annotation=annotation)
            for name, annotation in options.items()
        ]
        command.__signature__ = signature.replace(parameters=[*own, *shared])
        command.__annotations__ |= options
        return command

    return decorate
