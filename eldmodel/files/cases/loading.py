"""Load a case by its name, or from a folder, a table or a network file."""

import dataclasses
import difflib
import math
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date
from pathlib import Path

from eldmodel.checks import is_single, numbers_in, sequence
from eldmodel.equipment.columns import Record
from eldmodel.equipment.grid.data import GRID, Contingency
from eldmodel.errors import DataError
from eldmodel.files.atomic import PathLike
from eldmodel.files.cases.case_folder import (
    RANGE,
    SETTINGS_FILE,
    TABLES,
    Settings,
    choice_in,
    is_file,
    names_in,
    number_in,
    parts_among,
    parts_of_folder,
    positive_in,
    read_settings,
)
from eldmodel.files.cases.copies import repeated
from eldmodel.files.cases.equipment import Places, naming_rows, read_equipment
from eldmodel.files.cases.equipment_tables import has_header
from eldmodel.files.cases.loss_formula import system_with_losses
from eldmodel.files.cases.settling import settle_periods
from eldmodel.files.cases.variants import varied
from eldmodel.files.curves.segments import STEPS
from eldmodel.files.notices import tell, warn
from eldmodel.files.sheets.decoding import read_bytes
from eldmodel.files.sheets.frames import frames_or
from eldmodel.files.sheets.sheet import Frames, file_and_sheet, from_home
from eldmodel.files.units.unit_table import read_units
from eldmodel.network import network_backend
from eldmodel.network_settings import Net, Network, as_source, is_net
from eldmodel.system import PROFILES, System
from eldmodel.unit import COMMITMENT_FIELDS, Unit

BUILT_IN = Path(__file__).resolve().parents[2] / "data" / "systems"
_Table = PathLike | Iterable[Record] | None
_OF_SECURITY = ("security", "emergency_rating", "overload_cost")
_NO_SETTINGS = ("case", "without", "copies", "variant")
# The stored settings that speak of a table, and so lapse when another takes its place.
_DESCRIBED_BY = {"demand": "demand_columns", "curves": "steps", "loss_b": "loss_triangle"}
_NETWORK_SUFFIXES = (".m", ".mat", ".json", ".raw", ".rawx")
_MATPOWER = re.compile(rb"(?m)^[^%#\n]{0,200}?(?:\bmpc\b|\b(?:branch|gencost)\s{0,9}=)")
_PYPSA = {"network.csv", "snapshots.csv", "loads-p_set.csv"}
_COMMITMENT = re.compile(rb'"(?:thermal_generators|Production cost curve \(MW\))"\s*:')


def case_names() -> tuple[str, ...]:
    """Return the names of the built-in cases."""
    return tuple(sorted(path.parent.name for path in BUILT_IN.glob(f"*/{SETTINGS_FILE}")))


