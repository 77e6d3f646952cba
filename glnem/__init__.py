"""Generalized linear network eigenmodels. Only the names exported here are public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from glnem.design.reading import read_network
    from glnem.errors import GlnemWarning, InputError
    from glnem.evaluation import evaluate
    from glnem.fitting import fit
    from glnem.network.network import Network
    from glnem.posterior.fit import Fit, load
    from glnem.report.model_table import table
    from glnem.selection import select
    from glnem.settings import Prior

__all__ = [
    "Fit",
    "GlnemWarning",
    "InputError",
    "Network",
    "Prior",
    "evaluate",
    "fit",
    "load",
    "read_network",
    "select",
    "table",
]

# Imported on first use, so that `glnem --help` answers without loading JAX.
_HOMES = {
    "Fit": "posterior.fit",
    "GlnemWarning": "errors",
    "InputError": "errors",
    "Network": "network.network",
    "Prior": "settings",
    "evaluate": "evaluation",
    "fit": "fitting",
    "load": "posterior.fit",
    "read_network": "design.reading",
    "select": "selection",
    "table": "report.model_table",
}


def __getattr__(name: str) -> Any:
    if name == "figures":
        return import_module("glnem.figures")
    if name not in _HOMES:
        raise AttributeError(f"module 'glnem' has no attribute {name!r}")
    return getattr(import_module(f"glnem.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "figures"]
