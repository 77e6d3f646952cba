"""The `glnem` command."""

import io
import sys
import warnings
from importlib.metadata import version as installed_version
from typing import Annotated, Any

import typer

from glnem.cli import modelling, reading, results, workflow
from glnem.cli.console import tell
from glnem.errors import GlnemWarning, InputError, Note

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
for command in (
    reading.inspect,
    modelling.fit,
    results.summary,
    results.report,
    results.predict,
    results.positions,
    results.node_effects,
    results.simulate,
    results.compare,
    modelling.select,
):
    app.command()(command)
app.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})(
    workflow.run
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"glnem {installed_version('glnem')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Bayesian regression on networks, with the latent dimension selected for you."""


def _show_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    tell(f"{'Note' if issubclass(category, Note) else 'Warning'}: {message}")


def main(arguments: list[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("default", GlnemWarning)
        warnings.showwarning = _show_warning
        try:
            app(arguments, prog_name="glnem")
        except InputError as error:
            tell(f"Error: {error}")
        except OSError as error:
            tell(f"Error: {error}. Check the path, its permissions and the free disk space.")
        except MemoryError:
            tell("Error: out of memory. Lower --draws or --chains, or use a larger machine.")
    sys.exit(1)
