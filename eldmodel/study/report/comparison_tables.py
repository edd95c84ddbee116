"""The tables of a comparison."""

from collections.abc import Iterable
from itertools import pairwise
from operator import itemgetter

from eldmodel.study.records.comparison import ComparisonRecord, score
from eldmodel.study.records.front import REFERENCE_POINT
from eldmodel.study.records.result import ResultRecord
from eldmodel.study.records.statistics import Row
from eldmodel.study.report.tables import Block, TextTable, facts, fixed, percent, proved_bound
from eldmodel.study.wording import counted


def warning_blocks(comparison: ComparisonRecord) -> list[Block]:
    """Return a paragraph for each of the study's warnings."""
    return [f"Warning: {warning}." for warning in comparison.warnings]


def outcome_blocks(comparison: ComparisonRecord, case: str) -> list[Block]:
    """Return a case's proof, each solver's statistics, and what went wrong."""
    tables = [statistics_table(comparison, case)] if comparison.runs_of(case) else []
    proof = _reference_facts(comparison.references[case], bool(comparison.fronts))
    return [proof, *tables, *comparison.notes(case)]


def _reference_facts(reference: ResultRecord, of_fronts: bool) -> TextTable:
    found = "proved optimum" if reference.status == "optimal" else "exact solver's best"
    bound = proved_bound(reference.bound, sense=reference.sense)
    entries = {
        "hypervolume of the proved front" if of_fronts else found: fixed(reference.objective),
        "proved bound": bound + f", gap {percent(reference.gap)}" * (reference.bound is not None),
        "scope": reference.scope,
        "infeasible" if reference.status == "infeasible" else "note": reference.message,
    }
    return facts([*reference.case.conditions(), *entries.items()])


def ranked_rows(comparison: ComparisonRecord, case: str) -> list[Row]:
    """Return a case's rows, with the solver that is most often feasible, then best, first."""
    rows = [row for row in comparison.rows if row.case == case]
    reference = comparison.references[case]
    return sorted(rows, key=lambda r: (-r.feasible / r.runs, score(r.mean or 0.0, reference)))


def _with_caveat(note: str, rows: Iterable[Row]) -> str:
    """Each table may be printed alone, so each says whose budget is unknown."""
    names = dict.fromkeys(row.solver for row in rows if not row.budget_known)
    caveat = f"The budget of {', '.join(names)} is unknown: the runs were made elsewhere."
    return f"{note} {caveat * bool(names)}".strip()


def statistics_table(comparison: ComparisonRecord, case: str) -> TextTable:
    """Return the usual table of a paper."""
    reference, ranked = comparison.references[case], ranked_rows(comparison, case)
    rows = [
        (
            row.solver,
            *(fixed(value) for value in (row.best, row.mean, row.worst, row.std)),
            percent(row.gap),
            fixed(row.igd) if comparison.fronts else f"{row.successes}/{row.runs}",
            f"{row.feasible}/{row.runs}",
            fixed(row.evaluations, 0) if row.budget_known else "unknown",
            fixed(row.seconds, 3),
        )
        for row in ranked
    ]
    measure = "IGD" if comparison.fronts else "success"
    header = ("solver", "best", "mean", "worst", "std", "gap", measure, "feasible", "evals", "s")
    target = "proved optimum" if reference.status == "optimal" else "bound"
    note = "No bound is known, so there are no gaps and no successes."
    if reference.bound is not None:
        bound = proved_bound(reference.bound, sense=reference.sense)
        note = (
            f"The gap is the mean distance from the proved bound, {bound}. "
            f"A success is within {100 * comparison.success_gap:g}% of the {target}."
        )
    if comparison.fronts:
        first, second = comparison.design.objectives
        note = (
            f"The proved ends scale {first} and {second} from 0 to 1, and the reference point is "
            f"{REFERENCE_POINT}. The gap is to the most that any front could reach. IGD is the "
            "mean distance from a proved point to the nearest of a run."
        )
    budget = f" after {comparison.design.budget}" * any(row.budget_known for row in ranked)
    heading = f"{case}: {reference.case.objective_label}{budget}"
    return TextTable(heading, header, rows, _with_caveat(note, ranked))


