"""The AC flow on the PGLib-OPF cases: the cost, the gap, and the time, within 60 s each.

The first argument is the folder of the cases, by default ../shared/networks.
"""

import sys
from pathlib import Path

from eldmodel import load
from eldmodel.study import solve
from report import publish

SECONDS = 60
# The library's own cost, and the gap in % that its cone relaxation leaves.
PUBLISHED = {
    "case24_ieee_rts": ("63352", 0.02),
    "case30_as": ("803.13", 0.06),
    "case30_ieee": ("8208.5", 18.84),
    "case57_ieee": ("37589", 0.16),
    "case118_ieee": ("97214", 0.91),
}


def rows(folder):
    for case, (cost, cone_gap) in PUBLISHED.items():
        result = solve(load(folder / f"pglib_opf_{case}.m", flow="ac"), time_limit=SECONDS)
        figures = f"{result.cost:.2f}", f"{result.bound:.2f}", f"{100 * result.gap:.4f}"
        yield case, cost, *figures, cone_gap, f"{result.seconds:.1f}"


def main():
    given = [Path(argument) for argument in sys.argv[1:] if not argument.startswith("--")]
    folder = given[0] if given else Path(__file__).resolve().parents[2] / "shared" / "networks"
    if not folder.is_dir():
        raise SystemExit(f"{folder} is not a folder; name the one with the PGLib-OPF cases")
    header = ["Case", "Published", "Cost", "Bound", "Gap %", "Published cone gap %", "Seconds"]
    publish("ac", header, rows(folder))


if __name__ == "__main__":
    main()
