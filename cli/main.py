"""The `pipebound` command. Commands import what they need when they run, so help is quick."""

import io
import sys
from typing import Annotated

import typer

from ..data.errors import InputError, PipeboundError, UnsupportedError
from ..data.problems.kinds import kinds
from . import inventory, networks, solving, studies
from .flags import with_key_flags

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for kind in kinds().values():
    app.command(kind.name, help=kind.purpose)(solving.command_for(kind))
for command in (
    with_key_flags(networks.inspect, networks.every_key()),
    networks.simulate,
    with_key_flags(networks.export, networks.every_key()),
    networks.generate,
    studies.study,
    studies.report,
    inventory.fetch,
):
    app.command()(command)
app.command("list")(inventory.list_all)
app.command("compile")(inventory.compile_all)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"pipebound {version('pipebound')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Place valves, size pipes, schedule pumps and calibrate water networks, with proven gaps.

    Exit status: 0 done, 1 no feasible solution, 2 bad input.
    """


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a legacy console must not fail on a name
            stream.reconfigure(errors="backslashreplace")
    if sys.argv[1:2] and sys.argv[1] in kinds() and not {"-h", "--help"} & {*sys.argv}:
        from ..runs.process.worker import start_ahead

        start_ahead()  # it loads NumPy while the arguments are being read
    try:
        app(prog_name="pipebound")
    except PipeboundError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError | UnsupportedError) else 1)
