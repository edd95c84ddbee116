"""The tables in the text of a MATPOWER file. Nothing in it is run."""

import re
from contextlib import suppress

import numpy as np

from eldmodel.errors import DataError
from eldnetworks.formats.matpower_arithmetic import COLUMNS, RETURNED, Arithmetic
from eldnetworks.formats.matpower_fields import LEAST_COLUMNS, Fields

_BLOCK_COMMENT = re.compile(r"^[ \t]*%\{[ \t]*$.*?(?:^[ \t]*%\}[ \t]*$|\Z)", re.M | re.S)
_TEXT_OR_COMMENT = re.compile(r"""('[^'\n]*'|"[^"\n]*")|[%#].*|(\.\.\..*\n)""")
_STATEMENT = re.compile(
    r"""[\s;]*(?:
        function\b.* | (?:end|endfunction|return)\b |
        (?: mpc\.(?P<field>\w+)(?P<inner>\.[\w.]*)?\s*=\s*
            (?: \[(?P<matrix>[^\]]*)\] | \{(?P<cells>[^}]*)\} | '' | (?P<number>[-+\d.eE]+) ) |
            (?P<constants>define_constants) |
            \[(?P<names>[\w\s,~]*)\]\s*=\s*(?P<indices>idx_(?:bus|brch|gen|cost)) |
            (?P<target>(?:mpc\.)?\w+)(?P<part>\([^=;\n]*\))?[ \t]*=(?P<formula>[^;\n]+)
        ) [ \t]*(?=[;\n])
    )""",
    re.VERBOSE,
)


def parse_fields(name: str, text: str) -> Fields:
    """Return the fields that the text gives to `mpc`, or refuse the file."""
    text = _BLOCK_COMMENT.sub("", text) + "\n"
    text = _TEXT_OR_COMMENT.sub(lambda found: "''" if found[1] else " " * bool(found[2]), text)
    values, position = _Values(name), 0
    while (statement := _STATEMENT.match(text, position)) and values.take(statement):
        position = statement.end()
    if rest := text[position:].strip("; \t\r\n"):
        raise DataError(
            f"{name}: cannot read {rest.splitlines()[0][:60]!r}. Only tables of numbers and plain "
            "conversions of their units are read, and no code is run; MATPOWER's savecase writes "
            "such a file"
        )
    fields = [key.removeprefix("mpc.") for key in values.known if key.startswith("mpc.")]
    return Fields(
        {field: values[f"mpc.{field}"] for field in fields if field in LEAST_COLUMNS},
        {field: values.count(f"mpc.{field}") for field in fields if field not in LEAST_COLUMNS},
    )


class _Values:
    """What each name stands for. A table stays text until it is needed."""

    def __init__(self, name: str) -> None:
        self._name, self._arithmetic = name, Arithmetic(self.__getitem__)
        self.known: dict[str, str | np.ndarray] = {"pi": np.array([[np.pi]])}

    def __getitem__(self, key: str) -> np.ndarray:
        if isinstance(value := self.known[key], str):
            del self.known[key]  # so that no cell can refer to its own table
            value = self.known[key] = self._table(key, value)
        return value

    def count(self, key: str) -> int:
        """Return how many cells a name stands for, whatever they hold."""
        value = self.known[key]
        return len(re.findall(r"[^\s,;]+", value)) if isinstance(value, str) else value.size

    def take(self, statement: re.Match[str]) -> bool:
        """Note what a statement says, and return whether it was understood."""
        numbers: dict[str, int] = COLUMNS if statement["constants"] else {}
        if statement["field"]:
            key = f"mpc.{statement['field']}"
            body = statement["matrix"] or statement["cells"] or statement["number"] or ""
            self.known[key] = f"{self.known.get(key, '')} {body}" if statement["inner"] else body
        elif statement["indices"]:
            names = statement["names"].replace(",", " ").split()
            numbers = dict(zip(names, RETURNED[statement["indices"]], strict=False))
        elif statement["target"]:
            try:
                self._assign(statement["target"], statement["part"], statement["formula"])
            except DataError:
                raise
            except ValueError:
                return False
        self.known |= {key: np.array([[float(number)]]) for key, number in numbers.items()}
        return True

    def _assign(self, target: str, part: str | None, formula: str) -> None:
        value = self._arithmetic.value(formula.rstrip())
        if part:
            self._arithmetic.assign(target + part, value)
        elif value.size == 1 and LEAST_COLUMNS.get(target.removeprefix("mpc."), 1) == 1:
            self.known[target] = value.copy()
        else:
            raise ValueError(formula)

    def _table(self, key: str, body: str) -> np.ndarray:
        field = key.removeprefix("mpc.")
        lines = body.replace(",", " ").replace(";", "\n").splitlines()
        rows = [cells for line in lines if (cells := line.split())]
        least = LEAST_COLUMNS.get(field, 1)
        width = max(map(len, rows), default=least)
        needed = least if field.endswith("cost") else max(least, width)
        table = np.full((len(rows), width), np.nan)
        for k, cells in enumerate(rows):
            where = f"{self._name}: row {k + 1} of {key}"
            table[k, : len(cells)] = [self._number(where, cell) for cell in cells]
            if len(cells) < needed:
                raise DataError(f"{where} has {len(cells)} columns, and needs {needed}")
        return table

    def _number(self, where: str, cell: str) -> float:
        try:
            number = float(cell)
        except ValueError:
            number = np.nan
            with suppress(ValueError):
                number = self._arithmetic.value(cell).item()
        if number != number:
            raise DataError(f"{where} has {cell[:20]!r}, which is not a number")
        return number
