"""Read the cells of an xlsx workbook. No formula is evaluated and no macro is run."""

import io
import re
import warnings
import zipfile
from typing import Any, TypeAlias

from eldmodel.errors import DataError
from eldmodel.files.sheets.decoding import SIZE_LIMIT
from eldmodel.files.sheets.literals import Lines
from eldmodel.files.sheets.numbers import Stored
from eldmodel.files.sheets.splitting import trimmed
from eldmodel.limits import MAX_FILE_BYTES

_Worksheet: TypeAlias = Any  # openpyxl has no types
_Cell: TypeAlias = Any
_MAX_CELLS = 2_000_000
_PERCENT = re.compile(r"[0#] ?%")


def read_workbook(content: bytes, label: str, max_rows: int) -> dict[str, Lines]:
    """Return the filled rows of each visible sheet, by the sheet's name."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if "[Content_Types].xml" not in archive.namelist():
                raise DataError(f"{label} is not an xlsx workbook; save the table as xlsx or CSV")
            if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
                raise DataError(f"{label} unpacks to more than {SIZE_LIMIT}")
        with warnings.catch_warnings(action="ignore"):  # of styles and charts, which are not read
            values, formulas = (
                openpyxl.load_workbook(
                    io.BytesIO(content), read_only=True, data_only=stored, keep_links=False
                )
                for stored in (True, False)
            )
            return {
                sheet.title: _rows(sheet, formulas[sheet.title], label, max_rows)
                for sheet in values.worksheets
                if sheet.sheet_state == "visible"
            }
    except DataError:
        raise
    except Exception as error:  # openpyxl lets a damaged file raise errors of any kind
        raise DataError(f"{label} is not a readable xlsx workbook ({error})") from None


def _rows(values: _Worksheet, formulas: _Worksheet, label: str, max_rows: int) -> Lines:
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # the stated size is often wrong
    lines: Lines = []
    count, beyond = 0, f"{label}, sheet {values.title}, is beyond the limit of"
    pairs = zip(values.iter_rows(), formulas.iter_rows(values_only=True), strict=True)
    for number, (stored, written) in enumerate(pairs, 1):
        count += len(stored) or 1
        if count > _MAX_CELLS or len(lines) > max_rows:
            raise DataError(f"{beyond} {max_rows} rows or {_MAX_CELLS} cells")
        if cells := trimmed([_text(*pair) for pair in zip(stored, written, strict=True)]):
            lines.append((number, cells))
    width = max((len(cells) for _, cells in lines), default=0)
    if width * len(lines) > _MAX_CELLS:
        raise DataError(f"{beyond} {_MAX_CELLS} cells")
    return [(number, cells + [""] * (width - len(cells))) for number, cells in lines]


def _text(cell: _Cell, formula: object) -> str:
    if cell.value is None:
        # A formula that gave an empty text is empty. One never computed is kept, to be refused.
        return "" if formula is None or cell.data_type in ("s", "str") else str(formula)
    if isinstance(cell.value, int | float) and not isinstance(cell.value, bool):
        if _PERCENT.search(cell.number_format or ""):
            return f"{100 * cell.value:g}%"  # as the sheet shows it, since 0.4 is not 0.4 MW
        return Stored(repr(cell.value).removesuffix(".0"))
    return str(cell.value).strip()
