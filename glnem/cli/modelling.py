"""The commands that read a network and sample."""

import warnings
from itertools import count
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import glnem
from glnem.cli import options as o
from glnem.cli.console import FileKind, emit, show, tell
from glnem.cli.reading import given, read
from glnem.errors import FitWarning, Interrupted
from glnem.files import checkpoint_for
from glnem.settings import Prior, Settings, validated


def prepare(
    data: Path, out: Path | None, kind: FileKind, arguments: dict[str, Any]
) -> tuple[Any, dict[str, Any]]:
    """The network and the settings that a command's arguments describe."""
    from glnem.inference.backend import gpu_for
    from glnem.model.families import family_named

    settings = given(arguments, Settings) | {"prior": given(arguments, Prior)}
    validated(Settings, settings, "options")
    family_named(arguments["family"], arguments["link"])
    gpu_for(device := arguments["device"] or "cpu")
    network = read(data, arguments, out, kind).network
    tell(f"Read {network}")
    settings |= {"cores": arguments["cores"], "device": device}
    return network, settings | {"progress": not arguments["quiet"]}


@o.taking(o.OF_FIT)
def fit(
    data: o.Data,
    family: o.Family,
    out: Annotated[Path, Option(help="The NetCDF file to write.")],
    **options: Any,
) -> None:
    """Fit a network, select its latent dimension, and save the posterior."""
    network, settings = prepare(data, out, "fit", options | {"family": family})
    checkpoint = checkpoint_for(out)
    with warnings.catch_warnings():
        # The summary below ends with these.
        warnings.simplefilter("ignore", FitWarning)
        try:
            result = glnem.fit(network, checkpoint=checkpoint, **settings)
        except Interrupted as interrupt:
            _offer(interrupt.fit, out)
            raise
    result.save(out)
    checkpoint.unlink(missing_ok=True)
    show(result.summary())
    tell(f"Wrote {out}")


def _offer(partial: Any, out: Path) -> None:
    """Under a name that is not in use, so that it replaces nothing."""
    names = (out.with_name(f"{out.stem}.partial{n if n > 1 else ''}{out.suffix}") for n in count(1))
    path = next(name for name in names if not name.exists())
    partial.save(path)
    what = f"{partial.posterior.sizes['draw']:,} draws a chain"
    tell(
        f"Interrupted. Wrote the {'approximation' if partial.tree.attrs['approximate'] else what} "
        f"so far to {path}. Run the same command again to go on from here."
    )


@o.taking(o.OF_SELECT)
def select(
    data: o.Data,
    family: o.Family,
    out: Annotated[Path | None, Option(help="Also write the comparison as CSV.")] = None,
    min_dim: Annotated[int, Option(help="The lowest dimension. 0 is no latent term.")] = 1,
    folds: Annotated[
        int | None, Option(help="As in evaluate; 0 skips cross-validation. Default: 5, or 3 times.")
    ] = None,
    spread: Annotated[
        str, Option(help="The 1SE rule's margin: the folds' sd, or their se.")
    ] = "sd",
    **options: Any,
) -> None:
    """Compare fixed dimensions by AIC, BIC, DIC, WAIC and cross-validation.

    Unless you say otherwise, each fit has 2 chains of 500 draws, after 500 of warm-up.
    """
    network, settings = prepare(data, out, "CSV table", options | {"family": family})
    from glnem.report.tables import csv_text

    settings |= {
        "min_dim": min_dim,
        "folds": folds,
        "holdout": options["holdout"],
        "spread": spread,
    }
    selection = glnem.select(network, **settings)
    show(selection)
    if out:
        emit([csv_text(selection.with_choices())], out)
