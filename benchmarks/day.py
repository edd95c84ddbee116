"""Days that are no built-in case, beside SCIP, hard days, and how the work grows with the hours."""

import math
import sys
from pathlib import Path

import eldmodel
from measuring import alone, copies, fresh_processes, scip
from report import publish

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from hard_days import PUMPED, day_of

GAP, PUMPED_GAP, AC_GAP = 0.002, 0.003, 0.0005
CASE30 = Path(__file__).resolve().parents[2] / "shared" / "networks" / "pglib_opf_case30_as.m"


def days():
    ten = eldmodel.load("ded10")
    return {
        "deed5, w = 0.5": eldmodel.load("deed5", weight=0.5),
        "100 units": copies(ten, 10),
        "500 units": copies(ten, 50),
    }


def figures(run):
    found = math.isfinite(run.objective)
    objective, gap = (f"{run.objective:.2f}", f"{run.gap:.4%}") if found else ("none", "")
    return objective, f"{run.bound:.2f}", gap


def beside_scip():
    systems = days()
    with fresh_processes(2) as pool:  # SCIP uses one core
        peers = list(pool.map(scip, systems.values()))
    for (name, system), peer in zip(systems.items(), peers, strict=True):
        run = alone(system)
        yield name, *figures(run), f"{run.seconds:.1f}", run.megabytes, *figures(peer)


def hard_days():
    cases = [(f"Pumped plant, slowest of {len(PUMPED)} spellings", PUMPED.values(), PUMPED_GAP)]
    cases.append(("`opf30valve`, `ac`", [day_of(eldmodel.load("opf30valve"))], AC_GAP))
    if CASE30.exists():
        thirty = eldmodel.load("ieee30", flow="ac", network=CASE30)
        cases.append(("`ieee30` on `case30_as`, `ac`", [day_of(thirty)], AC_GAP))
    for name, spellings, gap in cases:
        run = max((alone(each, gap=gap) for each in spellings), key=lambda run: run.seconds)
        yield name, f"{gap:.2%}", *figures(run), f"{run.seconds:.1f}"


def growth():
    ten = eldmodel.load("ded10")
    for name, day, lengths in (
        ("ded10", ten, (1, 10, 365)),
        ("100 units", copies(ten, 10), (1, 10)),
    ):
        for count in lengths:
            run = alone(day.replace(demand=day.demand * count), gap=GAP)
            yield name, 24 * count, f"{run.gap:.3%}", f"{run.seconds:.2f}", run.megabytes


if __name__ == "__main__":
    own = ["Case", "Objective", "Bound", "Gap", "Seconds", "Peak MB"]
    publish("day", [*own, "SCIP: objective", "SCIP: bound", "SCIP: gap"], beside_scip())
    publish("day-hard", ["Case", "Aim", *own[1:-1]], hard_days())
    header = ["Case", "Hours", "Gap", "Seconds", "Peak MB"]
    publish("day-growth", header, growth())
