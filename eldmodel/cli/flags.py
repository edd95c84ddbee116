"""The flags that several commands share."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import click

import eldmodel
from eldmodel.cli.terminal import Output
from eldmodel.errors import DataError, EldError
from eldmodel.network_settings import FLOWS, SUSCEPTANCES

Callback = Callable[..., Any]
Flag = Callable[[Callback], Callback]
Loader = Callable[[Sequence[str]], list[Any]]  # Systems, or the cases of models

_FIGURES = (".pdf", ".png", ".svg")


def _amount(value: str) -> float:
    """Read a finite number that is not negative. click's own range lets NaN through."""
    with suppress(ValueError):
        if 0 <= float(value) < math.inf:
            return float(value)
    raise click.BadParameter(f"{value!r} is not a finite number of at least 0.")


def _whole(value: str) -> int:
    """Read a whole number, which may be written as 1e5."""
    with suppress(ValueError):
        return int(value)
    with suppress(ValueError):
        if float(value).is_integer():
            return int(float(value))
    raise click.BadParameter(f"{value!r} is not a whole number.")


class _CaseFlag(NamedTuple):
    metavar: str | None
    help: str
    type: Any = None
    multiple: bool = False
    is_flag: bool | None = None


# But for `data`, each is the argument of `eldmodel.load` of the same name.
_CASE_FLAGS = {
    "demand": _CaseFlag("MW|FILE", "The demand, or a file with one for each period."),
    "variant": _CaseFlag("NAME", "Another copy of a built-in case: see `eld cases CASE`."),
    "demand_columns": _CaseFlag("LIST", "The columns of that file which are summed."),
    "heat_demand": _CaseFlag("MWTH|FILE", "The demand for heat, likewise."),
    "period_hours": _CaseFlag("H", "The length of a period; 1 by default.", float),
    "start": _CaseFlag("TIME", "Keep the periods that start from this time."),
    "end": _CaseFlag("TIME", "Keep those that start before this time."),
    "dates": _CaseFlag("ORDER", "day-first or month-first, if a file leaves it open."),
    "copies": _CaseFlag("K", "Repeat the system, and multiply its demand.", _whole),
    "reserve": _CaseFlag("MW|N%|FILE", "Spinning reserve, as MW or a share of the demand."),
    "commit": _CaseFlag(None, "Decide when to run the units with a p_min above 0.", is_flag=True),
    "shed_cost": _CaseFlag("X", "Load may be shed at X a MWh.", float),
    "window": _CaseFlag("H[:AHEAD]", "Solve H hours at a time, looking AHEAD further."),
    "online": _CaseFlag("FILE", "By period, 1 where a unit must run and 0 if it is out."),
    "availability": _CaseFlag("FILE", "By period, the most MW that a unit can give."),
    "cost_factor": _CaseFlag("FILE", "By period, what multiplies a unit's running cost."),
    "storage": _CaseFlag("FILE", "The stores of energy."),
    "wind": _CaseFlag("FILE", "The Weibull distributions of uncertain wind units."),
    "solar": _CaseFlag("FILE", "The lognormal distributions of uncertain solar units."),
    "without": _CaseFlag(
        "LIST", "Any of valve-points, zones, ramps, losses, taps and shunts.", multiple=True
    ),
    "objective": _CaseFlag(
        "SUM", "A weighted sum of cost, emission, loss, voltage_deviation and l_index."
    ),
    "weight": _CaseFlag("W", "The weight of cost: 1, or 0 for emission alone.", float),
    "emission_price": _CaseFlag("H|max-max", "The price of emission; 1 by default."),
    "emission_cap": _CaseFlag("MASS", "The most emission over all periods.", float),
    "emission_unit": _CaseFlag("NAME", "The mass that emission is in; lb by default."),
    "network": _CaseFlag("NET", "A MATPOWER or pandapower file, or pandapower:NAME."),
    "flow": _CaseFlag(None, "The model of the network.", click.Choice(FLOWS)),
    "susceptance": _CaseFlag(None, "The convention of the DC flow.", click.Choice(SUSCEPTANCES)),
    "security": _CaseFlag(None, "N-1: DC limits hold if any line trips.", is_flag=True),
    "contingencies": _CaseFlag("FILE", "The branches that may trip; all by default."),
    "emergency_rating": _CaseFlag("K", "After a trip, a line may carry K times its rating.", float),
    "overload_cost": _CaseFlag("X", "It may carry more, at X a MWh.", float),
    "bus_demand": _CaseFlag("FILE", "By period, the MW of load at each bus."),
    "taps": _CaseFlag("FILE|MIN:MAX[:STEP]|own", "The transformers' ratios that may be set."),
    "shunts": _CaseFlag("FILE|own", "The shunts that may be set."),
    "v_limits": _CaseFlag("MIN:MAX", "The voltage limits of the load buses, per unit."),
    "columns": _CaseFlag("LIST", "The meaning of a table's columns; - skips one."),
    "curves": _CaseFlag("FILE", "The units' offers or heat rates, if they are apart."),
    "steps": _CaseFlag(
        "NAME", "The MW of offers: cumulative, widths, above-min, starts or sloped."
    ),
    "loss_b": _CaseFlag("FILE", "The loss matrix B: whole, a triangle or its diagonal."),
    "loss_triangle": _CaseFlag("NAME", "A triangular B is half of a symmetric one, or doubled."),
    "loss_b0": _CaseFlag("FILE", "The linear loss coefficients B0."),
    "loss_b00": _CaseFlag("NUMBER|FILE", "The constant loss B00."),
    "base_mva": _CaseFlag("MVA", "The base of per-unit loss coefficients.", float),
    "data": _CaseFlag("FILE.dat", "The data of an AbstractModel in FILE.py."),
}


