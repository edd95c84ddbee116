"""Write a benchmark's table to the screen, and into its place in a page of the docs."""

import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

DOCS = Path(__file__).resolve().parents[1] / "docs"


def publish(
    name: str,
    header: Sequence[str],
    rows: Iterable[Sequence[object]],
    page: str = "benchmarks.md",
    order: Sequence[str] = (),
) -> None:
    """Print the rows as they come. With `--write`, they replace the page's table `name`.

    With `order`, the first cells of all the table's rows, those that are not given now stay.
    """
    lines = [_line(header), "|---" * len(header) + "|"]
    print(*lines, sep="\n", flush=True)
    for row in rows:
        lines.append(_line(row))
        print(lines[-1], flush=True)
    if "--write" not in sys.argv:
        return
    opening, closing = f"<!-- table: {name} -->", "<!-- end -->"
    place = re.compile(f"{re.escape(opening)}.*?{re.escape(closing)}", re.DOTALL)
    text = (DOCS / page).read_text(encoding="utf-8")
    if order:
        both = [*"".join(place.findall(text)).splitlines()[3:-1], *lines[2:]]
        newest = {line.split(" | ")[0].removeprefix("| "): line for line in both}
        lines[2:] = [newest[first] for first in order if first in newest]
    text, found = place.subn(lambda _: "\n".join([opening, *lines, closing]), text)
    if found != 1:
        raise SystemExit(f"{page} needs exactly one line {opening}")
    (DOCS / page).write_text(text, encoding="utf-8")


def _line(cells: Iterable[object]) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"
