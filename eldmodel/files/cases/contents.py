"""Find the parts of a case among the files of a folder, or the sheets of a workbook."""

import re
from collections.abc import Container, Mapping
from pathlib import Path

from eldmodel.errors import DataError
from eldmodel.files.cases.demand import DEMAND_SHEETS
from eldmodel.files.cases.loss_matrices import LOSS_SHEETS
from eldmodel.files.notices import warn
from eldmodel.files.units.unit_table import FUEL_SHEETS, UNIT_SHEETS

_PARTS = {
    "units": UNIT_SHEETS,
    "fuels": FUEL_SHEETS,
    "demand": DEMAND_SHEETS,
    **LOSS_SHEETS,
}
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".xls", ".ods")


def parts_of_folder(folder: Path) -> dict[str, str]:
    """Return the file of each part: "units", "fuels", "demand", "B", "B0" and "B00"."""
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        raise DataError(f"cannot read {folder}: {error.strerror}") from None
    tables = {
        str(path): path.stem
        for path in paths
        if path.suffix.lower() in _TABLE_SUFFIXES
        and not re.match(r"[.~]|readme|licen[cs]e|notes", path.name, re.IGNORECASE)
    }
    if not any(re.fullmatch(_PARTS["units"], stem, re.IGNORECASE) for stem in tables.values()):
        raise DataError(f"{folder} is not a case folder: it has no units.csv")
    return parts_among(tables)


def parts_among(names: Mapping[str, str], taken: Container[str] = ()) -> dict[str, str]:
    """Sort sources into parts by their names, and warn of those that are none, or are `taken`."""
    parts: dict[str, str] = {}
    unread = []
    for source, name in names.items():
        fits = (
            p for p, words in _PARTS.items() if re.fullmatch(words, name.strip(), re.IGNORECASE)
        )
        if (part := next(fits, None)) is None or part in taken:
            unread.append(source)
        elif parts.setdefault(part, source) != source:
            raise DataError(f"both {parts[part]} and {source} give the {part}; remove one")
    if unread:
        warn(
            f"not read: {', '.join(unread[:10])}. The parts of a case are named units, fuels, "
            "demand, loss_b, loss_b0 and loss_b00"
        )
    return parts
