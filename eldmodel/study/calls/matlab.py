"""Write a case for MATLAB and Octave. Only the data are generated; the code is the same for all."""

import math
from collections.abc import Iterator
from importlib.resources import files
from operator import attrgetter
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from eldmodel.auditing import emission_price
from eldmodel.errors import DataError, UnsupportedModelError
from eldmodel.files.atomic import PathLike, write_text
from eldmodel.files.cases.exporting import export
from eldmodel.files.cases.loading import load
from eldmodel.study.calls.solve import solve
from eldmodel.system import System
from eldmodel.unit import EMISSION_FIELDS, Unit

_TAKEN = ("valve-points", "fuels", "zones", "ramps", "losses", "emission")
_CURVE = ("cost_const", "cost_lin", "cost_quad", "cost_cubic", "valve_amp", "valve_freq")
_HEAD = """function s = eld_case()
%ELD_CASE The data of a dispatch problem, for eld_cost and eld_repair. Power is in MW.
%   A point has the output of every unit in period 1, then in period 2, and so on.
%   It lies from s.lower to s.upper.
"""


def export_matlab(case: System | PathLike, folder: PathLike) -> Path:
    """Write what `eldmodel.export` does, with eld_case.m, eld_cost.m and eld_repair.m."""
    system = load(case)
    others = [feature for feature in system.features if feature not in _TAKEN]
    others += ["an objective of its own"] * bool(system.objective)
    unlimited = (unit for unit in system.units if math.isinf(unit.p_max - unit.p_min))
    others += [f"no finite limits for {unit.label}" for unit in unlimited]
    if others:
        raise UnsupportedModelError(
            f"{system.name} has {', '.join(others)}, and the MATLAB code takes only units with "
            f"limits, {', '.join(_TAKEN)}"
        )
    code = "\n".join([_HEAD, *_statements(system), "end\n"])
    written = export(system, folder)
    write_text(written / "eld_case.m", code)
    for name in ("eld_cost.m", "eld_repair.m"):
        write_text(written / name, (files("eldmodel") / "data" / "matlab" / name).read_text())
    return written


def _statements(system: System) -> Iterator[str]:
    # One evaluation gives a random feasible point, which is no hint of the optimum.
    found = solve(system, "de", options={"evaluations": 1})
    if found.dispatch is None:
        raise DataError(f"{system.name} has no known dispatch to repair to. {found.message}")
    units, hours, count = system.units, system.period_hours, len(system.units)

    def of_units(field: str, absent: float = 0.0) -> np.ndarray:
        values = [getattr(unit, field) if unit.online else None for unit in units]
        return np.array([absent if value is None else value for value in values])

    p_prev, p_min, p_max = of_units("p_prev", math.nan), of_units("p_min"), of_units("p_max")
    rise, fall = (hours * of_units(field, math.inf) for field in ("ramp_up", "ramp_down"))
    lower, upper = np.tile(p_min, system.periods), np.tile(p_max, system.periods)
    lower[:count], upper[:count] = np.fmax(p_min, p_prev - fall), np.fmin(p_max, p_prev + rise)
    zones = [(i, *zone) for i, u in enumerate(units, 1) for zone in u.zones if u.online]
    curves = [(i, *curve) for i, unit in enumerate(units, 1) for curve in _curves(unit)]
    losses, cap = system.losses, system.emission_cap
    b = np.array(losses.b) if losses else np.zeros((count, count))
    b0, b00 = (losses.b0, losses.b00) if losses else (np.zeros(count), 0.0)
    yield f"s.name = {_text(system.name)};"
    yield f"s.names = {{{', '.join(map(_text, system.unit_names))}}};"
    yield _set("The demand by period, and a period's length", demand=system.demand, hours=hours)
    yield _set("The units' limits", p_min=p_min, p_max=p_max)
    yield _set("The most change in a period", ramp_up=rise, ramp_down=fall, p_prev=p_prev)
    yield _set("Cost in $/h: unit, from, to, const, lin, quad, cubic, amp, freq", curves=curves)
    yield _set("Prohibited zones: unit, low, high", zones=np.reshape(zones, (-1, 3)))
    yield _set("The loss is p * B * p' + p * B0' + B00", B=(b + b.T) / 2, B0=b0, B00=b00)
    yield _set("Emission in an hour", **{field: of_units(field) for field in EMISSION_FIELDS})
    yield _set(
        "The objective is weight * cost + (1 - weight) * emission_price * emission",
        weight=system.weight,
        emission_price=[emission_price(system, unit) for unit in units],
        emission_cap=math.inf if cap is None else cap,
    )
    yield _set("The bounds of a point", lower=lower, upper=upper)
    yield _set("A feasible point, chosen at random", feasible=np.ravel(found.dispatch))
    yield _set("A smaller breach is rounding", tolerance=max(5e-7, 1e-13 * max(system.demand)))


def _set(comment: str, **fields: ArrayLike) -> str:
    return f"\n% {comment}" + "".join(f"\ns.{name} = {_matrix(x)};" for name, x in fields.items())


def _curves(unit: Unit) -> list[tuple[float, ...]]:
    if not unit.online:
        return [(0.0,) * (2 + len(_CURVE))]
    fuels = list(map(attrgetter("p_from", "p_to", *_CURVE), unit.fuels))
    return fuels or [attrgetter("p_min", "p_max", *_CURVE)(unit)]


def _matrix(values: ArrayLike) -> str:
    """Every digit is written. A long row goes on over several lines."""
    table = np.atleast_2d(np.array(values, float))
    if not table.size or (table.size > 1 and not table.any()):
        return "zeros({}, {})".format(*table.shape)
    rows = [[repr(x).removesuffix(".0") for x in row] for row in table.tolist()]
    lines = [[", ".join(row[k : k + 10]) for k in range(0, len(row), 10)] for row in rows]
    text = "\n    ".join(", ...\n        ".join(parts) for parts in lines)
    return text if table.size == 1 else f"[{text}]"


def _text(name: str) -> str:
    """Anything but printable ASCII goes as bytes, so no name can end its line or be misread."""
    if name.isascii() and name.isprintable():
        return "'" + name.replace("'", "''") + "'"
    return f"native2unicode(uint8({list(name.encode(errors='replace'))}), 'UTF-8')"
