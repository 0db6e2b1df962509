import importlib
import pkgutil
import sys
import warnings
from typing import Annotated

import typer

import seqdec
from seqdec._checks import InputError
from seqdec.cli import commands
from seqdec.cli._output import printable, warn

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # loading rich's formatter would be a quarter of --help's time
)
for module in pkgutil.iter_modules(commands.__path__):
    run = importlib.import_module(f"{commands.__name__}.{module.name}").run
    app.command(module.name, short_help=run.__doc__)(run)  # which is otherwise cut short


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"seqdec {seqdec.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Find the best step-size policy for a stochastic search."""


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Bad input ends it with status 2 and a message, not a traceback."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a console without ± or α still gets the numbers
            stream.reconfigure(errors="replace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: warn([str(message)])
            app(arguments, prog_name="seqdec")
    except InputError as error:
        message = str(error)
    except OSError as error:
        message = f"{error.filename}: {error.strerror}." if error.filename else str(error)
    print(f"Error: {printable(message)}", file=sys.stderr)
    sys.exit(2)