def load(
    case: System | PathLike | Net,
    *,
    demand: float | Iterable[float] | PathLike | None = None,
    reserve: float | Iterable[float] | PathLike | None = None,
    without: Iterable[str] = (),
    weight: float | None = None,
    emission_price: float | str | None = None,
    emission_cap: float | None = None,
    network: PathLike | Net | None = None,
    flow: str | None = None,
    susceptance: str | None = None,
    security: bool | None = None,
    columns: Iterable[str] | None = None,
    base_mva: float | None = None,
    loss_b: Iterable[Iterable[float]] | PathLike | None = None,
    loss_b0: Iterable[float] | PathLike | None = None,
    loss_b00: float | PathLike | None = None,
    heat_demand: float | Iterable[float] | PathLike | None = None,
    period_hours: float | None = None,
    emission_unit: str | None = None,
    copies: int | None = None,
    curves: PathLike | None = None,
    steps: str | None = None,
    demand_columns: Iterable[str] | None = None,
    loss_triangle: str | None = None,
    start: str | date | None = None,
    end: str | date | None = None,
    dates: str | None = None,
    variant: str | None = None,
    objective: str | None = None,
    taps: _Table = None,
    shunts: _Table = None,
    v_limits: str | tuple[float, float] | None = None,
    wind: _Table = None,
    solar: _Table = None,
    storage: _Table = None,
    availability: PathLike | None = None,
    online: PathLike | None = None,
    cost_factor: PathLike | None = None,
    bus_demand: PathLike | None = None,
    commit: bool | None = None,
    shed_cost: float | None = None,
    contingencies: _Table = None,
    emergency_rating: float | None = None,
    overload_cost: float | None = None,
    window: float | str | tuple[float, float] | None = None,
) -> System:
    """Return the system that `case` names, with the given changes.

    `case` is a built-in name, a case folder, a table of units, a MATPOWER or pandapower file,
    "pandapower:NAME", a pandapower net, or a System.
    `demand` is in MW: a number, one for each period, or a file.
    A pandas data frame may stand for any table, and a dictionary of them for a workbook.
    `without` takes any of "valve-points", "zones", "ramps", "losses", "taps" and "shunts".
    `columns` says what each column of the table of units means, with "-" to skip one. The loss
    coefficients are numbers or files, in MW unless `base_mva` says that they are per unit.

    `heat_demand` is like `demand`, in MWth. `copies` repeats the system, with all the other changes
    made, and multiplies its demand. `variant` names another copy of a built-in case.

    `curves` is a table of the units' offers or heat rates, and `steps` says what the MW of offers
    are: "cumulative", "widths", "above-min", "starts" or "sloped". `demand_columns` names the
    columns of the demand's file that are summed. `loss_triangle` says whether a triangular B is
    half of a "symmetric" one, or has its entries off the diagonal "doubled".

    Of a profile with times, the periods are kept that start from `start` and before `end`.
    `dates` is "day-first" or "month-first", for a file that does not show which.

    A keyword with the name of a table takes the place of the case's own. `taps` may also be
    "MIN:MAX[:STEP]" for every transformer, and it and `shunts` "own" for a pandapower net's ranges.
    `commit` commits each unit that has a `p_min` above 0 and no `commit` of its own.
    The other keywords are the fields of `System` and `Network`.
    """
    # The other keywords are settings, and those given here replace the case's own.
    given = {k: x for k, x in locals().items() if x is not None and k not in _NO_SETTINGS}
    case, given = frames_or(case, "units"), {k: frames_or(x, k) for k, x in given.items()}
    features = names_in(without or (), "without")
    given |= {table: () for table in ("taps", "shunts") if table in features}  # whatever the flow
    if {"objective", "weight"} <= given.keys():
        raise DataError("--objective has its own weights; omit --weight")
    if isinstance(case, str | os.PathLike):
        _refuse_foreign(os.fspath(case))
    if variant is not None:
        case = varied(load(case), variant)
    if isinstance(case, System):
        system = _changed(case, given)
    elif is_net(case) or (isinstance(case, str | os.PathLike) and _is_network(os.fspath(case))):
        system = _changed(network_backend().read_system(as_source(case), flow or "dc"), given)
    elif not isinstance(case, str | os.PathLike):
        raise DataError(f"a case is a name, a path, a table or a System, not {type(case).__name__}")
    else:
        system = _from_tables(case, given)
    system = system.without(*features) if features else system
    return system if copies is None else repeated(system, copies)


def _refuse_foreign(case: str) -> None:
    """Refuse a network of PyPSA, or a case of pglib-uc or UnitCommitment.jl."""
    path, names, content = from_home(case), set(), b""
    with suppress(OSError, ValueError, DataError):  # the reader that follows says what is wrong
        if path.is_dir():
            names = {file.name for file in path.iterdir()}
        elif path.suffix.lower() == ".json":
            content = read_bytes(path)
    if "buses.csv" in names and names & _PYPSA and SETTINGS_FILE not in names:
        raise DataError(
            f"{path} is a PyPSA network, of which only the generators and the loads can be read. "
            "To dispatch them without lines, storage or profiles of availability, give "
            f"{path / 'generators.csv'} as the case, with --demand MW, or with --demand "
            f"{path / 'loads-p_set.csv'} --demand-columns '*'"
        )
    if _COMMITMENT.search(content):
        raise DataError(
            f"{path} is a case of pglib-uc or UnitCommitment.jl, which is not read. Write its "
            "generators as a table with the columns unit, mw and total_cost, and a row for each "
            "point of their costs, and give its demand with --demand FILE"
        )


