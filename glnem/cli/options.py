"""The options that several commands share. Those of reading and fitting follow from `settings`."""

import inspect
import re
from collections.abc import Callable
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from typer import Argument, Option

from glnem.errors import InputError, quoted
from glnem.settings import Folding, OpenChains, Prior, Reading, Settings, Specification, described

Data = Annotated[
    Path, Argument(help="Edge list, table, matrix or graph, in most formats; or a folder of them.")
]
FitFile = Annotated[Path, Argument(help="A file that `glnem fit` wrote.")]
CsvOut = Annotated[Path | None, Option(help="The CSV file to write. Default: standard output.")]
_OF_THE_MODEL = "formula", "offset", "trials"
_NOT_SELECTED = "dim", "position_draws", "swap_slots", "a", "kappa", "slab_scale", "spike_ratio"


def _option(kind: Any, text: str, panel: str, *flags: str) -> Any:
    return Annotated[
        kind | None, Option(*flags, help=text, rich_help_panel=panel, show_default=False)
    ]


def _members(annotation: Any) -> list[Any]:
    """The alternatives of a type, without their constraints."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _members(arguments[0])
    if origin in (Union, UnionType):
        return [member for argument in arguments for member in _members(argument)]
    return [annotation]


def _of_field(name: str, field: FieldInfo, panel: str) -> Any:
    """Typer gets a plain type, and pydantic does the checking."""
    first, *others = (kind for kind in _members(field.annotation) if kind is not NoneType)
    text, flag = described(field).replace("`", ""), f"--{name.replace('_', '-')}"
    if first is bool and field.default is None:
        return _option(bool, text, panel)
    if get_origin(first) is Literal:
        text += f" Choices: {quoted(get_args(first), 10)}."
    if get_origin(others[-1] if others else first) in (list, dict):
        return _option(list[str], f"{text} Repeatable.", panel, flag)
    return _option(first if first in (bool, int, float) and not others else str, text, panel, flag)


def _of_schema(schema: type[BaseModel], panel: Callable[[str], str]) -> dict[str, Any]:
    return {name: _of_field(name, x, panel(name)) for name, x in schema.model_fields.items()}


def _panel_of_setting(name: str) -> str:
    is_of_model = name in Specification.model_fields and name not in OpenChains.model_fields
    return "Model" if is_of_model else "Sampling"


Family = Annotated[
    str,
    Option(
        help=described(Settings.model_fields["family"]).replace("`", ""), rich_help_panel="Model"
    ),
]
OF_INPUT = {
    "nodes": _option(Path, "A table of node attributes.", "Reading"),
    "column_nodes": _option(Path, "That of a bipartite network's targets, or columns.", "Reading"),
    "covariate": _option(list[str], "A covariate matrix as NAME=FILE. Repeatable.", "Reading"),
} | _of_schema(Reading, lambda name: "Model" if name in _OF_THE_MODEL else "Reading")
OF_FIT = (
    OF_INPUT
    | _of_schema(Settings, _panel_of_setting)
    | _of_schema(Prior, lambda _: "Prior")
    | {"cores": _option(int, "Cores to use. Unset: all.", "Sampling")}
    | {"device": _option(str, "cpu, or gpu for the first visible GPU. Unset: cpu.", "Sampling")}
    | {"quiet": _option(bool, "Show no progress.", "Options", "--quiet")}
)
del OF_FIT["family"], OF_FIT["prior"]
OF_SELECT = {name: option for name, option in OF_FIT.items() if name not in _NOT_SELECTED}
_OF_FOLDS = _of_schema(Folding, lambda _: "Options")
OF_SELECT["holdout"] = _OF_FOLDS["holdout"]
OF_EVALUATE = _OF_FOLDS | {"family": _of_field("family", Settings.model_fields["family"], "Model")}
OF_EVALUATE |= OF_FIT


def assignment(text: str, form: str) -> tuple[str, str]:
    """A name may hold `=` inside brackets."""
    for equals in re.finditer("=", text):
        name, value = text[: equals.start()].strip(), text[equals.end() :].strip()
        if name and value and sum(map(name.count, "([")) <= sum(map(name.count, ")]")):
            return name, value
    raise InputError(f"Write {text!r} as {form}.")


def taking(options: dict[str, Any]) -> Callable[[Any], Any]:
    """Put `options` in place of a command's `**options`, since Typer reads the signature."""

    def decorate(command: Any) -> Any:
        signature, keyword = inspect.signature(command), inspect.Parameter.KEYWORD_ONLY
        *plain, _ = signature.parameters.values()
        shared = [
            inspect.Parameter(name, keyword, default=None, annotation=annotation)
            for name, annotation in options.items()
        ]
        command.__signature__ = signature.replace(parameters=[*plain, *shared])
        command.__annotations__ |= options
        return command

    return decorate
