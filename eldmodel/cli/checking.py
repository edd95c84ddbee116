"""`eld check`."""

from importlib.resources import files

import click

from eldmodel import study
from eldmodel.cli import flags
from eldmodel.cli.terminal import NO, Output
from eldmodel.study.report.tables import facts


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
@flags.as_json
def check(load: flags.Loader, file: str, case: str | None, as_json: bool) -> None:
    """Check a certificate, in exact arithmetic.

    FILE is what `eld solve` or `eld verify` wrote with --certificate.
    """
    output = Output(as_json)
    if case is None and (changes := [*getattr(load, "keywords", ())]):
        raise click.UsageError(f"--{changes[0].replace('_', '-')} changes a case; give --case too.")
    checked = study.check(file, None if case is None else load([case])[0])
    verdict = "valid" if checked.valid else "not valid"
    rows = [("certificate", verdict), ("bound", checked.bound), ("reason", checked.reason)]
    output.show(checked.to_dict, [facts(rows)])
    if not checked.valid:
        click.get_current_context().exit(NO)
