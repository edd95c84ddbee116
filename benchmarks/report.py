"""Write a benchmark's table to the screen, and into its place in a page of the docs."""

import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

DOCS = Path(__file__).resolve().parents[1] / "docs"


def publish(
    name: str, header: Sequence[str], rows: Iterable[Sequence[object]], page: str = "benchmarks.md"
) -> None:
    """Print the rows as they come. With `--write`, they replace the page's table `name`."""
    lines = [_line(header), _line(["---"] * len(header))]
    print(*lines, sep="\n", flush=True)
    for row in rows:
        lines.append(_line(row))
        print(lines[-1], flush=True)
    if "--write" not in sys.argv:
        return
    opening, closing = f"<!-- table: {name} -->", "<!-- end -->"
    place = re.compile(f"{re.escape(opening)}.*?{re.escape(closing)}", re.DOTALL)
    table = "\n".join([opening, *lines, closing])
    text, found = place.subn(lambda _: table, (DOCS / page).read_text(encoding="utf-8"))
    if found != 1:
        raise SystemExit(f"{page} needs exactly one line {opening}")
    (DOCS / page).write_text(text, encoding="utf-8")


def _line(cells: Iterable[object]) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"
