"""The DC flow on large grids, and on every network that comes with pandapower."""

import logging
import tempfile
import time
import warnings
from pathlib import Path

import pandapower as pp

import eldmodel
from eldmodel.study import solve
from eldnetworks.formats.opening import stock_networks
from measuring import fresh_processes, peak_megabytes
from report import publish

PGLIB = Path(__file__).resolve().parents[2] / "shared" / "networks"
LARGE = ("case2869_pegase", "case10480_goc")


def large_case(name):
    """Processor time, from the file to the audited answer, in a process that has solved before."""
    solve(PGLIB / "pglib_opf_case24_ieee_rts.m")
    started = time.process_time()
    result = solve(eldmodel.load(PGLIB / f"pglib_opf_{name}.m", susceptance="pglib"))
    seconds = time.process_time() - started
    return name, result.status, f"{result.cost:.2f}", f"{seconds:.2f}", peak_megabytes()


def large_cases():
    with fresh_processes(1) as pool:
        yield from pool.map(large_case, LARGE)


def stock_nets(builders, path):
    """Each net that differs gets a row of its own."""
    solved, agreeing, largest = 0, 0, 0.0
    for name, build in builders.items():
        try:
            pp.to_json(net := build(), path)
            pp.rundcopp(net)
        except Exception:
            continue
        solved += 1
        try:
            result = solve(path)
        except eldmodel.EldError as error:
            yield name, "", "", error
            continue
        cost = float("inf") if result.cost is None else result.cost
        if (difference := abs(cost - net.res_cost) / max(abs(net.res_cost), 1)) <= 1e-5:
            agreeing, largest = agreeing + 1, max(largest, difference)
        else:
            yield name, "", "", f"{cost:.8g} against {net.res_cost:.8g}"
    yield "All", solved, agreeing, f"{largest:.0e}"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.CRITICAL)
    if PGLIB.is_dir():
        publish("large-dc", ["Case", "Status", "Cost, $/h", "Seconds", "Peak MB"], large_cases())
    else:
        print(f"Skipping PGLib: put its pglib_opf_*.m files in {PGLIB}")
    header = ["Networks", "Solved by rundcopp", "Same cost", "Largest difference"]
    with tempfile.TemporaryDirectory() as folder:
        publish("stock-nets", header, stock_nets(stock_networks(), f"{folder}/net.json"))
