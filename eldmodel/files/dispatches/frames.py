"""A dispatch that is given in Python: rows of MW, a dictionary, or a pandas object."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

from eldmodel.errors import DataError
from eldmodel.files.dispatches.dispatch import Dispatch, as_values
from eldmodel.files.sheets.numbers import Stored, is_number
from eldmodel.files.sheets.sheet import Row, Sheet
from eldmodel.files.tables.unit_labels import UnitFinder
from eldmodel.limits import MAX_MAGNITUDE
from eldmodel.system import System

DispatchLike: TypeAlias = Any  # told apart by their attributes, so that pandas is not imported


def from_python(given: DispatchLike, system: System | None) -> Dispatch:
    """Return the dispatch of a system or, without one, the values of a model."""
    if system is not None:
        labels = map(str, given) if isinstance(given, Mapping) else ()
        if not any(label.startswith("p[") and label not in system.unit_names for label in labels):
            return Dispatch.of(as_table(system, given).tolist())
    elif "value" in getattr(given, "columns", ()):
        given = (given.set_index("variable") if "variable" in given else given)["value"].dropna()
    elif isinstance(given, Mapping) and "format_version" in given:
        given = given.get("variables")
    if not hasattr(given, "items") or hasattr(given, "columns"):
        raise DataError("give the values of a model by name, as in {'p[north,1]': 300}")
    return Dispatch.of_variables(as_values(given.items()), system)


def sheet_of(rows: DispatchLike, label: str) -> Sheet:
    """Return a data frame, or an array whose first axis counts the runs, as a sheet."""
    headings = list(getattr(rows, "columns", ()))
    is_headed = headings != list(range(len(headings)))
    header = [Row("the top", list(map(str, headings)))] * is_headed
    try:
        table = np.asarray(rows, dtype=object if header else float)
    except (TypeError, ValueError):
        table = np.empty(0)
    if table.ndim not in (2, 3) or not table.size:
        raise DataError(f"{label} must be a file, or a table of numbers with a run in each row")
    if table.ndim == 3:
        numbers = np.repeat(np.arange(len(table)), table.shape[1]) + 1
        table = np.column_stack([numbers, table.reshape(len(numbers), -1)])
    cells = ([Stored(x) if is_number(str(x)) else str(x) for x in row] for row in table.tolist())
    return Sheet(label, header + [Row(f"row {k}", row) for k, row in enumerate(cells, 1)])


def labelled_sheet(given: DispatchLike) -> Sheet | None:
    """Return a data frame with its index, or a series or a dictionary, as a sheet."""
    if hasattr(given, "columns"):
        has_labels = given.index.name or not all(isinstance(x, int) for x in given.index)
        table = given.reset_index() if has_labels and given.size else given
        return sheet_of(table, "the table") if given.size else None
    entries = given.items() if hasattr(given, "items") else ()
    rows = [Row(f"entry {key}", [str(key), str(x)]) for key, x in entries if np.isscalar(x)]
    return Sheet("the dispatch", rows)


def as_table(system: System, dispatch: DispatchLike) -> np.ndarray:
    """Return a dispatch as an array with a row for each period, or refuse it.

    Labels, where there are any, must name the units, and decide their order.
    """
    if isinstance(dispatch, Mapping):
        table = _array([np.ravel(_array(outputs)) for outputs in dispatch.values()])
        table = _by_labels(system, table, dispatch)
    elif hasattr(dispatch, "columns"):
        table = _of_frame(system, dispatch)
    elif hasattr(dispatch, "iloc"):
        table = _by_labels(system, _array(dispatch).T, dispatch.index)
    else:
        table = _array(dispatch)
    if table.shape != (system.periods, len(system.units)):
        raise DataError(
            f"the dispatch has {table.shape[0]} period(s) of {table.shape[-1]} unit(s), and "
            f"{system.name} has {system.periods} of {len(system.units)}"
        )
    for t, i in np.argwhere(~(np.abs(table) <= MAX_MAGNITUDE)):
        raise DataError(f"unit {system.units[i].name}, period {t + 1}: the output is {table[t, i]}")
    return table


def _array(rows: object) -> np.ndarray:
    try:
        return np.atleast_2d(np.asarray(rows, dtype=float))
    except (TypeError, ValueError, OverflowError):
        raise DataError("a dispatch must be a table of numbers, a row for each period") from None


def _of_frame(system: System, frame: DispatchLike) -> np.ndarray:
    """The units are the columns, unless the index is called "unit" or alone names them."""
    across, down = map(UnitFinder(system.unit_names).order, (frame.columns, frame.index))
    fits = frame.shape == (system.periods, len(system.units))
    worded = not across and all(isinstance(label, str) for label in frame.index)
    if down and (frame.index.name == "unit" or worded or not fits):
        return _array(frame)[down].T
    return _by_labels(system, _array(frame).T, frame.columns)


def _by_labels(system: System, by_unit: np.ndarray, labels: Iterable[object]) -> np.ndarray:
    """Turn a row for each label into a column for each unit. 0, 1, 2... are only positions."""
    if order := UnitFinder(system.unit_names).order(labels):
        return by_unit[order].T
    if list(labels) == list(range(len(by_unit))):
        return by_unit.T
    raise DataError(
        f"the dispatch is labelled {', '.join(map(str, list(labels)[:5]))} and so on, and must "
        f"name each unit of {system.name} once: {', '.join(system.unit_names[:5])} and so on"
    )
