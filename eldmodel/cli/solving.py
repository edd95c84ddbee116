"""`eld solve` and `eld pareto`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from eldmodel import study
from eldmodel.cli import flags
from eldmodel.cli.progress import count_progress, solve_progress
from eldmodel.cli.terminal import NO, Output, tell
from eldmodel.study.report.destinations import require_own, require_writable

if TYPE_CHECKING:
    from eldmodel.study import Front, Result


def _solver_flags(command: flags.Command) -> flags.Command:
    """Add the flags that choose a solver, and that say where its answer goes."""
    shared: list[Any] = [flags.solver, flags.gap, flags.seed, flags.evaluations, flags.options]
    shared += [flags.plugins, flags.plot, flags.out("Write a page, figures, CSV and JSON.")]
    for flag in reversed([*shared, flags.as_json]):
        command = flag(command)
    return command


@click.command(cls=flags.CaseCommand)
@click.argument("case")
@flags.time_limit("Stop after this many seconds, with the best so far.")
@_solver_flags
def solve(
    load: flags.Loader,
    case: str,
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
    _check_destinations("result", plot, out)
    system = load(case)
    with flags.using_plugins(plugins), solve_progress() as progress:
        result = study.solve(system, progress=progress, **_arguments(**settings))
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
@_solver_flags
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
    from eldmodel.study.report.front_tables import front_blocks
    from eldmodel.study.report.result_tables import title

    output = Output(as_json)
    _check_destinations("front", plot, out)
    system = load(case)
    with flags.using_plugins(plugins), count_progress() as progress:
        front = study.pareto(system, progress=progress, **_arguments(**settings))
    if as_json:
        output.document(front.to_dict())
    else:
        output.show([title(system), *front_blocks(front)])
    _finish(front, bool(front.points), plot, out)


def _arguments(
    seed: int | None, evaluations: int | None, options: dict[str, str], **others: Any
) -> dict[str, Any]:
    """Put the flags that stand for a solver's options among those."""
    from eldmodel.study.calls.solve import merged

    return others | {"options": merged({"seed": seed, "evaluations": evaluations}, options)}


def _check_destinations(kind: str, plot: Path | None, out: Path | None) -> None:
    if out is not None:
        require_own(out, kind)
    if plot is not None:
        require_writable(plot)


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
