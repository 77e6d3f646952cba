"""Read the network that a command's arguments describe."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from glnem.cli import options as o
from glnem.cli.console import FileKind, check_output, show
from glnem.errors import InputError
from glnem.settings import Reading, validated

if TYPE_CHECKING:
    from glnem.design.reading import Read


def given(arguments: dict[str, Any], schema: Any) -> dict[str, Any]:
    return {
        name: arguments[name] for name in schema.model_fields if arguments.get(name) is not None
    }


def read(
    data: Path, arguments: dict[str, Any], out: Path | None = None, kind: FileKind = "fit"
) -> "Read":
    from glnem.design.reading import read_in_full

    covariates = {}
    for text in arguments["covariate"] or []:
        name, _, path = text.partition("=")
        if not name or not path or name in covariates:
            raise InputError(f"Write --covariate NAME=FILE, with each name once, not {text!r}.")
        covariates[name] = Path(path)
    tables = arguments["nodes"], arguments["column_nodes"]
    check_output(out, kind, data, *tables, *covariates.values())
    options = validated(Reading, given(arguments, Reading), "reading options")
    return read_in_full(data, tables, covariates, options)


@o.taking(o.OF_INPUT)
def inspect(data: o.Data, **options: Any) -> None:
    """Say how a file is understood, and which families fit it. Nothing is sampled."""
    from glnem.design.description import facts, first_rows
    from glnem.model.checks import suitable_families

    network, found, findings = read(data, options)
    try:
        families = ", ".join(suitable_families(network))
    except InputError as error:
        families = f"none. {error}"
    for title, text in (facts(network, found) | {"Families that fit": families}).items():
        show(f"{title + ':':19}{text}")
    show("\nWhat was found out:")
    for subject, text, _ in findings:
        show(f"{subject + ':':19}{text}")
    table = first_rows(network, found).to_string(index=False, na_rep="unknown")
    show(f"\nThe first rows, as understood:\n{table}")
