"""The tables in the text of a MATPOWER file. Nothing in it is run."""

import re

import numpy as np
from matpowercaseframes.reader import parse_file

from eldmodel.errors import DataError

_LEAST_COLUMNS = {"baseMVA": 1, "bus": 13, "gen": 10, "branch": 11, "gencost": 4, "dcline": 3}
_REQUIRED = ("baseMVA", "bus", "gen", "branch")
# Fields that add constraints or costs, so that to leave them out would solve another problem.
_EXTENSIONS = ("A", "N", "reserves", "if", "softlims")

_BLOCK_COMMENT = re.compile(r"^[ \t]*%\{[ \t]*$.*?(?:^[ \t]*%\}[ \t]*$|\Z)", re.M | re.S)
_TEXT_OR_COMMENT = re.compile(r"""('[^'\n]*'|"[^"\n]*")|[%#].*|(\.\.\..*\n)""")
_STATEMENT = re.compile(
    r"""[\s;]*(?:
        function\b.* | (?:end|endfunction|return)\b |
        mpc\.(?P<field>\w+)[\w.]*\s*=\s*
        (?: \[(?P<matrix>[^\]]*)\] | \{[^}]*\} | '' | (?P<number>[-+\d.eE]+) ) [ \t]*(?=[;\n])
    )""",
    re.VERBOSE,
)


def parse_tables(name: str, text: str) -> dict[str, np.ndarray]:
    """Return the numeric tables that a dispatch needs, or refuse the file."""
    fields = _assignments(name, text)
    for field in _REQUIRED:
        if field not in fields:
            raise DataError(f"{name} has no mpc.{field}; it must be a MATPOWER case of version 2")
    for field in _EXTENSIONS:
        if field in fields:
            raise DataError(f"{name}: mpc.{field} is an extension that eldmodel does not support")
    return {
        field: _table(name, field, fields[field]) for field in _LEAST_COLUMNS if field in fields
    }


def _assignments(name: str, text: str) -> dict[str, str]:
    """Some cases convert their units in code, and so their tables alone would mislead."""
    text = _BLOCK_COMMENT.sub("", text) + "\n"
    text = _TEXT_OR_COMMENT.sub(lambda found: "''" if found[1] else " " * bool(found[2]), text)
    fields, position = {}, 0
    while statement := _STATEMENT.match(text, position):
        position = statement.end()
        if statement["field"]:
            fields[statement["field"]] = statement["matrix"] or statement["number"] or ""
    if rest := text[position:].strip("; \t\r\n"):
        raise DataError(
            f"{name}: cannot read {rest.splitlines()[0][:60]!r}. Only whole tables of plain "
            "numbers are read, and no code is run; MATPOWER's savecase writes such a file"
        )
    return fields


def _table(name: str, field: str, body: str) -> np.ndarray:
    lines = body.replace(",", " ").replace(";", "\n")
    least = _LEAST_COLUMNS[field]
    try:
        rows = parse_file("table", f"mpc.table = [{lines}];")
    except (OverflowError, ValueError) as error:
        raise DataError(f"{name}: mpc.{field} has a number that cannot be read: {error}") from None
    if not rows and field in _REQUIRED:
        raise DataError(f"{name}: mpc.{field} is empty")
    width = max(map(len, rows), default=least)
    for number, row in enumerate(rows, 1):
        where = f"{name}: row {number} of mpc.{field}"
        for cell in row:
            if isinstance(cell, str) or cell != cell:
                raise DataError(f"{where} has {str(cell)[:20]!r}, which is not a number")
        needed = least if field == "gencost" else max(least, width)
        if len(row) < needed:
            raise DataError(f"{where} has {len(row)} columns, and needs {needed}")
    padded = [row + [np.nan] * (width - len(row)) for row in rows]
    return np.array(padded, dtype=float).reshape(-1, width)
