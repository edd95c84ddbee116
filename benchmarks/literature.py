"""The tables of docs/literature.md: the verdicts, and the optima of the data's known variants."""

from collections import Counter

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
            yield [
                case + at,
                f"`{variant.name}`",
                variant.text,
                *map(figure, (variant.optimum, result.bound)),
            ]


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

    header = ["Case", "Variant", "Change", "Least cost known", "Bound"]
    publish("variants", header, variants(), PAGE)


if __name__ == "__main__":
    main()