def _is_network(case: str) -> bool:
    """A MATLAB script may be a MATPOWER case, or only assign a table of units."""
    if case.lower().endswith(".m"):
        with suppress(DataError):
            return bool(_MATPOWER.search(read_bytes(from_home(case))))
    named = case.startswith("pandapower:") or case.lower().endswith(_NETWORK_SUFFIXES)
    return named and not os.path.isdir(case)  # noqa: PTH112 (Path.is_dir raises on a long name)


def _changed(system: System, given: Settings) -> System:
    for key in (key for key in ("columns", "curves", "steps") if key in given):
        raise DataError(f"--{key} applies only to a table of units, and {system.name} is not one")
    return _with_tables(dict(vars(system)), given, {}, {})


def _from_tables(case: PathLike, given: Settings) -> System:
    path = Path("data frame") if isinstance(case, Frames) else _locate(case)
    if given and path.parent == BUILT_IN:
        return _changed(_from_tables(case, {}), given)  # so that base_mva leaves its B alone
    fields: Settings = {"units": (), "name": path.resolve().name if path.is_dir() else path.stem}
    if path.is_dir():
        parts = parts_of_folder(path)
        stored = read_settings(path / SETTINGS_FILE) if (path / SETTINGS_FILE).exists() else {}
        if "demand" in given and "period_hours" in stored:  # the times of a new profile come first
            fields["period_hours"] = stored.pop("period_hours")
        given = _over(stored, given)
    else:
        parts = {"units": os.fspath(case)}
    places: Places = {}
    table = None
    if "units" in parts:
        table = read_units(
            parts["units"],
            names_in(given["columns"], "columns") if "columns" in given else None,
            positive_in(given, "base_mva"),
            parts.get("fuels"),
            "areas" in parts,
            given.get("curves", parts.get("curves")),
            choice_in(given, "steps", STEPS),
        )
        others = {sheet.label: sheet.name for sheet in table.other_sheets}
        unnamed = {k: name for k, name in others.items() if k not in map(str, given.values())}
        parts = parts_among(unnamed, taken=("units", "fuels", "curves")) | parts
        if "demand" not in given and "demand" not in parts and table.demand is not None:
            tell(f"{parts['units']}: took the demand of {table.demand:g} MW that it states")
            fields["demand"] = table.demand
        fields |= {"units": table.units, "emission_unit": table.emission_unit or "lb"}
        places |= table.places
    system = _with_tables(fields, given, {"units": os.fspath(case)} | parts, places)
    return table.in_hours(system) if table else system


def _with_tables(
    fields: Settings, given: Settings, parts: dict[str, str], places: Places
) -> System:
    """Read the further tables, of which those that are `given` replace the case's own."""
    settings = {key: given[key] for key in (*TABLES, "reserve") if key in given}
    parts = {part: source for part, source in parts.items() if part not in settings}
    for part in ("wind", "solar"):  # which may well be the names of profiles
        if part in parts and not has_header(parts[part], part):
            warn(f"not read: {parts.pop(part)}, which has no distributions; see --availability")
    parts |= {key: os.fspath(value) for key, value in settings.items() if is_file(value)}
    fields |= read_equipment(parts, fields["units"], places)
    fields["network"] = network = _network(fields.get("network"), given)
    for key in (key for key in settings if key not in parts):
        fields[key] = _listed(key, settings[key], network)
    if "contingencies" in parts.keys() | settings and network and not network.security:
        warn("the contingencies are not used; add --security")
    with naming_rows(places):
        if given.get("commit", False) not in (True, False):
            raise DataError(f"commit must be true or false, not {given['commit']!r}")
        if given.get("commit"):
            fields["units"] = list(map(_committed, fields["units"]))
        system = _assemble(fields, given, parts)
        has_sites = system.is_operational or system.storage or GRID.is_in(system)
        if has_sites and network and network.flow != "losses":  # which `without` may yet drop
            if "bus_demand" in parts:
                places |= {load.label: parts["bus_demand"] for load in system.bus_demand}
            network_backend().check_sites(system)
    stated = [f for f in COMMITMENT_FIELDS if any(getattr(u, f) for u in system.units)]
    if stated and "units" in parts and not system.has_commitment:
        tell(f"not used without --commit, or a column commit: {', '.join(stated)}")
    is_costed = "cost" in system.term_weights if system.objective else system.weight
    if not is_costed and (system.shed_cost or (network and network.overload_cost)):
        warn("cost is not in the objective, so shedding and overloads are free")
    return system


