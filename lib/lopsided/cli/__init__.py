"""The command line. Exit status: 0 done, 1 a check or a fit failed, 2 bad input."""

import io
import signal
import sys
import warnings
from typing import Any

import click

from lopsided import __version__
from lopsided.cli import fit, studies
from lopsided.errors import InputError, LopsidedError


class _Commands(click.Group):
    def invoke(self, context: click.Context) -> Any:
        """A user's mistake gets its message, and no traceback."""
        try:
            with warnings.catch_warnings():
                warnings.showwarning = lambda text, *_, **__: click.echo(f"Note: {text}", err=True)
                return super().invoke(context)
        except LopsidedError as error:
            click.echo(f"Error: {error}", err=True)
            sys.exit(2 if isinstance(error, InputError) else 1)
        except KeyboardInterrupt:
            click.echo("\nInterrupted.", err=True)
            sys.exit(130)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="lopsided")
def commands() -> None:
    """Regression for samples drawn by their outcome, and the papers behind it, reproduced."""


for _command in (studies.reproduce, studies.check, fit.fit, studies.new, studies.record):
    commands.add_command(_command)


def main() -> None:
    """Run the command line."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that it cleans up like Ctrl-C
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a name must not crash a legacy locale
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="replace")
    commands(prog_name="lopsided")
