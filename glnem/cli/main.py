"""The `glnem` command."""

import atexit
import gc
import io
import sys
import warnings
from typing import Annotated, Any

import typer

from glnem.cli import comparing, modelling, reading, results, workflow
from glnem.cli.console import tell
from glnem.errors import GlnemWarning, InputError, Note
from glnem.version import VERSION

_OBJECTS_BETWEEN_COLLECTIONS = 50_000

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
for command in (
    reading.inspect,
    modelling.fit,
    results.summary,
    results.report,
    results.explain,
    results.predict,
    results.forecast,
    results.contrast,
    results.groups,
    results.positions,
    results.node_effects,
    results.random_effects,
    results.dispersions,
    results.variance_shares,
    results.associations,
    results.simulate,
    comparing.table,
    comparing.evaluate,
    comparing.compare,
    modelling.select,
    workflow.examples,
):
    app.command()(command)
app.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})(
    workflow.run
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"glnem {VERSION}")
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
    arguments = sys.argv[1:] if arguments is None else arguments
    # Imports make many lasting objects, and searching them for garbage slows every command.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("default", GlnemWarning)
        warnings.showwarning = _show_warning
        try:
            # Typer would swallow the `--` that ends Snakemake's options.
            if arguments[:1] == ["run"] and "--help" not in arguments:
                workflow.start(arguments[1:])
            app(arguments, prog_name="glnem")
        except InputError as error:
            tell(f"Error: {error}")
        except OSError as error:
            tell(f"Error: {error}. Check the path, its permissions and the free disk space.")
        except MemoryError:
            mend = (
                "Lower --draws or --chains"
                if arguments[0] in ("fit", "select", "evaluate")
                else "Give less input"
            )
            tell(f"Error: out of memory. {mend}, or use a larger machine.")
    sys.exit(1)
