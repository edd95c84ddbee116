"""The tables of docs/literature.md: the verdicts, and the optima of the data's known variants."""

import warnings
from collections import Counter
from dataclasses import replace
from itertools import starmap

from eldmodel import DataWarning, load
from eldmodel.study import literature, solve
from report import publish

PAGE = "literature.md"


def edited(case, units, demand=None, **fields):
    system = load(case, demand=demand)
    changed = [replace(unit, **fields) if unit.name in units else unit for unit in system.units]
    return system.replace(units=changed)


def variants():
    yield "none", load("sinha13", demand=2520)
    yield "unit 3's `valve_amp` 150 for 200", edited("sinha13", ["3"], 2520, valve_amp=150)
    yield "none", load("sinha40")
    yield "unit 7's `cost_lin` 8.05 for 8.03", edited("sinha40", ["7"], cost_lin=8.05)
    fourteenth = {"cost_const": 1760.4, "cost_lin": 8.84, "cost_quad": 0.00752}
    yield "units 15 and 16 with unit 14's costs", edited("sinha40", ["15", "16"], **fourteenth)
    yield "none", load("hota40")
    yield "unit 7's `cost_lin` 8.03 for 8.05", edited("hota40", ["7"], cost_lin=8.03)
    for case, misreadings in (("gaing6", (0.056, 0.0056)), ("gaing15", (0.055, 0.0055))):
        system = load(case)
        yield "none", system
        for b00 in misreadings:
            yield f"B00 {b00} MW for {system.losses.b00}", load(case, loss_b00=b00)
    yield "unit 5's `p_prev` 190 for 90", edited("gaing15", ["5"], p_prev=190)
    yield "no ramp limits", load("gaing15", without="ramps")
    yield "none", load("ieee30")
    yield "no losses", load("ieee30", without="losses")
    yield "none", load("deed5")
    yield "no zones", load("deed5", without="zones")
    yield "no zones or ramp limits", load("deed5", without="zones,ramps")
    yield "none", load("deed5", weight=0)
    yield "no zones", load("deed5", weight=0, without="zones")


def optimum(change, system):
    result = solve(system, time_limit=60)
    demand = f"{system.demand[0]:g} MW" if system.periods == 1 else f"{system.periods} hours"
    quantity = "cost" if system.weight else "emission"
    return [system.name, demand, change, quantity, figure(result.objective), figure(result.bound)]


def figure(value):
    return "" if value is None else f"{value:.4f}"


def main():
    review = literature()
    verdicts = list(review.counts())
    counts = Counter((finding.paper, finding.claim) for finding in review.findings)
    papers = dict.fromkeys(finding.paper for finding in review.findings)
    rows = [[paper, *(counts[paper, verdict] for verdict in verdicts)] for paper in papers]
    publish("verdicts", ["Paper", *(f"`{verdict}`" for verdict in verdicts)], rows, PAGE)

    header = ["Paper", "Table", "Method", "Problem", "Printed", "Recomputed", "Feasible", "Bound"]
    rows = [
        [
            *(f.paper, f.table, f.method, f.problem + ", emission" * (f.quantity == "emission")),
            *(f.claimed, figure(f.recomputed), {True: "yes", False: "no", None: ""}[f.feasible]),
            *(figure(f.bound), f"`{f.claim}`" + ", certified" * f.certified),
        ]
        for f in review.findings
        if f.claim != "not_refuted"
    ]
    publish("literature", [*header, "Verdict"], rows, PAGE)

    warnings.simplefilter("ignore", DataWarning)  # the misread B00 are meant here
    header = ["Case", "Demand", "Change", "Least", "Found", "Bound"]
    publish("variants", header, starmap(optimum, variants()), PAGE)


if __name__ == "__main__":
    main()
