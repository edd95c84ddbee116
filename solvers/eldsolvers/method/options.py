"""Check the options of a solve against those that its method has."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

from eldsolvers.method.control import ABS_GAP
from eldsolvers.method.interface import Method, Option, OptionError, number

_TIME_LIMIT = {
    "time_limit": Option(None, number(0), "seconds after which to return the best so far")
}
_GAPS = {
    "gap": Option(1e-6, number(0, 1), "relative gap that counts as proved"),
    "abs_gap": Option(ABS_GAP, number(0), "absolute gap that counts as proved"),
}
_SYNONYMS = {"rel_gap": "gap", "timelimit": "time_limit"}


def options_of(method: Method) -> dict[str, Option]:
    """Return every option that a method takes."""
    return _TIME_LIMIT | (_GAPS if method.certifies else {}) | dict(method.options)


def option_name(written: str) -> str:
    """Return our name for an option that Pyomo spells otherwise."""
    return _SYNONYMS.get(written, written)


def resolve_options(method: Method, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return a value for each option, and refuse any that is unknown or out of range."""
    known = options_of(method)
    resolved = {name: option.default for name, option in known.items()}
    for written, value in given.items():
        name = written if written in known else option_name(written)
        if name not in known:
            close = "".join(f" Did you mean {each}?" for each in get_close_matches(name, known, 1))
            raise OptionError(
                f"{method.name} has no option {written!r}.{close} It takes {', '.join(known)}."
            )
        try:
            resolved[name] = resolved[name] if value is None else known[name].convert(value)
        except ValueError as error:
            raise OptionError(f"{method.name}: {written} {error}, not {value!r}.") from None
    return resolved
