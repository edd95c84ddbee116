"""`eld cases`, `eld solvers`, `eld export` and `eld compile`."""

from __future__ import annotations

import time
from collections.abc import Iterator
from typing import TYPE_CHECKING

import click

import eldmodel
from eldmodel import study
from eldmodel.cli import flags
from eldmodel.cli.progress import compile_progress
from eldmodel.cli.terminal import Output
from eldmodel.errors import DataError, EldError
from eldmodel.files.atomic import contents
from eldmodel.study.documents import Document, document
from eldmodel.study.report.tables import Block, TextTable, facts, fixed

if TYPE_CHECKING:
    from eldmodel.study.registry import Method


@click.command(cls=flags.Command)
@click.argument("names", metavar="[CASE]...", nargs=-1)
def cases(names: tuple[str, ...], output: Output) -> None:
    """List the built-in cases.

    Name a case to see its source, its variants, and which of its numbers are unconfirmed.
    """
    from eldmodel.files.cases.variants import variants_of

    systems = [eldmodel.load(name) for name in names or eldmodel.case_names()]
    rows = []
    for each in systems:
        size, features = (str(len(each.units)), str(each.periods)), ", ".join(each.features)
        demand = "-".join(f"{mw:g}" for mw in sorted({min(each.demand), max(each.demand)}))
        rows.append((each.name, *size, demand, features))
    header = ("case", "units", "periods", "demand MW", "features")
    note = "`eld cases NAME` gives a case's source, and says which numbers are unconfirmed."
    table = TextTable("", header, rows, note * (not names), words=(0, 4))
    sources = [facts((system.name, system.source) for system in systems)] if names else []
    keys = ("name", "periods", "demand", "features", "source")
    listed = [{key: getattr(s, key) for key in keys} | {"units": len(s.units)} for s in systems]
    for system, entry in zip(systems, listed, strict=True) if names else ():
        known, keys_of = variants_of(system.name), ("name", "text", "demand", "optimum")
        entry["variants"] = [{key: getattr(v, key) for key in keys_of} for v in known]
        lines = [
            (v.name, fixed(v.optimum), v.text + f" (at {v.demand} MW)" * bool(v.demand))
            for v in known
        ]
        titles = f"Variants of {system.name}", ("--variant", "least cost known", "change")
        sources += [TextTable(*titles, lines, words=(0, 2))] if known else []
    output.show(lambda: document(cases=listed), [table, *sources])


@click.command(cls=flags.Command)
@click.argument("names", metavar="[SOLVER]...", nargs=-1)
@flags.plugins
def solvers(names: tuple[str, ...], plugins: tuple[str, ...], output: Output) -> None:
    """List the solvers and their options.

    Name a solver to see what each of its options means. Name a library, such as pygmo, to list the
    algorithms of that library.
    """
    from eldmodel.study.registry import LIBRARIES, PREFIX, find_solver, library_names, solver_names

    with flags.using_plugins(plugins):
        asked = [name.removeprefix(PREFIX) for name in names] or solver_names()
    libraries = {each: library_names(each) for each in {*asked} - {*solver_names()} & {*LIBRARIES}}
    listed = [each for name in asked for each in libraries.get(name, [name])]
    methods = {name: find_solver(name).method for name in listed}
    described = [_described(*entry) for entry in methods.items()]
    explained = (block for entry in methods.items() for block in _explained(*entry))
    blocks = explained if names and not libraries else _listed(methods)
    two = [each for name in libraries for each in library_names(name, 2)]
    fronts = [f"For two objectives: {', '.join(two)}."] * bool(two)
    output.show(lambda: document(solvers=described, for_two_objectives=two), [*blocks, *fronts])


@click.command(cls=flags.CaseCommand)
@click.argument("case")
@click.argument("folder")
@click.option("--matlab", is_flag=True, help="Add the cost and a repair, for MATLAB and Octave.")
def export(load: flags.Loader, case: str, folder: str, matlab: bool, output: Output) -> None:
    """Write an editable copy of a case to a new folder."""
    from eldmodel.study.cases.opening import is_script

    if is_script(case):
        raise DataError(f"{case} is a Pyomo model, which tables cannot hold; copy the file instead")
    (system,) = load([case])
    write = study.export_matlab if matlab else eldmodel.export
    files = sorted(path.name for path in contents(write(system, folder)))
    text = f"{system.name} is in {folder}: {', '.join(files)}"
    output.show(lambda: document(case=system.name, folder=folder, files=files), [text])


@click.command("compile", cls=flags.Command)
def compile_solvers(output: Output) -> None:
    """Compile every solver now, on all cores.

    It is never needed: a solve compiles what it lacks. Set NUMBA_CACHE_DIR to choose the folder.
    """
    started = time.monotonic()
    from eldmodel.compiling.choice import folder, is_plain
    from eldmodel.study.registry import find_solver

    if is_plain:
        raise EldError("nothing can be compiled ahead with this version of numba")
    if (where := folder()) is None:
        raise EldError("the cache cannot be written to; set NUMBA_CACHE_DIR to a folder that can")
    with compile_progress():
        new, kernels = find_solver("exact").compile_all()
    seconds = time.monotonic() - started
    done = f"{new} of {kernels} kernels took {seconds:.0f} s" if new else "Nothing needed compiling"
    output.show(
        lambda: document(kernels=kernels, compiled=new, seconds=seconds, folder=str(where)),
        [f"{done}. Every solver is ready, in {where}"],
    )


def _described(name: str, method: Method) -> Document:
    own = {key: {"default": x.default, "meaning": x.meaning} for key, x in method.options.items()}
    return {"name": name, "summary": method.summary, "certifies": method.certifies, "options": own}


def _explained(name: str, method: Method) -> list[Block]:
    entries = [
        (key if option.default is None else f"{key}={option.default}", option.meaning)
        for key, option in method.options.items()
    ]
    common = "--gap and --time-limit" if method.certifies else "--time-limit"
    takes = f"It {'also ' * bool(entries)}takes {common}."
    return [f"{name}: {method.summary}", facts(entries), takes]


def _listed(methods: dict[str, Method]) -> Iterator[Block]:
    for kind, heading in enumerate(("Solvers that prove a bound", "Local solvers", "Heuristics")):
        entries = []
        for name, method in methods.items():
            if kind == (0 if method.certifies else 1 if method.local else 2):
                options = ", ".join(method.options)
                entries += [(name, method.summary), ("", options and f"options: {options}")]
        if entries:
            yield facts(entries, heading)
    yield (
        "`eld solvers NAME` explains a solver's options. With mealpy, pygmo, pymoo or scipy as "
        "NAME, it lists that library's algorithms, such as pygmo.gwo."
    )
