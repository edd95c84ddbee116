"""The AC flow on the PGLib-OPF cases, each stopped at its target gap, beside pandapower's runopp.

Arguments name cases, such as case118_ieee, and at most one folder that has their files.
"""

import logging
import multiprocessing
import re
import sys
import time
import warnings
from pathlib import Path

import numpy as np

from eldmodel import load
from eldmodel.study import solve
from measuring import SECONDS, fresh_processes, peak_megabytes
from report import publish

FOLDER = Path(__file__).resolve().parents[2] / "shared" / "networks"
RUNOPP_SECONDS = 30
# The library's own cost, the gap in % that its cone relaxation leaves, and the gap to stop at.
CASES = {
    "case5_pjm": (17552, 14.55, 0.01),
    "case24_ieee_rts": (63352, 0.02, 0.0001),
    "case30_as": (803.13, 0.06, 0.0001),
    "case30_ieee": (8208.5, 18.84, 0.0001),
    "case57_ieee": (37589, 0.16, 0.01),
    "case118_ieee": (97214, 0.91, 0.08),
    "case162_ieee_dtc": (108080, 5.95, 1.8),
    "case240_pserc": (3329700, 2.78, 2.78),
    "case300_ieee": (565220, 2.63, 0.13),
    "case500_goc": (454950, 0.25, 0.25),
    "case793_goc": (260200, 1.33, 0.75),
    "case1354_pegase": (1258800, 1.57, 0.9),
    "case1888_rte": (1402500, 2.05, 2.05),
    "case2383wp_k": (1868200, 1.04, 1.04),
    "case2869_pegase": (2462800, 1.01, 1.01),
    "case3012wp_k": (2600800, 1.03, 1.03),
}


def ours(path, gap):
    """The time runs from the file to the confirmed answer, once the libraries are loaded."""
    solve(load("pandapower:case9", flow="ac"))
    started = time.perf_counter()
    result = solve(system := load(path, flow="ac"), time_limit=SECONDS, gap=gap / 100)
    seconds, megabytes = time.perf_counter() - started, peak_megabytes()
    alone = solve(system.replace(network=None), "highs", gap=1e-4).cost
    figures = f"{result.cost:.2f}", f"{result.bound:.2f}", f"{alone:.0f}", f"{100 * result.gap:.4f}"
    return figures, (f"{seconds:.1f}", megabytes)


def run_opp(path, pipe):
    import pandapower
    from pandapower.converter.pypower import from_ppc

    warnings.simplefilter("ignore")
    logging.disable()
    text = re.sub("%.*", "", path.read_text())
    case = {"version": "2", "baseMVA": float(re.search(r"baseMVA = (.*);", text)[1])}
    for name, table in re.findall(r"mpc\.(bus|gen|branch|gencost) = \[(.*?)\]", text, re.DOTALL):
        case[name] = np.loadtxt(table.replace(";", "").splitlines(), ndmin=2)
    net = from_ppc(case)
    pipe.send("ready")
    started = time.perf_counter()
    try:
        pandapower.runopp(net, numba=False)
        outcome = f"{net.res_cost:.2f}"
    except pandapower.OPFNotConverged:
        outcome = "does not converge"
    except UserWarning:  # which is what it raises where the reference bus has no generator
        outcome = "refuses"
    pipe.send((outcome, f"{time.perf_counter() - started:.1f}"))


def theirs(path):
    context = multiprocessing.get_context("spawn")
    results, pipe = context.Pipe(duplex=False)
    process = context.Process(target=run_opp, args=(path, pipe))
    process.start()
    pipe.close()
    try:
        results.recv()
        return results.recv() if results.poll(RUNOPP_SECONDS) else ("capped", RUNOPP_SECONDS)
    except EOFError:
        return "error", ""
    finally:
        process.kill()
        process.join()


def rows(folder, names):
    for name in names:
        path = folder / f"pglib_opf_{name}.m"
        published, cone_gap, target = CASES.get(name, ("", "", 0.0001))
        with fresh_processes(1) as pool:
            figures, effort = pool.submit(ours, path, target).result()
        yield name, published, *figures, f"{target:g}", cone_gap, *effort, *theirs(path)


def main():
    given = [argument for argument in sys.argv[1:] if not argument.startswith("--")]
    folder = next((Path(each) for each in given if Path(each).is_dir()), FOLDER)
    names = [each for each in given if not Path(each).is_dir()] or list(CASES)
    for name in names:
        if not (folder / f"pglib_opf_{name}.m").is_file():
            raise SystemExit(f"{folder} has no pglib_opf_{name}.m; name the folder of the cases")
    header = ["Case", "Published", "Cost", "Bound", "No network", "Gap %", "Asked for %"]
    header += ["Published cone gap %", "Seconds", "Peak MB", "`runopp`", "`runopp`, s"]
    publish("ac", header, rows(folder, names))


if __name__ == "__main__":
    main()
