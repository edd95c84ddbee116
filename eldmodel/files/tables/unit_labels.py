"""Find the unit that a label in a dispatch or a matrix stands for."""

import re
import unicodedata
from collections.abc import Container, Iterable, Sequence

from eldmodel.errors import DataError
from eldmodel.files.sheets.numbers import is_number, whole_number
from eldmodel.files.tables.vocabulary import keys

_NUMBERED = re.compile(r"(?:p|pg|g|u|x|unit|unitno|gen|generator|punit|pgen)?0*(\d{1,6})")


class UnitFinder:
    """Finds a unit by its name, however it is spaced or cased, or by a label such as P3."""

    def __init__(self, names: Sequence[str]) -> None:
        self.all = tuple(names)
        self._exact = {name: k for k, name in enumerate(self.all)}
        loose = {key: k for k, name in enumerate(self.all) for key in keys(name)[:1]}
        self._loose = loose if len(loose) == len(self.all) else {}
        numbers = [unit_number(name) for name in self.all]
        if all(number is None for number in numbers):
            numbers = list(range(1, len(self.all) + 1))
        distinct = len(set(numbers)) == len(numbers)
        self._numbered = {n: k for k, n in enumerate(numbers) if n is not None and distinct}

    def find(self, label: str) -> int | None:
        """Return the position of the unit that a label names, or None."""
        for name in (name_in(label), label):
            if name in self._exact:
                return self._exact[name]
        if not is_number(label):
            for key in keys(label):
                if (key := key if key in self._loose else key.removeprefix("p")) in self._loose:
                    return self._loose[key]
        number = unit_number(label)
        return None if number is None else self._numbered.get(number)

    def order(self, labels: Iterable[object]) -> list[int] | None:
        """Return where each unit stands among the labels, if they name each unit once."""
        texts = [str(label) for label in labels]
        found = {self._exact.get(label, self.find(label)): k for k, label in enumerate(texts)}
        if None in found or not len(found) == len(texts) == len(self.all):
            return None
        return [found[unit] for unit in range(len(self.all))]

    def check_all(self, place: str, found: Container[int | None]) -> None:
        """Refuse a dispatch that lacks any unit, given the positions of those that it has."""
        if missing := [name for unit, name in enumerate(self.all) if unit not in found]:
            raise DataError(f"{place}: no output is given for unit {', '.join(missing[:10])}")


def unit_number(label: str) -> int | None:
    """Return the number in a label such as "3", "P3 (MW)" or "Unit 3"."""
    if is_number(label):
        return whole_number(label)
    return next((int(match[1]) for match in map(_NUMBERED.fullmatch, keys(label)) if match), None)


def label_in(cell: str) -> str:
    """Return a name. The 1.0 that a table of floats holds for unit or bus 1 is "1"."""
    return cell[:-2] if re.fullmatch(r"\d+\.0", cell) else name_in(cell)


def name_in(cell: str) -> str:
    """Return a name without the apostrophes that keep a spreadsheet from interpreting it.

    A name without them has its accents and spaces in their usual form, which looks the same.
    """
    if not cell.startswith("'"):
        return unicodedata.normalize("NFC", str(cell)).replace("\xa0", " ")
    return cell[1:-1] if cell[1:].endswith("'") else cell[1:]
