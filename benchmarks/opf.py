"""Optimal power flow with taps and shunts, against known optima and an independent model.

Arguments keep only the problems whose name has one of them, such as opf57 or "opf30, loss". Each
solve is printed as it ends. The script fails if a target is missed.
"""

import math
import sys
from pathlib import Path
from typing import NamedTuple

import eldmodel
from measuring import SECONDS, fresh_processes, ours
from report import publish

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from random_starts import best_of_starts

FOLDER = Path(eldmodel.__file__).parent / "data" / "systems"
# The shares of the stated load, and the random starts at each.
STARTS = {1.0: 100, 0.9: 10, 1.05: 10}
MEGABYTES = 2048
DEVIATION = "voltage_deviation"


class Problem(NamedTuple):
    case: str
    weights: dict
    known: float
    v_max: float | None = None

    @property
    def objective(self):
        return " + ".join(f"{w}*{term}".removeprefix("1*") for term, w in self.weights.items())

    @property
    def name(self):
        return f"{self.case}, {self.objective}" + (f", to {self.v_max}" if self.v_max else "")


COST, LOSS = {"cost": 1}, {"loss": 1}
# For each row, the gap in % to stop at, and its problems with the best values known.
TARGETS = {
    "opf30": (0.0001, [Problem("opf30", COST, 800.4111)]),
    "opf30valve, wind30": (
        0.01,
        [Problem("opf30valve", COST, 832.0690), Problem("wind30", COST, 782.27750)],
    ),
    "opf57": (0.02, [Problem("opf57", COST, 41666.0084)]),
    "opf118": (0.06, [Problem("opf118", COST, 134928.979)]),
    "opf30 with deviation": (0.03, [Problem("opf30", COST | {DEVIATION: 100}, 813.1097)]),
    "opf30, orpd30: loss": (
        0.5,
        [Problem("opf30", LOSS, 3.0838827), Problem("orpd30", LOSS, 4.8611644)],
    ),
    "orpd57": (0.3, [Problem("orpd57", LOSS, 23.302228)]),
    "With steps": (
        1,
        [Problem("orpd30steps", LOSS, 4.41277), Problem("orpd57steps", LOSS, 18.38435)],
    ),
    "Eight others": (
        25,
        [
            Problem("opf30", COST, 798.9152, v_max=1.1),
            Problem("opf30", {"emission": 1}, 0.20481716),
            Problem("opf30", {DEVIATION: 1}, 0.08557558),
            Problem("opf30", COST | {"loss": 40}, 1040.1101),
            Problem("opf57", LOSS, 9.8701355),
            Problem("opf118", LOSS, 16.099700),
            Problem("orpd30", {DEVIATION: 1}, 0.08724091),
            Problem("orpd57", {DEVIATION: 1}, 0.5956342),
        ],
    ),
}


def warm(system, gap):
    """The time leaves out loading the libraries."""
    ours(eldmodel.load("pandapower:case9", flow="ac"))
    return ours(system, gap=gap / 100)


def measure(problem, gap, load, missed):
    """Return the gap in %, the excess over the best value known, the seconds and the MB."""
    limits = {"v_limits": (0.95, problem.v_max)} if problem.v_max else {}
    system = eldmodel.load(problem.case, objective=problem.objective, **limits)
    with fresh_processes(1) as pool:
        found = pool.submit(warm, system.replace(demand=load * system.demand[0]), gap).result()
    theirs = best_of_starts(
        FOLDER / problem.case, problem.weights, STARTS[load], load, problem.v_max
    )
    excess = found.objective / min(theirs, problem.known if load == 1 else theirs) - 1
    checks = {
        "gap": found.gap <= gap / 100,
        "optimum": abs(excess) < 0.01 and excess <= (1e-4 if "steps" in problem.case else 1e-6),
        "bound": found.bound <= theirs * (1 + 1e-8) < math.inf,
        "time": found.seconds <= (10 if gap < 0.001 else SECONDS),
        "memory": found.megabytes <= MEGABYTES,
    }
    name = f"{problem.name}, at {load:.0%}"
    missed += [f"{name}: {check}" for check, met in checks.items() if not met]
    figures = f"{found.objective:.9g}, bound {found.bound:.9g}, random starts {theirs:.9g}"
    print(f"{name}: {figures}, {found.seconds:.1f} s", file=sys.stderr, flush=True)
    return 100 * found.gap, excess, found.seconds, found.megabytes


def rows(words, missed):
    for label, (gap, problems) in TARGETS.items():
        chosen = [each for each in problems if any(word in each.name for word in words or [""])]
        loads = [1.0] if label == "Eight others" else STARTS
        found = [measure(each, gap, load, missed) for each in chosen for load in loads]
        if found:
            reached, excess, seconds, megabytes = map(max, zip(*found, strict=True))
            yield label, f"{gap:g}", f"{reached:.2g}", f"{excess:.0e}", f"{seconds:.0f}", megabytes


def main():
    words, missed = [each for each in sys.argv[1:] if not each.startswith("--")], []
    header = ["Problems", "Asked %", "Gap %", "Excess", "Seconds", "MB"]
    publish("opf", header, rows(words, missed), order=list(TARGETS))
    if missed:
        raise SystemExit("\n".join(["Missed:", *missed]))


if __name__ == "__main__":
    main()
