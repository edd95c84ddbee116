"""Tell a total from a unit or a load whose name is a word for one, as Soma and Sigma are."""

import math
from collections.abc import Sequence
from itertools import accumulate

from eldmodel.errors import DataError
from eldmodel.files.notices import shown, warn
from eldmodel.files.sheets.numbers import is_number, printed
from eldmodel.files.tables.vocabulary import subject_of

Line = Sequence[str]
_ROUNDING = 0.01


def check_total(
    place: str, label: str, total: Line, before: Sequence[Line], after: Sequence[Line] = ()
) -> None:
    """Warn of a row or column, left aside as a total, that is as full as the others and no sum."""
    others = [*before, *after]
    if not others or subject_of(label):
        return
    width = min(map(len, others))
    filled = [k for k in range(width) if all(is_number(line[k]) for line in others)]
    if any(k >= len(total) or not is_number(total[k]) for k in filled):
        return
    fits = [
        any(_sums_up(total[k], [line[k] for line in others], len(before), mark) for mark in ".,")
        for k in filled
    ]
    if 2 * sum(fits) < len(fits):
        warn(
            f"{place}: {shown(label)} is left aside as a total, though it does not add up; "
            f"if it is a name, put an apostrophe before it"
        )


def _sums_up(total: str, cells: Line, position: int, mark: str) -> bool:
    """Whether a figure is the mean or the sum of the cells, or of those just before `position`."""
    try:
        figure, *values = (float(printed(cell, mark)) for cell in (total, *cells))
    except DataError:
        return False
    subtotals = list(accumulate(reversed(values[:position])))[1:]
    readings = 0.0, sum(values), sum(values) / len(values), *subtotals
    return any(math.isclose(figure, reading, rel_tol=_ROUNDING) for reading in readings)
