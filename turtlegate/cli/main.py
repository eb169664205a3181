"""The `turtlegate` command, and the one place where a fault becomes a line and an exit code.

No module of this folder imports a numerical library until its command runs.
"""

import signal
import sys
import traceback
from typing import Any

import click

from turtlegate import __version__
from turtlegate.cli.compare import compare
from turtlegate.cli.compensate import compensate
from turtlegate.cli.console import say
from turtlegate.cli.gating import apply, fit
from turtlegate.cli.inspect import inspect
from turtlegate.cli.review import review
from turtlegate.cli.score import score
from turtlegate.cli.simulate import simulate
from turtlegate.cli.studies import array_script, collect
from turtlegate.cli.teach import teach
from turtlegate.errors import UsageError
from turtlegate.run.cores import limit_blas_threads
from turtlegate.run.outcome import error_line


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt:
            say("interrupted; finished samples are kept, and nothing is half written")
            ctx.exit(130)
        except (click.ClickException, click.exceptions.Exit, click.Abort, BrokenPipeError):
            raise
        except Exception as error:
            if ctx.meta.get("debug"):
                traceback.print_exc()
            say(f"error: {error_line(error)}")
            ctx.exit(2 if isinstance(error, UsageError) else 1)


def _remember_debug(ctx: click.Context, _: click.Parameter, debug: bool) -> None:
    if debug:
        ctx.meta["debug"] = True


debug_option = click.option(
    "--debug", is_flag=True, expose_value=False, callback=_remember_debug, help="Show a traceback with an error."
)


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="turtlegate", message="%(prog)s %(version)s")
@debug_option
def cli() -> None:
    """Gate flow and mass cytometry data automatically. Start with: turtlegate fit sample.fcs"""


for command in (fit, apply, teach, review, compensate, collect, compare, inspect, score, simulate, array_script):
    cli.add_command(debug_option(command))


def main() -> None:
    limit_blas_threads()
    # A job is ended with SIGTERM, or SIGBREAK on Windows; exiting through Python removes what was half written.
    for ending in (signal.SIGTERM, getattr(signal, "SIGBREAK", signal.SIGTERM)):
        signal.signal(ending, lambda number, _: sys.exit(128 + number))
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    cli(prog_name="turtlegate")