def _listed(key: str, value: object, network: Network | None) -> object:
    """Return what a setting states that could have been a file."""
    if key == "reserve":
        return number_in(value, key)
    if key in PROFILES:
        raise DataError(f"{key} must be a file or a data frame, with a column for each series")
    if not is_single(value):
        is_branches = key == "contingencies"
        entries = sequence(value, key)
        return [Contingency(x) if is_branches and not isinstance(x, Record) else x for x in entries]
    is_range = key == "taps" and RANGE.fullmatch(str(value))
    if not (is_range or (value == "own" and key in ("taps", "shunts"))):
        others = {"taps": ", MIN:MAX[:STEP] or own", "shunts": " or own"}.get(key, "")
        raise DataError(f"--{key} takes a table{others}, and not {value!r}")
    if network is None:
        raise DataError(f"--{key} needs a network; give one with --network")
    if key == "shunts":
        return network_backend().own_shunts(network.source)
    span = (*numbers_in(value, "--taps", "MIN:MAX[:STEP]"), None)[:3] if is_range else None
    return network_backend().own_taps(network.source, span)


def _committed(unit: Unit) -> Unit:
    is_open = unit.commit is None and 0 < unit.p_min <= unit.p_max < math.inf
    return dataclasses.replace(unit, commit=True) if is_open else unit


def _over(stored: Settings, given: Settings) -> Settings:
    """Lay the caller's settings over the case's own, of which some lapse with its flow."""
    for key in _DESCRIBED_BY.keys() & given.keys():
        stored.pop(_DESCRIBED_BY[key], None)
    lapsed = [*_OF_SECURITY] * (given.get("flow", "dc") != "dc" or not given.get("security", True))
    for key in lapsed + ["v_limits"] * (given.get("flow", "ac") != "ac"):
        stored.pop(key, None)
    return stored | given


def _locate(case: PathLike) -> Path:
    """Return the folder or the file of a case. A built-in name comes first; ./NAME is a path."""
    text = os.fspath(case)
    path, _ = file_and_sheet(case)
    exists = bool(text) and os.path.exists(path)  # noqa: PTH110 (Path.exists raises on a long name)
    if text in case_names() and (isinstance(case, str) or not exists):
        if exists:
            warn(f"{text} is the built-in case; write ./{text} for the one in this folder")
        return BUILT_IN / text
    if exists:
        return path
    if path.suffix or len(path.parts) > 1:
        raise DataError(f"there is no file or folder {text}")
    close = difflib.get_close_matches(text[:100].lower(), case_names(), 1)
    hint = f"did you mean {close[0]}?" if close else f"the cases are {', '.join(case_names())}"
    raise DataError(f"there is no case, file or folder {text!r}; {hint}")


def _assemble(fields: Settings, given: Settings, parts: dict[str, str]) -> System:
    """Build the system from the fields known so far, the settings, and the case's other tables."""
    for key in ("weight", "emission_price", "emission_cap", "shed_cost"):
        if key in given:
            fields[key] = number_in(given[key], key)
    as_given = ("name", "source", "emission_unit", "objective", "window")
    fields |= {key: given[key] for key in as_given if key in given}
    settle_periods(fields, given, parts)
    if "demand" not in fields:
        if fields["network"] is None:
            raise DataError(f"{parts['units']} gives no demand; add --demand MW, or --demand FILE")
        fields["demand"] = network_backend().total_load(fields["network"].source)
    return system_with_losses(fields, given, parts)


def _network(earlier: Network | None, given: Settings) -> Network | None:
    keys = ("flow", "susceptance", "v_limits", *_OF_SECURITY)
    changes: Settings = {key: given[key] for key in keys if key in given}
    if "network" in given:
        changes["source"] = given["network"]
    if earlier is not None:
        return Network(**_over(dataclasses.asdict(earlier), changes))
    if "network" in given:
        return Network(**changes)
    if unmet := [key for key, value in changes.items() if value is not False]:
        raise DataError(f"--{unmet[0].replace('_', '-')} needs a network; give one with --network")
    return None
