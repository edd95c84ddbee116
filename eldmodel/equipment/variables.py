"""The values of a system's variables, by names such as heat[chp,3], without a model."""

import ast
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import lru_cache

from eldmodel.checks import finite
from eldmodel.errors import DataError

_HEAD = re.compile(r"\s*(\w+)\[(?:(.+),)?\s*", re.DOTALL)  # of a name, before its period
_TAIL = re.compile(r"(\d{1,9})\s*\]\s*")
_LABEL = re.compile(r"""\s*('(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")\s*|([^,]+)""")
# What a model has beside the quantities of its equipment, and the audit works out for itself.
AUXILIARIES = ("fuel_cost", "start", "stop", "hot", "moved")
_AUXILIARY = re.compile(rf"({'|'.join(AUXILIARIES)})\[|network\.|.*indicator_var$", re.DOTALL)

Key = tuple[str, ...]  # the family of a variable, and its labels but the period
Series = Mapping[str, Sequence[float]]  # a value for each period, by name


def variable_name(key: Key, period: int) -> str:
    """Return a name that `Variables` reads, whatever signs its labels hold."""
    labels = (label if re.fullmatch(r"\w+", label) else repr(label) for label in key[1:])
    return f"{key[0]}[{','.join([*labels, str(period)])}]"


class Variables:
    """Series over the periods. It remembers which were asked for, so that none is overlooked."""

    def __init__(self, values: Mapping[str, float | None], periods: int) -> None:
        self.periods = periods
        self._series: dict[Key, dict[int, float]] = defaultdict(dict)
        self._asked: set[Key] = set()
        for name, value in values.items():
            head = name.rstrip("] \t\r\n").rstrip("0123456789")
            if value is None or (key := _key(head)) is None:
                continue
            if not key or not (tail := _TAIL.fullmatch(name, len(head))):
                raise DataError(f"there is no variable {name!r}; a name is like p[unit,period]")
            if not 1 <= (period := int(tail[1])) <= periods:
                raise DataError(f"there is no variable {name}: the periods are 1 to {periods}")
            if period in (series := self._series[key]):
                raise DataError(f"the variable {name} is given twice")
            series[period] = finite(value, f"the value of {name}")
        sizes = (max(map(abs, series.values())) for series in self._series.values())
        self.largest = max(sizes, default=0.0)

    def __bool__(self) -> bool:
        return bool(self._series)

    def stated(self, *key: str) -> list[float | None]:
        """Return the value in each period, or None where none is given."""
        self._asked.add(key := tuple(label.strip() for label in key))
        return list(map(self._series.get(key, {}).get, range(1, self.periods + 1)))

    def has(self, family: str) -> bool:
        """Return whether any variable of a family is given."""
        return any(key[0] == family for key in self._series)

    def required(self, *key: str) -> list[float]:
        """Return the value in each period, or refuse the dispatch."""
        values = self.stated(*key)
        if None in values:
            raise DataError(
                f"the dispatch has no value for {variable_name(key, values.index(None) + 1)}. "
                "Give the JSON of `eld solve`, a table variable,value, or a table period,unit,p_mw "
                f"with a column {key[0]}"
            )
        return [value for value in values if value is not None]

    def refuse_others(self) -> None:
        """Refuse any variable that has not been asked for."""
        for key in sorted(self._series.keys() - self._asked):
            raise DataError(f"there is no variable {variable_name(key, min(self._series[key]))}")


@lru_cache(maxsize=4096)
def _key(head: str) -> Key | None:
    """Return None for an auxiliary variable, and nothing for what is no name.

    Pyomo quotes a label, as Python would, if it looks like a number or has special signs.
    """
    if _AUXILIARY.match(head):
        return None
    if match := _HEAD.fullmatch(head):
        with suppress(SyntaxError, ValueError):
            found = _LABEL.findall(match[2] or "")
            labels = [ast.literal_eval(quoted) if quoted else bare for quoted, bare in found]
            return (match[1], *(label.strip() for label in labels))
    return ()