def frequency_tables(comparison: ComparisonRecord, case: str) -> list[TextTable]:
    """Return how many runs ended in each range of the objective, if any was feasible."""
    table = next((each for each in comparison.frequencies if each.case == case), None)
    if table is None:
        return []
    ranked = ranked_rows(comparison, case)
    solvers = [row.solver for row in ranked]
    rows = [
        (f"{low:.12g} to {high:.12g}", *(str(table.counts[name][k]) for name in solvers))
        for k, (low, high) in enumerate(pairwise(table.edges))
    ]
    if any(row.feasible < row.runs for row in ranked):
        rows.append(("not feasible", *(str(row.runs - row.feasible) for row in ranked)))
    label = comparison.references[case].case.objective_label
    heading = f"{case}: runs that ended in each range"
    return [TextTable(heading, (label, *solvers), rows, _with_caveat("", ranked))]


def dominance_tables(comparison: ComparisonRecord, case: str) -> list[TextTable]:
    """Return the solvers that each is significantly better than, if any pair was tested."""
    tests = [test for test in comparison.tests if test.case == case]
    solvers = [row.solver for row in ranked_rows(comparison, case)]
    wins = {(test.first, test.second) for test in tests if test.significant}
    rows = [
        (first, ", ".join(second for second in solvers if (first, second) in wins) or "none")
        for first in solvers
    ]
    note = (
        "Two-sided Mann-Whitney U tests at the 5% level, with Holm's correction for "
        f"{counted(len(tests), 'pair')}. A run with no feasible dispatch ranks last."
    )
    note = _with_caveat(note, ranked_rows(comparison, case))
    header = ("solver", "is significantly better than")
    return [TextTable(f"{case}: rank tests", header, rows, note, (0, 1))] if tests else []


def pair_tables(comparison: ComparisonRecord, case: str) -> list[TextTable]:
    """Return the figures of each rank test, if there is one."""
    rows = [
        (t.first, t.second, fixed(t.effect, 3), f"{t.p_value:.3g}", f"{t.p_holm:.3g}")
        for t in comparison.tests
        if t.case == case
    ]
    header = ("better", "worse", "A", "p", "p (Holm)")
    note = "A is the chance that a run of the first beats a run of the second, with a tie as half."
    note = _with_caveat(note, ranked_rows(comparison, case))
    return [TextTable(f"{case}: each pair", header, rows, note, (0, 1))] if rows else []


def friedman_tables(comparison: ComparisonRecord) -> list[TextTable]:
    """Return the mean ranks across cases, where Friedman's test applies."""
    if (test := comparison.friedman) is None:
        return []
    rows = [(name, fixed(rank, 2)) for name, rank in sorted(test.ranks.items(), key=itemgetter(1))]
    note = (
        f"Friedman's statistic is {test.statistic:.4g}, p = {test.p_value:.3g}. "
        "That p-value is exact for a few cases and solvers, and otherwise from chi-squared."
    )
    note = _with_caveat(note, (row for row in comparison.rows if row.solver in test.ranks))
    return [TextTable("Across the cases", ("solver", "mean rank"), rows, note)]


def repeat_facts(comparison: ComparisonRecord) -> TextTable:
    """Return the budget, seeds, options and versions."""
    design = comparison.design
    entries = [
        ("budget of a run", design.budget * bool(design.entrants)),
        ("seeds", f"{design.seeds[0]} to {design.seeds[-1]}" * bool(design.entrants)),
        ("time limit of a bound", f"{design.bound_time_limit:g} s"),
    ]
    used = {run.solver: run.options for run in comparison.runs if run.options}
    for entrant in design.entrants:
        options = used.get(entrant.label, entrant.options)
        settings = [f"{k}={v}" for k, v in options.items() if k != "seed" and v is not None]
        if entrant.plugin is not None:
            settings.append(f"from {entrant.plugin.name} (SHA-256 {entrant.plugin.digest[:16]})")
        entries.append((entrant.label, ", ".join(settings) or "no options"))
    for batch in design.imported:
        text = f"{counted(batch.runs, 'run')} from {batch.source}, with an unknown budget, "
        text += f"audited to within {batch.tolerance:g}"
        entries.append((f"{batch.solver} on {batch.case}", text))
    entries += [(f"data of {case.name}", f"SHA-256 {case.digest()[:16]}") for case in design.cases]
    for k, software in enumerate(comparison.software):
        versions = ", ".join(map(" ".join, software.items()))
        entries.append(("later versions" if k else "versions", versions))
    return facts(entries)
