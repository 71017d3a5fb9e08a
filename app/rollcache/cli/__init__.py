"""The `rollcache` command. Each module holds one subcommand, and imports heavy packages late."""

import sys
from typing import Annotated

import typer

from rollcache import __version__
from rollcache.cli.agent import agent
from rollcache.cli.apply import apply
from rollcache.cli.assess import assess
from rollcache.cli.counts import counts
from rollcache.cli.demo import demo
from rollcache.cli.drain import drain
from rollcache.cli.history import export, import_
from rollcache.cli.installation import check_installed
from rollcache.cli.parsing import SUBCOMMANDS, Commands, WithSubcommands
from rollcache.cli.purge import purge
from rollcache.cli.replay import replay
from rollcache.cli.reproduce import reproduce
from rollcache.cli.rules import ban, pin
from rollcache.cli.serve import serve, worker
from rollcache.cli.setup.commands import check, setup
from rollcache.cli.status import status
from rollcache.cli.testbed import run_testbed
from rollcache.cli.token import token
from rollcache.cli.topology import topology
from rollcache.cli.tune import tune
from rollcache.problems import ControllerError, InputError, ProblemError

app = typer.Typer(
    no_args_is_help=True,
    cls=Commands,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(assess)
app.command()(serve)
app.command()(worker)
app.command(cls=WithSubcommands)(agent)
app.command()(counts)
app.command()(topology)
app.command()(status)
app.command()(apply)
app.command()(token)
app.command()(pin)
app.command()(ban)
app.command()(drain)
app.command()(purge)
app.command()(export)
app.command("import")(import_)
app.command()(replay)
app.command()(tune)
app.command()(reproduce)
app.command()(demo)
app.command("testbed")(run_testbed)

_of_agent = typer.Typer(cls=Commands, rich_markup_mode=None)
_of_agent.command()(setup)
_of_agent.command()(check)
app.add_typer(_of_agent, name=SUBCOMMANDS.format("agent"), hidden=True)


def _print_version(asked: bool) -> None:
    if asked:
        print(__version__)
        raise typer.Exit


@app.callback()
def _root(
    context: typer.Context,
    _: Annotated[
        bool,
        typer.Option(
            "--version", help="Print the version.", callback=_print_version, is_eager=True
        ),
    ] = False,
) -> None:
    """Decide what each cache in a network holds."""
    check_installed(str(context.invoked_subcommand))


def main() -> None:
    try:
        app(prog_name="rollcache")
    except (ControllerError, InputError, ProblemError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
