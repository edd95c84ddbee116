"""What a case folder holds: a table for each part, and in case.toml what its tables do not."""

import json
import os
import re
import tomllib
from collections.abc import Collection, Iterable, Mapping
from datetime import date, datetime, time
from pathlib import Path
from typing import Any

from eldmodel.checks import check_version, positive, sequence
from eldmodel.errors import DataError
from eldmodel.files.notices import at, tell, trying_to, warn
from eldmodel.files.sheets.decoding import read_text
from eldmodel.files.sheets.numbers import is_number, lone_number
from eldmodel.files.sheets.sheet import EQUIPMENT_PARTS, part_named

Settings = dict[str, Any]  # keywords of `load`, as given or stored, which System checks

SETTINGS_FILE = "case.toml"
FORMAT_VERSION = 1

# The tables that a setting may give, in place of the case's own.
TABLES = (
    *("availability", "online", "cost_factor", "bus_demand", "storage"),
    *("taps", "shunts", "wind", "solar", "contingencies"),
)
RANGE = re.compile(r"[-+.\d ]*(?::[-+.\d ]*)+")  # of taps, as 0.9:1.1

_NUMBER = (int, float)
_KEYS: dict[str, tuple[type, ...]] = {
    "name": (str,),
    "source": (str,),
    "period_hours": _NUMBER,
    "emission_unit": (str,),
    "reserve": (*_NUMBER, str, list),
    "weight": _NUMBER,
    "emission_price": (*_NUMBER, str),
    "emission_cap": _NUMBER,
    "network": (str,),
    "flow": (str,),
    "susceptance": (str,),
    "security": (bool,),
    "base_mva": _NUMBER,
    "columns": (list, str),
    "steps": (str,),
    "demand_columns": (list, str),
    "loss_triangle": (str,),
    "start": (str, datetime, date, time),
    "end": (str, datetime, date, time),
    "dates": (str,),
    "objective": (str,),
    "v_limits": (str, list),
    "commit": (bool,),
    "shed_cost": _NUMBER,
    "emergency_rating": _NUMBER,
    "overload_cost": _NUMBER,
    "window": (*_NUMBER, str, list),
    **dict.fromkeys(TABLES, (str,)),
}
_PROSE = re.compile(r"(?i)read ?me|licen[cs]e|notes|about$|info$|cover$")
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".xls", ".ods")


def parts_of_folder(folder: Path) -> dict[str, str]:
    """Return the file of each part: "units", "demand", "B", "ties" and so on."""
    with trying_to(f"read {folder}"):
        paths = sorted(folder.iterdir())
    tables = {
        str(path): path.stem
        for path in paths
        if path.suffix.lower() in _TABLE_SUFFIXES and path.name[0] not in ".~"
    }
    if {"units", "cogeneration"}.isdisjoint(map(part_named, tables.values())):
        raise DataError(f"{folder} is not a case folder: it has no units.csv")
    return parts_among(tables)


def parts_among(names: Mapping[str, str], taken: Iterable[str] = ()) -> dict[str, str]:
    """Sort sources into parts by their names, and warn of those that are none, or are `taken`."""
    parts: dict[str, str] = {}
    unread = []
    for source, name in names.items():
        if _PROSE.match(name):
            tell(f"left aside {source}")
        elif (part := part_named(name)) is None or part in ("dispatch", *taken):
            unread.append(source)
        elif parts.setdefault(part, source) != source:
            raise DataError(f"both {parts[part]} and {source} give the {part}; remove one")
    if unread:
        warn(
            f"not read: {', '.join(unread[:10])}. The parts of a case are named units, fuels, "
            f"curves, demand, loss_b, loss_b0, loss_b00, {', '.join(EQUIPMENT_PARTS)}"
        )
    return parts


def read_settings(path: Path) -> Settings:
    """Return the checked settings, with a network's path taken from the file's folder."""
    text = read_text(path).replace("\r\n", "\n").replace("\r", "\n")
    try:
        settings = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise DataError(f"{path} is not valid TOML: {error}") from None
    check_version(settings.pop("format_version", FORMAT_VERSION), FORMAT_VERSION, str(path))
    for key, value in settings.items():
        if key not in _KEYS:
            raise DataError(f"{path}: {key!r} is unknown; the keys are {', '.join(_KEYS)}")
        if type(value) not in _KEYS[key]:
            kinds = {str: "a text", bool: "true or false", list: "a list", int: "a number"}
            raise DataError(f"{path}: {key} must be {kinds[_KEYS[key][0]]}, not {value!r}")
    if not settings.get("network", "pandapower:").startswith("pandapower:"):
        settings["network"] = os.path.normpath(path.parent.resolve() / settings["network"])
    for key in (key for key in (*TABLES, "reserve") if is_file(settings.get(key))):
        settings[key] = str(path.parent / settings[key])
    return settings


def is_file(value: object) -> bool:
    """Whether a setting names a table, and is not a number, a share, a range or "own"."""
    if not isinstance(value, str):
        return isinstance(value, os.PathLike)
    return not (is_number(value) or value.endswith("%") or value == "own" or RANGE.fullmatch(value))


def number_in(value: object, what: str) -> object:
    """Return the number in a setting that is text. Anything else is left for System to judge."""
    if not isinstance(value, str) or not is_number(value):
        return value
    with at(what):
        return float(lone_number(value))


def positive_in(settings: Settings, key: str) -> float | None:
    """Return a setting that must be a number above zero, if it is given."""
    return positive(number_in(settings[key], key), key) if key in settings else None


def names_in(value: object, what: str) -> list[str]:
    """Return the names in a setting that is a list, or a text with commas."""
    names = value.split(",") if isinstance(value, str) else sequence(value, what)
    return [str(name).strip() for name in names]


def choice_in(settings: Settings, key: str, choices: Collection[str]) -> str | None:
    """Return a setting that must be one of some words, if it is given."""
    value = settings.get(key)
    if value is not None and not (isinstance(value, str) and value in choices):
        raise DataError(f"{key} must be one of {', '.join(choices)}, not {value!r}")
    return value


def settings_text(settings: Settings) -> str:
    """Return the file for the settings that are not None."""
    # JSON's texts, numbers and booleans are TOML's, except that TOML has no bare DEL character.
    lines = [
        f"{key} = {json.dumps(value, ensure_ascii=False)}\n".replace("\x7f", r"\u007f")
        for key, value in {"format_version": FORMAT_VERSION, **settings}.items()
        if value is not None
    ]
    return "".join(lines)
