"""Data frames as sheets, so that one may stand wherever a file may."""

from numbers import Real
from typing import Any

from eldmodel.errors import DataError
from eldmodel.files.sheets.numbers import Stored
from eldmodel.files.sheets.sheet import Frames, Row, Sheet


def frames_or(value: Any, what: str) -> Any:
    """Return a data frame, or a dictionary of them, as a source of sheets; all else as it is."""
    if hasattr(getattr(value, "index", None), "tz") and value.ndim == 1:  # a series with its times
        value = value.to_frame(value.name or what)
    if _is_frame(value):
        return _frames(f"the data frame of {what}", value, "", what)
    if not holds_frames(value):
        return value
    book = Frames("the data frames")
    book.sheets = [
        _frames(f"the data frame {k}", x, str(k), str(k)).sheets[0] for k, x in value.items()
    ]
    return book


def holds_frames(value: object) -> bool:
    """Whether a value is a data frame, or a dictionary of nothing else."""
    return all(map(_is_frame, value.values() if type(value) is dict and value else [value]))


def _is_frame(value: object) -> bool:
    return hasattr(value, "columns") and hasattr(value, "iloc")  # so that pandas is not imported


def _frames(label: str, frame: Any, name: str, part: str) -> Frames:
    """Labels that only count the rows or the columns are no part of the table.

    But buses may be numbered from 0, and a row of `online` that is all blank is still a period.
    """
    is_counted = frame.index.dtype.kind in "iu" and frame.index.name is None
    has_periods = not {"period", "time"}.isdisjoint(map(str.lower, map(str, frame.columns)))
    if part == "online" and is_counted and not has_periods:
        frame = frame.set_axis(range(1, len(frame) + 1)).rename_axis("period").reset_index()
    source, places = Frames(label), [f"row {each}" for each in frame.index]
    is_headed = part == "bus_demand" or list(frame.columns) != list(range(frame.shape[1]))
    levels = range(frame.columns.nlevels) if is_headed else ()
    if frame.index.dtype.kind not in "iu" or frame.index.name is not None:
        frame = frame.reset_index(names=[n or "" for n in frame.index.names], allow_duplicates=True)
    lines = [("its header", frame.columns.get_level_values(level)) for level in levels]
    lines += zip(places, frame.astype(object).where(frame.notna(), "").to_numpy(), strict=True)
    rows = [Row(place, list(map(_text, cells))) for place, cells in lines]
    source.sheets = [Sheet(source, [row for row in rows if row.filled], name=name)]
    if frame.empty or not source.sheets[0].rows:
        raise DataError(f"{label} is empty")
    return source


def _text(cell: object) -> str:
    if isinstance(cell, Real) and not isinstance(cell, bool):
        return Stored(str(cell).removesuffix(".0"))
    return str(cell).strip()
