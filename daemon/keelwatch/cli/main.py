"""The `keelwatch` command."""

import gc
import io
import os
import sys
from difflib import get_close_matches
from importlib import import_module
from typing import Any

import click

from keelwatch._base.errors import CheckFailedError, InputError
from keelwatch._base.text import printable

# Command to module. Each is imported only when called, so that the daemon loads no more than it uses.
_COMMANDS = {
    "demo": "demo",
    "run": "run",
    "status": "status",
    "dashboard": "dashboard",
    "audit": "audit",
    "totals": "totals",
    "voyages": "totals",
    "energy": "energy",
    "statement": "statement",
    "eu": "eu",
    "export": "export",
    "forecast": "forecast",
    "seemp": "seemp",
    "design": "design",
    "calc": "calc",
    "log": "log",
    "import": "import_",
    "replay": "replay",
    "office": "office",
    "verify": "upkeep",
    "backup": "upkeep",
    "init": "init",
    "check": "check",
    "probe": "probe",
    "sim": "sim",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        module = import_module(f"keelwatch.cli.{_COMMANDS[cmd_name]}")
        return next(c for c in vars(module).values() if isinstance(c, click.Command) and c.name == cmd_name)

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if args[0] not in _COMMANDS and (near := get_close_matches(args[0], _COMMANDS, 1)):
            ctx.fail(f"No such command {args[0]!r}. Did you mean {near[0]}?")
        return super().resolve_command(ctx, args)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Each command's first sentence in full, where click would cut it off."""
        commands = ((name, self.get_command(ctx, name)) for name in _COMMANDS)
        with formatter.section("Commands"):
            formatter.write_dl([(name, found.get_short_help_str(200)) for name, found in commands if found])

    def invoke(self, ctx: click.Context) -> Any:
        # Keelwatch's matrices are too small for BLAS threads, which cost memory and start-up time.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        gc.set_threshold(20_000)  # at the default, reading a year's intervals is mostly collecting garbage
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="replace")  # a letter that the terminal lacks is no failure
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise  # click ends quietly
        except OSError as error:  # chiefly standard output, sent to a full disk
            place = printable(str(error.filename or "keelwatch"))
            click.echo(f"{place}: {error.strerror or error}", err=True)
            sys.exit(2)
        except (InputError, CheckFailedError) as error:
            click.echo("\n".join(printable(line) for line in str(error).split("\n")), err=True)
            sys.exit(2 if isinstance(error, InputError) else 1)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="keelwatch")
def main() -> None:
    """Fuel, distance, EEOI, CII and SEEMP for a ship. Try: keelwatch demo

    Options follow the command: keelwatch status --config ship.toml
    """
