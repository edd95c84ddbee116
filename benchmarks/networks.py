"""The load flow's speed, the proofs on IEEE-30, and the DC flow against rundcopp and PGLib."""

import statistics
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandapower as pp
import pandapower.networks
from pyomo.contrib.solver.common.factory import SolverFactory

import eldmodel
import eldnetworks
from eldmodel.compiling import compiled
from eldnetworks.flows.loadflow import new_work, solve_flow
from eldsolvers.reading.model import read_problem
from measuring import peak_megabytes
from report import publish

PGLIB = Path(__file__).resolve().parents[2] / "shared" / "networks"
PUBLISHED_DC = {
    "case24_ieee_rts": "61001",
    "case30_as": "767.60",
    "case30_ieee": "7472.8",
    "case57_ieee": "34773",
    "case118_ieee": "93101",
    "case1354_pegase": "1218200",
}
# The lines whose ratings are set to four fifths of their uncongested flow.
CONGESTED = {"case9": [6], "case30": [5, 28], "case118": [34, 90, 128]}
DISPATCHES, BY_RUNPP = 20_000, 30


def solve(system):
    """Return the results, and the seconds from the system to the confirmed answer."""
    started = time.perf_counter()
    results = SolverFactory("eld.exact").solve(eldmodel.build_model(system))
    return results, time.perf_counter() - started


@compiled(allocates=False)
def shortfalls(flow, work, period, p, out):
    """Put in `out` the MW that the slack bus must add to each row of `p`."""
    for row in range(len(out)):
        out[row] = solve_flow(flow, work, period, p[row], np.int64(-1))


def load_flows():
    """Each dispatch is drawn anew about the base, and none starts from the last one's answer."""
    for name in ("case_ieee30", "case118"):
        system = eldmodel.load(f"pandapower:{name}", flow="losses")
        problem = read_problem(eldmodel.build_model(system))
        flow = problem.network.load_flow(problem)
        steps = np.random.default_rng(0).uniform(-0.2, 0.2, (DISPATCHES, len(system.units)))
        outputs = np.fmax(flow.outputs + steps * (problem.upper - problem.lower), problem.lower)
        work, lacking = new_work(flow), np.zeros(DISPATCHES)
        shortfalls(flow, work, 0, outputs[:1], lacking[:1])
        started = time.perf_counter()
        shortfalls(flow, work, 0, outputs, lacking)
        ours = (time.perf_counter() - started) / DISPATCHES

        net, times, errors = getattr(pandapower.networks, name)(), [], []
        for p, lack in zip(outputs[:BY_RUNPP], lacking, strict=False):
            net.gen.p_mw = p[1:]
            started = time.perf_counter()
            pp.runpp(net)
            times.append(time.perf_counter() - started)
            errors.append(abs(net.res_ext_grid.p_mw[0] - p[0] - lack))
        theirs = statistics.median(times)
        yield (
            name,
            f"{ours * 1e6:.1f}",
            f"{theirs * 1e6:.0f}",
            round(theirs / ours),
            f"{max(errors):.0e}",
        )


def ieee30_proofs():
    system = eldmodel.load("ieee30")
    solve(system.replace(demand=0.65 * system.demand[0]))
    levels = [system.replace(demand=k / 100 * system.demand[0]) for k in range(50, 150, 5)]
    runs = [solve(each) for each in levels]
    infos = [results.extra_info for results, _ in runs]
    proved = f"{sum(info.status == 'optimal' for info in infos)} of {len(runs)}"
    gap, seconds = max(info.gap for info in infos), sum(seconds for _, seconds in runs)
    yield proved, f"{gap:.0e}", f"{seconds:.2f}"


def kron_error():
    system = eldmodel.load("ieee30")
    fit = eldnetworks.kron_losses(system)
    results, _ = solve(system.replace(network=None, losses=fit.losses))
    errors = f"{fit.max_error_mw:.2f}", f"{fit.rms_error_mw:.2f}"
    yield "ieee30", *errors, f"{results.incumbent_objective:.4f}"


def against_rundcopp():
    for name, lines in CONGESTED.items():
        net = getattr(pandapower.networks, name)()
        pp.rundcopp(net)
        net.line.loc[lines, "max_i_ka"] *= 0.8 * net.res_line.loading_percent[lines] / 100
        with tempfile.TemporaryDirectory() as folder:
            pp.to_json(net, path := str(Path(folder, "net.json")))
            results, _ = solve(eldmodel.load(path))
        pp.rundcopp(net, PDIPM_COMPTOL=1e-10, PDIPM_COSTTOL=1e-10)
        (state,) = results.extra_info.grid
        prices = abs(np.array([bus.price for bus in state.buses]) - net.res_bus.lam_p).max()
        cost, binding = results.incumbent_objective, sum(line.binding for line in state.lines)
        yield name, binding, f"{cost:.4f}", f"{abs(cost / net.res_cost - 1):.0e}", f"{prices:.0e}"


def pglib_dc():
    for name, published in PUBLISHED_DC.items():
        started = time.perf_counter()
        results, _ = solve(eldmodel.load(PGLIB / f"pglib_opf_{name}.m", susceptance="pglib"))
        seconds = time.perf_counter() - started
        yield (
            name,
            published,
            f"{results.incumbent_objective:.2f}",
            f"{seconds:.2f}",
            peak_megabytes(),
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", DeprecationWarning)
    publish("ieee30", ["Proved", "Largest gap", "Seconds in all"], ieee30_proofs())
    publish("kron", ["Case", "Largest error, MW", "RMS error, MW", "Optimum with B"], kron_error())
    if PGLIB.is_dir():
        publish("pglib-dc", ["Case", "Published", "eld.exact", "Seconds", "Peak MB"], pglib_dc())
    else:
        print(f"Skipping PGLib: put its pglib_opf_*.m files in {PGLIB}")
    header = ["Network", "Binding lines", "Cost, $/h", "Cost differs by", "Prices differ by, $/MWh"]
    publish("rundcopp", header, against_rundcopp())
    header = ["Network", "Compiled, µs", "runpp, µs", "Times faster", "Largest difference, MW"]
    publish("load-flow", header, load_flows())
