"""Solve the built-in cases, keep each dispatch, and set the further families beside SCIP.

A CASE is a name, for all of its rows, or one row in quotes: "chp24 --copies 8", or "chp24 " for
that without flags. Only the rows that are run are rewritten, and SCIP is then left out.
"""

import argparse
import math
import sys
from decimal import ROUND_FLOOR, Decimal

from eldmodel import study
from eldmodel.files.dispatches.equipment_rows import dispatch_rows
from eldmodel.files.dispatches.labels import needed
from eldmodel.files.writing import write_csv
from measuring import SECONDS, fresh_processes, peak_megabytes, scip
from report import publish
from standard_cases import CASES, dispatch_file, system_of

PLACES = 6  # of MW in a kept dispatch
EASY_SECONDS = 5


def solved(case, seconds):
    """Return the result, and the peak memory of this process in MB."""
    system = system_of(case)
    if system.periods == 1:  # A longer solve hardly feels the loading of the compiled code.
        study.solve(system, time_limit=1)
    return study.solve(system, time_limit=seconds), peak_megabytes()


def keep(case, result):
    system = result.system
    if system.network and system.network.flow == "ac":
        rows = list(zip(*control_vector(result), strict=True))
    elif system.has_equipment:
        rows = dispatch_rows(system, result.dispatch, result.variables)
    elif system.periods == 1:
        rows = [("unit", "p_mw"), *zip(system.unit_names, result.dispatch[0], strict=True)]
    else:
        rows = [("period", *(f"P{name}" for name in system.unit_names))]
        rows += [(t, *outputs) for t, outputs in enumerate(result.dispatch, 1)]
    short = [
        [round(x, 10 if result.grid else PLACES) + 0.0 if isinstance(x, float) else x for x in row]
        for row in rows
    ]
    write_csv(dispatch_file(case), short)


def control_vector(result):
    (state,), (outputs,) = result.grid, result.dispatch
    values = {("p", name): mw for name, mw in zip(result.units, outputs, strict=True)}
    values |= {("v", bus.name): bus.voltage_pu for bus in state.buses}
    values |= {("tap", str(k)): tap.ratio for k, tap in enumerate(state.taps)}
    values |= {("shunt", str(k)): shunt.mvar for k, shunt in enumerate(state.shunts)}
    return [(label, values[field]) for field, label in needed(result.system, True).items()]


def for_referees(case, result):
    place = Decimal("1e-4" if result.objective > 1 else "1e-6")
    bound = "none" if result.bound is None else Decimal(result.bound).quantize(place, ROUND_FLOOR)
    best = f"[{Decimal(result.objective).quantize(place)}](optima/{dispatch_file(case).name})"
    return f"`{case}`", best, bound, share(result.gap), f"{result.seconds:.2f}"


def beside_scip(case, result, megabytes, peer):
    known = CASES[case]
    above = f"{result.objective - float(known):+z.{len(known.partition('.')[2])}f}" if known else ""
    found = f"{peer.objective:.10g}" if math.isfinite(peer.objective) else "none"
    found = found if peer.megabytes else "LP error"
    return f"`{case}`", known, above, megabytes, found, share(peer.gap), f"{peer.seconds:.2f}"


def families(runs, peers):
    """The cases that SCIP proves at once, and at the value known before, share the last row."""
    easy = []
    for case, peer in peers:
        row = beside_scip(case, *runs[case], peer)
        if row[2] and not float(row[2]) and row[5] == "proved" and peer.seconds < EASY_SECONDS:
            easy.append((runs[case][1], peer.seconds))
        else:
            yield row
    megabytes, seconds = map(max, zip(*easy, strict=True))
    yield f"The worst of {len(easy)} others", "", "0", megabytes, "", "proved", f"{seconds:.2f}"


def share(gap):
    return "" if gap is None or math.isinf(gap) else "proved" if gap <= 1e-6 else f"{gap:.4%}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE")
    parser.add_argument("--seconds", type=float, default=SECONDS, help="for each of our solves")
    parser.add_argument("--write", action="store_true")
    given = parser.parse_args()
    names = [word.strip() for word in given.cases]
    if unknown := set(names) - {*CASES, *(case.split()[0] for case in CASES)}:
        parser.error(f"there is no row {min(unknown)}")
    chosen = [
        case for case in CASES if not names or case in names or case.split()[0] in given.cases
    ]
    compared = [case for case in chosen if CASES[case] is not None and not names]
    order, runs = [f"`{case}`" for case in CASES], {}

    def rows():
        for case in chosen:
            if case in compared:  # in a new process, so that the peak memory is its own
                with fresh_processes(1) as pool:
                    runs[case] = pool.submit(solved, case, given.seconds).result()
            else:
                runs[case] = solved(case, given.seconds)
            if not runs[case][0].feasible:
                print(f"{case}: no dispatch was found, so its rows stay", file=sys.stderr)
                compared[:] = [other for other in compared if other != case]
                continue
            yield for_referees(case, runs[case][0])
        # Only now, so that a run that is cut short leaves the table and its files in step.
        for case, (result, _) in runs.items():
            if given.write and result.feasible:
                keep(case, result)

    header = ["Case", "Best, and its dispatch", "Proved bound", "Gap", "Seconds"]
    publish("optima", header, rows(), "optima.md", order)
    if compared:
        header = ["Case", "Known before", "Ours, less that", "Peak MB"]
        header += ["SCIP: best", "SCIP: gap", "SCIP: seconds"]
        with fresh_processes(2) as pool:  # SCIP uses one core
            peers = zip(compared, pool.map(scip, map(system_of, compared)), strict=True)
            publish("families", header, families(runs, peers))


if __name__ == "__main__":
    main()
