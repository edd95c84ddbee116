"""`eld compare` and `eld report`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import click

from eldmodel import study
from eldmodel.cli import flags
from eldmodel.cli.progress import count_progress
from eldmodel.cli.solving import answer_blocks
from eldmodel.cli.terminal import INTERRUPTED, NO, Output, tell
from eldmodel.study.report.tables import Block
from eldmodel.study.wording import counted


def _labelled(_: click.Context, __: click.Parameter, given: Iterable[str]) -> list[tuple[str, str]]:
    pairs = []
    for text in given:
        label, _equals, file = text.partition("=")
        if not (label.strip() and file):
            raise click.BadParameter(f"write it as LABEL=FILE, not {text!r}")
        pairs.append((label, file))
    return pairs


_imported = partial(click.option, metavar="LABEL=FILE", multiple=True, callback=_labelled)


@click.command(cls=flags.CaseCommand)
@click.argument("cases", metavar="CASE...", nargs=-1)
@click.option(
    "--solvers",
    metavar="LIST",
    multiple=True,
    callback=lambda _, __, lists: ",".join(lists) if lists else None,
    help="Such as de,pso,pso:preset=paper.  [default: every heuristic that takes the case]",
)
@flags.number("--runs", "N", "The runs of each solver on each case.", 30)
@flags.number("--evaluations", "N", "The budget of a run.  [default: 100000, unless timed]")
@flags.time_limit("The budget of a run, in seconds.")
@flags.number("--seed", "N", "The first run's seed; the others count up from it.", 1)
@flags.options
@flags.plugins
@_imported(
    "--runs-of",
    help="Imported runs, a dispatch in each row; LABEL@CASE says whose. May be repeated.",
)
@click.option("--objectives", metavar="A,B", help="Compare fronts, as of cost,emission.")
@flags.number("--points", "N", "How many points of the front are proved.", 50)
@_imported(
    "--fronts-of",
    help="Imported fronts: a dispatch in each row, and a column run. May be repeated.",
)
@flags.number("--tolerance", "MW", "How far such a run may break a constraint.", 0.001)
@flags.number("--jobs", "N", "How many runs go at once.  [default: all cores]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
@flags.out("Store each run as it ends, resume or add to a study, and write the report.")
@flags.number("--bound-time-limit", "S", "The seconds for proving each case's bound.", 60)
@flags.number("--success-gap", "G", "How near the optimum a success is, as a share.", 1e-6)
@flags.number("--timeout", "S", "Fail a run that takes longer.  [default: only one that is hung]")
def compare(
    load: flags.Loader, cases: tuple[str, ...], out: Path | None, output: Output, **settings: Any
) -> None:
    """Compare solvers over many seeds, beside a proved bound.

    If --out holds a study, only the runs that it lacks are made. CASE may then be left out.
    """
    if not cases and out is None:
        raise click.UsageError("Missing argument 'CASE...'.")
    systems = load(cases)
    with count_progress() as progress:
        comparison = study.compare(systems, out=out, progress=progress, **settings)
    output.show(comparison.to_dict, _blocks(comparison))
    if comparison.interrupted:
        resume = "give --out to keep them" if out is None else "the same command resumes"
        tell(f"interrupted after {counted(len(comparison.runs), 'run')}; {resume}")
        click.get_current_context().exit(INTERRUPTED)
    if out is not None:
        tell(f"wrote {out / 'report.html'}")
    if any(reference.status == "infeasible" for reference in comparison.references.values()):
        click.get_current_context().exit(NO)


@click.command(cls=flags.Command)
@click.argument("folder", type=click.Path(path_type=Path))
@flags.out("Draw it again, into a new folder or into FOLDER itself.")
def report(folder: Path, out: Path | None, output: Output) -> None:
    """Show a stored result, front or study.

    FOLDER is what --out wrote, under any release. Nothing is solved, and nothing in it is run.
    """
    answer = study.open(folder)
    blocks = _blocks(answer) if isinstance(answer, study.Comparison) else answer_blocks(answer)
    output.show(answer.to_dict, blocks)
    if out is not None:
        answer.save(out)
        tell(f"wrote {out / 'report.html'}")


def _blocks(comparison: study.Comparison) -> Iterator[Block]:
    from eldmodel.study.report import comparison_tables

    for case, reference in comparison.references.items():
        yield reference.case.title
        yield from comparison_tables.frequency_tables(comparison, case)
        yield from comparison_tables.dominance_tables(comparison, case)
        # Last, so that it is what stays on the screen.
        yield from comparison_tables.outcome_blocks(comparison, case)
    yield from comparison_tables.friedman_tables(comparison)
