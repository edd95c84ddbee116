"""Write a benchmark's table to the screen, and into its place in docs/benchmarks.md."""

import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

PAGE = Path(__file__).resolve().parents[1] / "docs" / "benchmarks.md"


def publish(name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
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
    page, found = place.subn(lambda _: table, PAGE.read_text(encoding="utf-8"))
    if found != 1:
        raise SystemExit(f"{PAGE.name} needs exactly one line {opening}")
    PAGE.write_text(page, encoding="utf-8")


def _line(cells: Iterable[object]) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"
