"""Tell a total from a unit or a load by its figures, as its name may mislead either way."""

import math
from collections.abc import Mapping, Sequence
from itertools import accumulate

from eldmodel.errors import DataError
from eldmodel.files.notices import shown, warn
from eldmodel.files.sheets.numbers import is_number, printed
from eldmodel.files.tables.vocabulary import subject_of

Line = Sequence[str]
_ROUNDING = 0.01
_SAMPLE = 100  # periods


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
            f"{place}: {shown(label)} is skipped as a total, though it does not add up; "
            "if it is a name, put an apostrophe before it"
        )


def totals_among(loads: Mapping[str, Sequence[float]]) -> list[str]:
    """Return the loads that are the sum of all the others, or of several next to them.

    Loads that are fixed shares of one profile may add up by chance, so those make no subtotal.
    """
    samples = {name: mw[:: len(mw) // _SAMPLE + 1] for name, mw in loads.items() if any(mw)}
    sums = {name: math.fsum(mw) for name, mw in samples.items()}
    figures = [x for mw in samples.values() for x in mw]
    place = next((10.0**-k for k in range(9) if all(round(x, k) == x for x in figures)), 1e-9)

    def is_sum(name: str, parts: list[str]) -> bool:
        rows = list(zip(samples[name], *map(samples.__getitem__, parts), strict=True))
        slack = place * (len(parts) + 1) / 2
        if any(abs(x - math.fsum(row)) > min(slack, 2 * _ROUNDING * x) for x, *row in rows):
            return False
        share = sums[parts[0]] / (sums[name] or 1)
        is_total = len(parts) + 1 == len(kept)
        return is_total or sum(abs(row[1] - share * row[0]) > slack for row in rows) > 3

    kept = list(samples)
    for name in sorted(samples, key=sums.__getitem__):  # subtotals before their total
        before, after = kept[: kept.index(name)][::-1], kept[kept.index(name) + 1 :]
        runs = (
            side[:count]
            for side in (before + after, after)
            for count, total in enumerate(accumulate(map(sums.__getitem__, side)), 1)
            if count > 1 and math.isclose(total, sums[name], rel_tol=2 * _ROUNDING)
        )
        if not name.startswith("'") and any(is_sum(name, run) for run in runs):
            kept.remove(name)
    return [name for name in samples if name not in kept]


def _sums_up(total: str, cells: Line, position: int, mark: str) -> bool:
    """Whether a figure is the mean or the sum of the cells, or of those just before `position`."""
    try:
        figure, *values = (float(printed(cell, mark)) for cell in (total, *cells))
    except DataError:
        return False
    subtotals = list(accumulate(reversed(values[:position])))[1:]
    readings = 0.0, sum(values), sum(values) / len(values), *subtotals
    return any(math.isclose(figure, reading, rel_tol=_ROUNDING) for reading in readings)
