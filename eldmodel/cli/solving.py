"""`eld solve` and `eld pareto`."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import click

from eldmodel import study
from eldmodel.cli import flags
from eldmodel.cli.progress import count_progress, solve_progress
from eldmodel.cli.terminal import NO, Output, tell
from eldmodel.study.destinations import require_own, require_writable
from eldmodel.study.report.tables import Block


def _solver_flags(command: flags.Callback) -> flags.Callback:
    """Add the flags that choose a solver, and that say where its answer goes."""
    shared: list[flags.Flag] = [flags.solver, flags.gap, flags.seed, flags.evaluations]
    out = flags.out("Write a page, figures, CSV and JSON.")
    for flag in reversed([*shared, flags.options, flags.plugins, flags.plot, out]):
        command = flag(command)
    return command


@click.command(cls=flags.CaseCommand)
@click.argument("case")
@flags.time_limit("Stop after this many seconds, with the best so far.")
@flags.certificate
@_solver_flags
def solve(**given: Any) -> None:
    """Find the best dispatch, and prove it.

    Ctrl-C gives the best dispatch and bound so far.
    """
    _answer("result", study.solve, solve_progress, **given)


@click.command(cls=flags.CaseCommand)
@click.argument("case")
@click.option("--objectives", metavar="A,B", help="Any two terms, such as cost,loss.")
@flags.number("--points", "N", "How many points to seek, with the two ends.", 11)
@flags.time_limit("The seconds for each point.", 10)
@_solver_flags
def pareto(**given: Any) -> None:
    """Trace the front of cost against emission.

    Each point is the least cost under a cap on emission. A model needs two objectives, which take
    their places. Ctrl-C gives the front so far.
    """
    _answer("front", study.pareto, lambda _: count_progress(), **given)


def _answer(
    kind: str,
    call: Callable[..., study.Result | study.Front],
    watch: Callable[[Any], AbstractContextManager[object]],
    load: flags.Loader,
    case: str,
    plugins: tuple[str, ...],
    plot: Path | None,
    out: Path | None,
    output: Output,
    options: dict[str, str],
    certificate: Path | None = None,
    **settings: object,
) -> None:
    """Make the call, print its answer, and only then write files, so a full disk cannot lose it."""
    from eldmodel.study.calls.solve import merged, order_of

    if out is not None:
        require_own(out, kind)
    if plot is not None:
        require_writable(plot)
    (system,) = load([case])
    order = order_of(system, certificate, case)
    flagged = {name: settings.pop(name) for name in ("seed", "evaluations")}
    with flags.using_plugins(plugins), watch(system) as progress:
        answer = call(system, progress=progress, options=merged(flagged, options), **settings)
    output.show(answer.to_dict, answer_blocks(answer))
    found = answer.feasible if isinstance(answer, study.Result) else bool(answer.points)
    if out is not None:
        answer.save(out)
        tell(f"wrote {out / 'report.html'}")
    if plot is not None and found:
        from eldmodel.study.report.drawing import save_figure

        save_figure(answer.plot(), plot)
        tell(f"wrote {plot}")
    elif plot is not None:
        tell(f"{plot} was not written, as there is no dispatch to draw")
    if order and isinstance(answer, study.Result):
        with solve_progress(system) as progress:
            order.for_result(answer, progress)
    if not found:
        click.get_current_context().exit(NO)


def answer_blocks(answer: study.Result | study.Front) -> Iterator[Block]:
    """Yield what the terminal shows of a result or a front."""
    from eldmodel.study.report import result_tables

    yield answer.case.title
    if isinstance(answer, study.Result):
        yield from (*result_tables.screen_tables(answer), result_tables.summary(answer))
    else:
        yield from result_tables.front_blocks(answer)