def _flag(name: str) -> str:
    """Python keeps the word `from` for itself."""
    return "--" + {"start": "from", "end": "to"}.get(name, name).replace("_", "-")


class Command(click.Command):
    """A command that takes --json, and gets an `output` in its place."""

    def __init__(self, *args: Any, **settings: Any) -> None:
        super().__init__(*args, **settings)
        self.params.append(click.Option(["--json"], is_flag=True, help="Print one JSON document."))

    def invoke(self, ctx: click.Context) -> object:
        ctx.params["output"] = Output(ctx.params.pop("json"))
        return super().invoke(ctx)


class CaseCommand(Command):
    """One that takes the flags of a case too, and gets `load` in their place."""

    def __init__(self, *args: Any, **settings: Any) -> None:
        super().__init__(*args, **settings)
        self.params += [
            click.Option([_flag(name), name], default=None, **flag._asdict())
            for name, flag in _CASE_FLAGS.items()
        ]

    def invoke(self, ctx: click.Context) -> object:
        changes = {name: ctx.params.pop(name) for name in _CASE_FLAGS}
        changes["without"] = ",".join(changes["without"]) or None
        given = {name: value for name, value in changes.items() if value is not None}
        ctx.params["load"] = partial(_load, **given)
        return super().invoke(ctx)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        flags = [each for each in self.get_params(ctx) if isinstance(each, click.Option)]
        for heading, of_case in (("Options", False), ("Options of the case", True)):
            chosen = [flag for flag in flags if (flag.name in _CASE_FLAGS) == of_case]
            with formatter.section(heading):
                formatter.write_dl(filter(None, (p.get_help_record(ctx) for p in chosen)))
        formatter.write_paragraph()
        formatter.write_text(
            "CASE is a built-in name (see `eld cases`), a case folder, a table of units, "
            "a MATPOWER .m or .mat file, a pandapower .json file, pandapower:NAME, or your own "
            "Pyomo model as FILE.py or FILE.py:NAME, which is run."
        )


def _load(cases: Sequence[str], data: str | None = None, **changes: Any) -> list[Any]:
    from eldmodel.study.cases.opening import is_script, open_case

    scripts = list(filter(is_script, cases))
    if data is not None and not scripts:
        raise DataError("--data fills the AbstractModel of a FILE.py, and no case is one")
    if changes and not cases:
        raise DataError(f"{_flag(next(iter(changes)))} changes a CASE; name one")
    if scripts and changes:
        flag = _flag(next(iter(changes)))
        raise DataError(f"{flag} cannot change the model of {scripts[0]}; edit that file")
    return [open_case(c, data) if c in scripts else eldmodel.load(c, **changes) for c in cases]


def _by_name(_: click.Context, __: click.Parameter, given: Iterable[str]) -> dict[str, str]:
    """Read the values of a flag that is repeated as NAME=VALUE."""
    settings: dict[str, str] = {}
    for setting in given:
        name, equals, value = (part.strip() for part in setting.partition("="))
        if not (name and equals):
            raise click.BadParameter(f"write it as NAME=VALUE, not {setting!r}")
        if settings.setdefault(name, value) != value:
            raise click.BadParameter(f"{name} is given two values")
    return settings


def _figure_file(_: click.Context, __: click.Parameter, path: Path | None) -> Path | None:
    if path is not None and path.suffix.lower() not in _FIGURES:
        raise click.BadParameter(f"the file's name must end in one of {', '.join(_FIGURES)}")
    return path


def number(flag: str, metavar: str, meaning: str, default: float | None = None) -> Flag:
    """Return a flag that takes a number, which is whole if it is shown as N."""
    kind = _whole if metavar == "N" else _amount
    return click.option(
        flag, metavar=metavar, type=kind, default=default, show_default=True, help=meaning
    )


def out(meaning: str) -> Flag:
    """Return the flag --out."""
    folder = click.Path(file_okay=False, path_type=Path)
    return click.option("--out", metavar="FOLDER", type=folder, help=meaning)


named = partial(click.option, multiple=True, callback=_by_name)
_file = partial(click.option, metavar="FILE", type=click.Path(dir_okay=False, path_type=Path))
solver = click.option(
    "--solver", metavar="NAME", default="exact", show_default=True, help="See `eld solvers`."
)
time_limit = partial(number, "--time-limit", "S")
gap = number("--gap", "G", "The relative gap to prove.  [default: 1e-6]")
seed = number("--seed", "N", "A heuristic's seed.")
evaluations = number("--evaluations", "N", "A heuristic's budget.")
options = named("--option", "options", metavar="K=V", help="A solver's option; may be repeated.")
plugins = click.option(
    "--plugin",
    "plugins",
    metavar="FILE.py",
    multiple=True,
    help="Run a Python file that registers solvers; may be repeated.",
)
certificate = _file("--certificate", help="Write the data, a bound and its proof, for `eld check`.")
plot = _file("--plot", callback=_figure_file, help="Draw the answer as .pdf, .png or .svg.")


@contextmanager
def using_plugins(paths: Iterable[str]) -> Iterator[None]:
    """Run each plug-in file. Within the block, a fault in one is bad input and not a crash."""
    from eldmodel.study.plugins import Plugin, describe, plugin_line

    for path in paths:
        Plugin.read(path).load()
    try:
        yield
    except (Exception, SystemExit) as error:
        if not plugin_line(error):
            raise
        raise EldError(f"the plug-in failed: {describe(error)}") from error
