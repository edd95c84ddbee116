"""Time stamps as people write them: a date, a time of the clock, an offset from UTC, a range."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone
from functools import lru_cache
from typing import NamedTuple

from eldmodel.files.sheets.numbers import tidy

MINUTE, HOUR, DAY = timedelta(minutes=1), timedelta(hours=1), timedelta(days=1)
DATE_ORDERS = {"day-first": "dmy", "month-first": "mdy"}

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE_PART = re.compile(rf"\d+|(?<![a-z])(?:{'|'.join(_MONTHS)})")
_CLOCK = r"(?<![\d:])\d\d?(?:[:h]\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]\.?m\.?)?| ?[ap]\.?m\.?)"
_STAMP = re.compile(
    rf"(.*?)({_CLOCK}) ?(z|utc|(?:utc|gmt)?[+-]\d\d?(?::?\d\d)?)?(?: ?\(?[a-z*]{{1,5}}\)?)?"
    rf"(?: ?(?:[-/]|to|bis).*?({_CLOCK}).*)?"
)
# Each of these applies to a whole column, if it fits the first cell.
_REWRITES = {
    r"^(\d\d?) ?(?:-|to) ?(\d\d?) ?h?$": r"\1:00 - \2:00",
    r"^((?:19|20)\d\d)([01]\d)([0-3]\d)(?=[t :_]|(?:\d\d){0,3}$)[t :_]?": r"\1-\2-\3 ",
    r"(-\d\d[t ]\d\d)(z?)$": r"\g<1>00\2",
    r"(-\d\d[t ]\d\d|\d{4} \d\d?(?=\.))\.?(\d\d)(?:\.?00)?(z?)$": r"\1:\2\3",
    rf"^({_CLOCK}),? (\d+[-/.]\w+[-/.]\d+)$": r"\2 \1",
}
_WORKBOOK_MIDNIGHT = dict.fromkeys(("1 day, 0:00:00", "1900-01-01 00:00:00"), "24:00")
# Ways to count time: how today's counts look, when they begin, and the minutes in one.
_SERIALS = {
    re.compile(r"[2-6]\d{4}(?:[.,]\d*)?"): (datetime(1899, 12, 30), 1440),
    re.compile(r"1[0-8]\d{8}(?:\.0)?"): (datetime(1970, 1, 1, tzinfo=UTC), 1 / 60),
    re.compile(r"1[0-8]\d{8}000"): (datetime(1970, 1, 1, tzinfo=UTC), 1 / 60_000),
}


class Stamp(NamedTuple):
    """A cell's parts. The `date` stays text until the order of day and month is known."""

    date: str
    clock: timedelta | None = None
    offset: timezone | None = None
    length: timedelta | None = None


def stamps_in(cells: Sequence[str]) -> list[Stamp | None]:
    """Return the stamp in each cell of a column, or None where there is none."""
    texts = [_WORKBOOK_MIDNIGHT.get(cell) or tidy(cell).lower()[:80] for cell in cells]
    for pattern, plain in _REWRITES.items():
        if re.search(pattern, texts[0]):
            texts = [re.sub(pattern, plain, text) for text in texts]
    # 08:00-09:00 is a range, unless it ends as other cells do, and so with an offset.
    is_range = len(texts[0]) < 12 or len({text[-5:] for text in texts[:3]}) == len(texts[:3])
    if is_range and re.search(r"(?<![:\dt])\d\d?:\d\d-\d\d?:\d\d$", texts[0]):
        texts = [" - ".join(text.rsplit("-", 1)) for text in texts]
    return list(map(_stamp, texts))


def from_serials(cells: Sequence[str]) -> list[str]:
    """Return the minutes that a spreadsheet's days or Unix times stand for, if cells are such."""
    for form, (zero, minutes) in _SERIALS.items():
        if all(map(form.fullmatch, cells)):
            counts = (round(float(cell.replace(",", ".")) * minutes) for cell in cells)
            return [(zero + count * MINUTE).isoformat() for count in counts]
    return []


@lru_cache(maxsize=4096)
def dates_in(text: str) -> dict[str, datetime]:
    """Return the date that a text gives, for each of DATE_ORDERS in which it gives one."""
    parts, found = _DATE_PART.findall(text), {}
    for name, order in DATE_ORDERS.items() if len(parts) == 3 else ():
        if len(parts[0]) == 4:
            order = "ymd"
        elif parts[0] in _MONTHS:
            order = "mdy"
        elif parts[1] in _MONTHS or "." in text:
            order = "dmy"
        year, month, day = (parts[order.index(letter)] for letter in "ymd")
        with suppress(ValueError, OverflowError):
            century = 0 if len(year) != 2 else 2000 if year < "70" else 1900
            number = _MONTHS.index(month) + 1 if month in _MONTHS else int(month)
            if 1800 < century + int(year) < 3000:
                found[name] = datetime(century + int(year), number, int(day))
    return found


def _stamp(text: str) -> Stamp | None:
    if not (match := _STAMP.fullmatch(text)):
        return Stamp(text) if dates_in(text) else None
    date, clock, offset, end = match.groups()
    try:
        length = (_clock(end) - _clock(clock)) % DAY or DAY if end else None
        return Stamp(date, _clock(clock), _offset(offset) if offset else None, length)
    except ValueError:
        return None


@lru_cache(maxsize=4096)
def _clock(text: str) -> timedelta:
    hour, minute, second = map(float, [*re.findall(r"\d+(?:\.\d+)?", text), 0, 0][:3])
    if "m" in text:
        hour = hour % 12 + 12 * ("p" in text)
    clock = timedelta(hours=hour, minutes=minute, seconds=round(second))
    if clock > DAY or minute >= 60:
        raise ValueError(text)
    return clock


@lru_cache(maxsize=64)
def _offset(text: str) -> timezone:
    if not (match := re.search(r"([+-])(\d\d?):?(\d\d)?$", text)):
        return UTC
    return timezone(int(match[1] + "1") * (int(match[2]) * HOUR + int(match[3] or 0) * MINUTE))
