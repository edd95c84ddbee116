"""A case folder's case.toml, which holds what its tables do not."""

import json
import tomllib
from pathlib import Path
from typing import Any

from eldmodel.checks import check_version
from eldmodel.errors import DataError
from eldmodel.files.sheets.decoding import read_text

FILE_NAME = "case.toml"
FORMAT_VERSION = 1

_NUMBER = (int, float)
_KEYS: dict[str, tuple[type, ...]] = {
    "name": (str,),
    "source": (str,),
    "reserve": _NUMBER,
    "weight": _NUMBER,
    "emission_price": (*_NUMBER, str),
    "emission_cap": _NUMBER,
    "network": (str,),
    "flow": (str,),
    "susceptance": (str,),
    "security": (bool,),
    "base_mva": _NUMBER,
    "columns": (list, str),
}


def read_settings(path: Path) -> dict[str, Any]:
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
        settings["network"] = str(path.parent.resolve() / settings["network"])
    return settings


def settings_text(settings: dict[str, Any]) -> str:
    """Return the file for the settings that are not None."""
    # JSON's texts, numbers and booleans are TOML's, except that TOML has no bare DEL character.
    lines = [
        f"{key} = {json.dumps(value, ensure_ascii=False)}\n".replace("\x7f", r"\u007f")
        for key, value in {"format_version": FORMAT_VERSION, **settings}.items()
        if value is not None
    ]
    return "".join(lines)
