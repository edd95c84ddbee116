"""The `eld` command. A command imports what it needs when it runs, so that help comes at once."""

import atexit
import gc
import traceback
from typing import Any

import click

import eldmodel
from eldmodel.cli import terminal
from eldmodel.cli.catalogue import cases, compile_solvers, export, solvers
from eldmodel.cli.claims import check, literature, verify
from eldmodel.cli.solving import pareto, solve
from eldmodel.cli.studies import compare, report
from eldmodel.errors import EldError

__all__ = ["main"]

# In the order of the help.
_ANSWERING = solve, verify, check, compare, pareto, report, literature
_CATALOGUE = cases, solvers, export, compile_solvers


class _Commands(click.Group):
    """Turns every failure into one message and an exit status."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def main(self, *arguments: Any, **settings: Any) -> Any:
        terminal.prepare_streams()
        return super().main(*arguments, **settings)

    def invoke(self, ctx: click.Context) -> object:
        # Imports and models make many objects and little garbage; searching them takes a second.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
        try:
            with terminal.messages():
                return super().invoke(ctx)
        except KeyboardInterrupt:
            terminal.tell("interrupted")
            ctx.exit(terminal.INTERRUPTED)
        except (EldError, OSError, MemoryError) as error:
            terminal.tell(f"error: {str(error) or 'there is not enough memory'}")
            ctx.exit(terminal.BAD_INPUT)
        except (click.ClickException, click.exceptions.Exit, click.Abort):
            raise
        except Exception:
            # Python's own status for a crash is 1, which a script would read as "infeasible".
            terminal.tell(f"{traceback.format_exc()}error: this is a fault in eldmodel")
            ctx.exit(terminal.FAULT)


@click.group(
    "eld",
    cls=_Commands,
    commands=[*_ANSWERING, *_CATALOGUE],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(eldmodel.__version__, prog_name="eldmodel")
def main() -> None:
    """Economic load dispatch: prove the optimum, and check heuristics and claims against it.

    \b
      eld solve sinha40
      eld compare sinha40 --out study
      eld verify sinha40 --claimed-cost 120549.11

    Exit status: 0 done; 1 the answer is no; 2 bad input or usage.
    """
