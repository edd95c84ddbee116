"""Schedules and bounds over many hours, beside SCIP, and how the work grows with the hours."""

import math

import eldmodel
from measuring import alone, copies, fresh_processes, scip
from report import publish


def days():
    return {
        "deed5, cost": eldmodel.load("deed5"),
        "deed5, emission": eldmodel.load("deed5", weight=0),
        "deed5, w = 0.5": eldmodel.load("deed5", weight=0.5),
        "ded10": eldmodel.load("ded10"),
        "deed10, cost": eldmodel.load("deed10"),
        "100 units": copies(eldmodel.load("ded10"), 10),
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


def growth():
    for name, gap in (("ded10", 0.0025), ("100 units", 0.005)):
        day = days()[name]
        one, ten = (alone(day.replace(demand=day.demand * n), gap=gap) for n in (1, 10))
        for hours, run in ((24, one), (240, ten)):
            times = f"{run.seconds:.2f}", f"{run.seconds / one.seconds:.1f}"
            memory = run.megabytes, f"{run.megabytes / one.megabytes:.1f}"
            yield name, hours, f"{gap:.2%}", f"{run.gap:.3%}", *times, *memory


if __name__ == "__main__":
    own = ["Case", "Objective", "Bound", "Gap", "Seconds", "Peak MB"]
    publish("day", [*own, "SCIP: objective", "SCIP: bound", "SCIP: gap"], beside_scip())
    header = ["Case", "Hours", "Gap asked", "Gap", "Seconds", "Ratio", "Peak MB", "Ratio"]
    publish("day-growth", header, growth())
