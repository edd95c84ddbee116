"""eld.ipopt on AC models that are written by hand, against the costs that PGLib publishes."""

import sys
from functools import partial
from pathlib import Path

from measuring import ours
from report import publish

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from hand_written_ac import own_opf

PGLIB = Path(__file__).resolve().parents[2] / "shared" / "networks"
PUBLISHED = {"case118_ieee": 97214, "case300_ieee": 565220, "case1354_pegase": 1258800}


def rows():
    for case, published in PUBLISHED.items():
        for form in ("polar", "rectangular"):
            found = ours(partial(own_opf, PGLIB / f"pglib_opf_{case}.m", form), "eld.ipopt")
            yield case, form, f"{found.objective:.1f}", published, f"{found.seconds:.1f}"


if __name__ == "__main__":
    if PGLIB.is_dir():
        publish("ipopt", ["Case", "Voltages", "Cost, $/h", "Published", "Seconds"], rows())
    else:
        print(f"Skipping PGLib: put its pglib_opf_*.m files in {PGLIB}")
