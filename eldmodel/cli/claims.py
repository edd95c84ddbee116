"""`eld verify`, `eld check` and `eld literature`."""

from __future__ import annotations

from collections.abc import Iterator
from importlib.resources import files
from itertools import groupby
from pathlib import Path
from typing import Any

import click

from eldmodel import study
from eldmodel.cli import flags
from eldmodel.cli.progress import count_progress, solve_progress
from eldmodel.cli.terminal import NO, Output, tell
from eldmodel.study.destinations import require_own
from eldmodel.study.report.tables import Block, TextTable, facts, fixed, percent, proved_bound
from eldmodel.study.wording import counted


@click.command(cls=flags.CaseCommand)
@click.argument("case")
@click.argument("dispatch", required=False)
@click.option("--claimed-cost", metavar="X", help="The cost as it is printed, with all its digits.")
@flags.named(
    "--claimed",
    metavar="TERM=X",
    help="A term such as loss, or the objective, as it is printed; may be repeated.",
)
@flags.number("--tolerance", "MW", "How far a constraint may be broken.  [default: 0.001]")
@flags.time_limit("The seconds for proving the bound.", 60)
@flags.certificate
@flags.out("Write a page, and the verdicts as CSV and LaTeX.")
def verify(
    load: flags.Loader,
    case: str,
    dispatch: str | None,
    certificate: Path | None,
    out: Path | None,
    output: Output,
    **settings: Any,
) -> None:
    """Judge a dispatch, a claimed cost, or a paper's table of results.

    DISPATCH is a table period,unit,p_mw, a table with a column for each unit, or the JSON of
    `eld solve`. It may be a control vector, or a table with a column or a row for each method.
    For a model it is that JSON or a table variable,value; without it, the values that the model
    holds are judged.
    """
    from eldmodel.study.calls.solve import order_of
    from eldmodel.study.calls.verify import refuting_bound

    given = {name: value for name, value in settings.items() if value is not None}
    (system,) = load([case])
    order = order_of(system, certificate, case, dispatch)
    if out:
        require_own(out, "verdicts")
    with solve_progress(system) as progress:
        verdict = study.verify(system, dispatch, progress=progress, **given)
    table = verdict if isinstance(verdict, study.Verdicts) else study.Verdicts((verdict,))
    first = table.claims[0]
    output.show(verdict.to_dict, table.blocks() if table is verdict else _verdict_blocks(first))
    if out:
        table.save(out)
        tell(f"wrote {out / 'report.html'}")
    if order:
        with solve_progress(system) as progress:
            order.for_verdict(first, refuting_bound(table.claims), given["time_limit"], progress)
    if verdict.refuted:
        click.get_current_context().exit(NO)


def _print_checker(ctx: click.Context, _: click.Parameter, asked: bool) -> None:
    if asked:
        click.echo((files("eldmodel.certificates") / "checker.py").read_bytes(), nl=False)
        ctx.exit()


@click.command(cls=flags.CaseCommand)
@click.argument("file")
@click.option("--case", metavar="CASE", help="Confirm too that the data are this case's.")
@click.option(
    "--print-checker",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_print_checker,
    help="Print the checker, which runs alone as `python checker.py FILE`.",
)
def check(load: flags.Loader, file: str, case: str | None, output: Output) -> None:
    """Check a certificate, in exact arithmetic.

    FILE is what `eld solve` or `eld verify` wrote with --certificate.
    """
    if case is None and (changes := [*getattr(load, "keywords", ())]):
        raise click.UsageError(f"--{changes[0].replace('_', '-')} changes a case; give --case too.")
    checked = study.check(file, None if case is None else load([case])[0])
    verdict = "valid" if checked.valid else "not valid"
    rows = [("certificate", verdict), ("bound", checked.bound), ("reason", checked.reason)]
    output.show(checked.to_dict, [facts(rows)])
    if not checked.valid:
        click.get_current_context().exit(NO)


@click.command(cls=flags.Command)
@flags.time_limit("The seconds for proving each bound.", 30)
def literature(time_limit: float, output: Output) -> None:
    """Check every claim of five papers against proved bounds."""
    with count_progress() as progress:
        review = study.literature(time_limit=time_limit, progress=progress)
    output.show(review.to_dict, _review_blocks(review))


def _verdict_blocks(verdict: study.Verdict) -> Iterator[Block]:
    from eldmodel.study.report import result_tables

    money, mass = verdict.case.measures
    yield verdict.case.title
    yield from result_tables.grid_tables((verdict.audit and verdict.audit.grid) or (), verdict.case)
    if verdict.violations:
        yield result_tables.violation_table("Violations", verdict.violations)
    broken = f"infeasible, with {counted(len(verdict.violations), 'violation')}"
    objective = verdict.audit.objective if verdict.audit else None
    measure = money if verdict.bound_on == "cost" else f"on the {verdict.bound_on}" * bool(money)
    yield facts(
        [
            *verdict.case.conditions(),
            ("dispatch", {None: None, True: "feasible", False: broken}[verdict.feasible]),
            *result_tables.totals(verdict.case, objective, verdict.cost),
            ("emission", fixed(verdict.emission, 4, mass)),
            ("loss", result_tables.total_loss(verdict.audit.loss_mw if verdict.audit else None)),
            *result_tables.other_terms(verdict.case, verdict.terms),
            ("bound", proved_bound(verdict.bound, measure, verdict.case.objective.sense)),
            ("gap", percent(verdict.gap)),
            ("scope", verdict.scope),
            ("claim", verdict.claim and verdict.claim.replace("_", " ")),
            ("reason", verdict.reason),
            *(("explanation", each.text) for each in verdict.explanations),
        ]
    )


def _review_blocks(review: study.Review) -> Iterator[Block]:
    for (paper, problem), findings in groupby(review.findings, lambda f: (f.paper, f.problem)):
        entries = []
        for each in findings:
            word = each.claim.replace("_", " ") + ", certified" * each.certified
            entries.append((f"{each.table} {each.method}", f"{each.claimed} {word}. {each.reason}"))
        yield facts(entries, f"{paper}: {problem}")
    counts = [(claim.replace("_", " "), str(number)) for claim, number in review.counts().items()]
    certified = sum(finding.certified for finding in review.findings)
    note = (
        f"A checked certificate backs {certified} of those that are impossible. "
        "A verdict holds for the data of the built-in case. A claim may rest on other data."
    )
    yield TextTable("", ("verdict", "claims"), counts, note)
