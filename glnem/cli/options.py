"""The options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option


def _group(panel: str) -> Any:
    return lambda text, *names: Option(*names, help=text, rich_help_panel=panel, show_default=False)


reading, model, sampling, prior = map(_group, ("Reading", "Model", "Sampling", "Prior"))

Data = Annotated[
    Path,
    Argument(help="Edge list, dyad table or adjacency matrix: CSV, TSV, text, xlsx or GraphML."),
]
FitFile = Annotated[Path, Argument(help="A file that `glnem fit` wrote.")]
CsvOut = Annotated[Path | None, Option(help="The CSV file to write. Default: standard output.")]
Quiet = Annotated[bool, Option("--quiet", help="Show no progress.")]

Nodes = Annotated[Path | None, reading("A table of node attributes.")]
Covariate = Annotated[list[str] | None, reading("A covariate matrix as NAME=FILE. Repeatable.")]
Layout = Annotated[str | None, reading("table, matrix, or a labelled or unlabelled matrix.")]
Source = Annotated[str | None, reading("The column of first nodes.")]
Target = Annotated[str | None, reading("The column of second nodes.")]
Weight = Annotated[str | None, reading("The column of weights, or 1 if every row is a tie.")]
Absent = Annotated[str | None, reading("zero or missing: what an unlisted pair means.")]
Symmetrize = Annotated[str | None, reading("sum, mean, max or min of a pair's several weights.")]
SelfLoops = Annotated[bool, reading("Model the diagonal too.", "--self-loops")]
Encoding = Annotated[str | None, reading("The text encoding, such as cp1250.")]
Decimal = Annotated[str | None, reading("The decimal mark: . or ,")]
Sheet = Annotated[str | None, reading("The worksheet that holds the network.")]
MaxNodes = Annotated[int | None, reading("Refuse larger networks. Default: 5000.")]

Family = Annotated[
    str, model("bernoulli, binomial, poisson, negbinom, gaussian, gamma, beta or tweedie.")
]
Link = Annotated[
    str | None, model("For probabilities: logit (default), probit, cloglog or loglog.")
]
Formula = Annotated[
    str | None,
    model("Terms, such as 'log(km) + sum(log(gdp)) + same(bloc)'. Default: all columns."),
]
Offset = Annotated[str | None, model("Added to the linear predictor, such as 'log(hours)'.")]
Trials = Annotated[str | None, model("The column of trials, for the binomial family.")]
MaxDim = Annotated[int | None, model("The largest latent dimension. Default: 8.")]
Dim = Annotated[int | None, model("Fix the latent dimension instead of selecting it.")]

Warmup = Annotated[int | None, sampling("Tuning iterations a chain. Default: 1000 (select: 500).")]
Draws = Annotated[int | None, sampling("Kept draws a chain. Default: 2000 (select: 500).")]
Chains = Annotated[int | None, sampling("Default: 4 (select: 2).")]
Seed = Annotated[int | None, sampling("Default: 0.")]
Cores = Annotated[int | None, sampling("Chains to run at once. Default: all cores.")]
PositionDraws = Annotated[int | None, sampling("Draws of the positions to keep. Default: 1000.")]
Sampler = Annotated[str | None, sampling("collapsed (default), or paper for Algorithm 1.")]
SwapSlots = Annotated[bool, sampling("Add the slot swap to Algorithm 1.", "--swap-slots")]

A = Annotated[float | None, prior("First shape of the SS-IBP's sticks. Default: 1/d.", "--a")]
Kappa = Annotated[float | None, prior("Penalty on the first stick. Default: d^1.1.")]
SlabScale = Annotated[float | None, prior("Laplace scale of the eigenvalues. Default: sqrt(n/2).")]
SpikeRatio = Annotated[
    float | None, prior("v0, for a continuous spike in Algorithm 1. Default: 0.")
]
EigenvalueSd = Annotated[float | None, prior("At a fixed dimension. Default: sqrt(n).")]
CoefficientSd = Annotated[float | None, prior("Default: 10.")]
DispersionScale = Annotated[float | None, prior("Half-Cauchy scale. Default: 1.")]
