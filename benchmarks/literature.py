"""The tables of docs/literature.md: the verdicts, and the optima of the data's known variants."""

from collections import Counter, defaultdict

from eldmodel import case_names, load
from eldmodel.files.cases.variants import variants_of
from eldmodel.study import literature
from eldmodel.study.calls.solve import reference_of
from eldmodel.study.cases.system_case import as_case
from report import publish

PAGE = "literature.md"


def variants():
    """Solve each variant, and check the optimum that is stored with it."""
    for case in case_names():
        for variant in variants_of(case):
            system = load(case, variant=variant.name, demand=variant.demand)
            result = reference_of(as_case(system), 60, None)
            assert result.bound is None or result.bound <= variant.optimum + 1e-3, system.name
            assert result.cost is None or result.cost >= variant.optimum * (1 - 1e-6), system.name
            at = f" at {variant.demand} MW" * bool(variant.demand)
            yield case + at, f"`{variant.name}`", variant.text, figure(variant.optimum)


def figure(value):
    return "" if value is None else f"{value:.4f}"


def judged(findings):
    """Yield a heading for each paper's problem, and then each of its figures once."""
    groups = defaultdict(list)
    for f in (f for f in findings if f.claim != "not_refuted"):
        own = groups[f.paper, f.problem + ", emission" * (f.quantity == "emission")]
        if f.recomputed is not None or all(f.claimed != other.claimed for other in own):
            own.append(f)
    for (paper, problem), own in groups.items():
        yield f"**{paper}**", f"**{problem}**", f"bound {figure(own[0].bound)}", "", "", ""
        for f in own:
            feasible = {True: "yes", False: "no", None: ""}[f.feasible]
            verdict = f"`{f.claim}`" + ", certified" * f.certified
            yield f.table, f.method, f.claimed, figure(f.recomputed), feasible, verdict


def main():
    review = literature()
    verdicts = list(review.counts())
    counts = Counter((finding.paper, finding.claim) for finding in review.findings)
    papers = dict.fromkeys(finding.paper for finding in review.findings)
    rows = [[paper, *(counts[paper, verdict] for verdict in verdicts)] for paper in papers]
    publish("verdicts", ["Paper", *(f"`{verdict}`" for verdict in verdicts)], rows, PAGE)

    header = ["Table", "Method", "Printed", "Recomputed", "Feasible", "Verdict"]
    publish("literature", header, judged(review.findings), PAGE)

    header = ["Case", "Variant", "Change", "Least cost known"]
    publish("variants", header, variants(), PAGE)


if __name__ == "__main__":
    main()
