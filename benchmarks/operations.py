"""Whole commands on the cases of operations, from the files to the answer, beside PyPSA on HiGHS.

PYPSA_PYTHON may name the Python of another environment, which has PyPSA.
"""

import os
import re
import subprocess
import sys
import time
from pathlib import Path

from report import publish

CASES = Path(__file__).resolve().parents[2] / "shared" / "operations"
OURS = sys.executable, "-m", "eldmodel.cli", "solve"
PYPSA = os.environ.get("PYPSA_PYTHON", sys.executable), Path(__file__).with_name("in_pypsa.py")
SIX_BUSES = 130860.6760  # the optimum of an independent MILP
# The case, its flags, and the same number of periods for PyPSA.
DISPATCH = (
    (CASES / "rts_week", "", 168),
    (CASES / "island_year", "--to 2025-02-06T12:00", 876),
    (CASES / "island_year", "", 8760),
)
REPEATS = 3
# pip compiles PyPSA to bytecode, so a checkout of ours may keep its own too.
COMPILING = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}


def run(*command):
    """Return the seconds, the peak megabytes and the output of a command."""
    started = time.perf_counter()
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "env": COMPILING}
    with subprocess.Popen(list(map(str, command)), text=True, **pipes) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    assert not status, f"{command} failed"
    megabytes = usage.ru_maxrss >> (20 if sys.platform == "darwin" else 10)
    return time.perf_counter() - started, megabytes, output


def row(case, flags, optimum, repeats=1):
    seconds, megabytes, output = min(run(*OURS, case, *flags.split()) for _ in range(repeats))
    status, cost = re.search(r"^status +(\w+).*?^cost +([\d.]+)", output, re.M | re.S).groups()
    assert status != "optimal" or abs(float(cost) / optimum - 1) < 1e-6, (case, cost, optimum)
    name = f"{Path(case).name} {flags}".strip()
    return f"`{name}`", f"{float(cost):.2f}", status, megabytes, f"{seconds:.1f}"


def rolled(case, flags, most, least):
    """Return the row of a case whose optimum is not known, with its bound beside its status."""
    seconds, megabytes, output = run(*OURS, case, *flags.split())
    cost, bound = (
        float(re.search(rf"^{key} +(\S+)", output, re.M)[1]) for key in ("cost", "bound")
    )
    assert least <= bound <= cost <= most, (case, bound, cost)
    return (
        f"`{case.name} {flags}`",
        f"{cost:.2f}",
        f"bound {bound:.0f}",
        megabytes,
        f"{seconds:.1f}",
    )


def rows():
    for case, flags, periods in DISPATCH:
        theirs = [
            min(run(*PYPSA, case, periods, way) for _ in range(REPEATS)) for way in ("lp", "direct")
        ]
        cost = float(theirs[0][2].split()[-1])
        yield *row(case, flags, cost, REPEATS), *(f"{each[0]:.1f}" for each in theirs)
    yield *row(CASES / "six_buses", "", SIX_BUSES), "", ""
    yield *rolled(CASES / "island_year", "--commit", 46_300_000, 45_580_000), "", ""


if __name__ == "__main__":
    if CASES.exists():
        header = "Case", "Cost", "Status", "MB", "`eld`, s", "PyPSA, s", "PyPSA direct, s"
        publish("operations", header, rows())
    else:
        print(f"skipped: there is no folder {CASES}")
