"""`eld solve` and `eld pareto`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from eldmodel import study
from eldmodel.cli import flags
from eldmodel.cli.progress import count_progress, solve_progress
from eldmodel.cli.terminal import NO, Output, tell
from eldmodel.study.documents import require_own

if TYPE_CHECKING:
    from eldmodel.study import Front, Result


@click.command(cls=flags.CaseCommand)
@click.argument("case")
@flags.solver
@flags.gap
@flags.time_limit("Stop after this many seconds, with the best so far.")
@click.option("--seed", metavar="N", type=flags.Whole(), help="A heuristic's seed.")
@click.option("--evaluations", metavar="N", type=flags.Whole(), help="A heuristic's budget.")
@flags.options
@flags.plugins
@flags.plot
@flags.out("Write a page, figures, CSV and JSON.")
@flags.as_json
def solve(
    load: flags.Loader,
    case: str,
    seed: int | None,
    evaluations: int | None,
    options: dict[str, Any],
    plugins: tuple[str, ...],
    plot: Path | None,
    out: Path | None,
    as_json: bool,
    **settings: Any,
) -> None:
    """Find the best dispatch, and prove it.

    Ctrl-C gives the best dispatch and bound so far.
    """
    from eldmodel.study.report.result_tables import dispatch_tables, summary, title

    output = Output(as_json)
    for name, value in (("seed", seed), ("evaluations", evaluations)):
        if value is not None and options.setdefault(name, value) is not value:
            raise click.UsageError(f"give --{name} or --option {name}, not both")
    if out is not None:
        require_own(out, "result")
    system = load(case)
    with flags.using_plugins(plugins), solve_progress() as progress:
        result = study.solve(system, options=options, progress=progress, **settings)
    if as_json:
        output.document(result.to_dict())
    else:
        output.show([title(system), *dispatch_tables(result), summary(result)])
    _finish(result, result.feasible, plot, out)


@click.command(cls=flags.CaseCommand)
@click.argument("case")
@click.option(
    "--points",
    metavar="N",
    type=flags.Whole(),
    default=11,
    show_default=True,
    help="How many points to seek, with the two ends.",
)
@flags.time_limit("The seconds for each point.", 10)
@flags.solver
@flags.gap
@flags.options
@flags.plugins
@flags.plot
@flags.out("Write a page, figures, CSV and JSON.")
@flags.as_json
def pareto(
    load: flags.Loader,
    case: str,
    plugins: tuple[str, ...],
    plot: Path | None,
    out: Path | None,
    as_json: bool,
    **settings: Any,
) -> None:
    """Trace the front of cost against emission.

    Each point is the least cost under a cap on emission. Ctrl-C gives the front so far.
    """
    from eldmodel.study.report.result_tables import title
    from eldmodel.study.report.study_tables import front_table

    output = Output(as_json)
    if out is not None:
        require_own(out, "front")
    system = load(case)
    with flags.using_plugins(plugins), count_progress() as progress:
        front = study.pareto(system, progress=progress, **settings)
    if as_json:
        output.document(front.to_dict())
    else:
        table = front_table(front) if front.points else "No dispatch was found."
        output.show([title(system), table, front.message, "Interrupted." * front.interrupted])
    _finish(front, bool(front.points), plot, out)


def _finish(answer: Result | Front, found: bool, plot: Path | None, out: Path | None) -> None:
    """Write the files. The answer is printed by now, so a full disk cannot lose it."""
    if out is not None:
        answer.save(out)
        tell(f"wrote {out / 'report.html'}")
    if plot is not None and found:
        from eldmodel.study.report.drawing import save_figure

        save_figure(answer.plot(), plot)
        tell(f"wrote {plot}")
    elif plot is not None:
        tell(f"{plot} was not written, as there is no dispatch to draw")
    if not found:
        click.get_current_context().exit(NO)
