"""The tables of a front."""

from eldmodel.study.records.front import FrontRecord
from eldmodel.study.report.result_tables import conditions, units_of
from eldmodel.study.report.tables import UNKNOWN, Block, TextTable, facts, fixed, percent


def front_blocks(front: FrontRecord) -> list[Block]:
    """Return the points, and what else is known of the front."""
    notes = [
        *conditions(front.system),
        ("note" if front.points else "reason", front.message),
        ("scope", front.scope),
        ("status", "interrupted" * front.interrupted),
    ]
    return [front_table(front) if front.points else "No dispatch was found.", facts(notes)]


def front_table(front: FrontRecord) -> TextTable:
    """Return a row for each point."""
    money, mass = units_of(front.system)
    rows = [
        (
            str(number),
            fixed(point.cost),
            fixed(point.emission),
            percent(point.gap),
            UNKNOWN if point.gap is None else point.minimised,
            fixed(point.membership),
            "best compromise" * point.compromise,
        )
        for number, point in enumerate(front.points, 1)
    ]
    header = ("point", f"cost {money}", f"emission {mass}", "gap", "of", "membership", "")
    note = "A gap of cost is to the least cost of any dispatch that emits no more."
    if all(point.gap is None for point in front.points):
        note = "No bound is known, so there are no gaps."
    return TextTable("The front", header, rows, note, (0, 4, 6))
