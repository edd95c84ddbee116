"""Compare three heuristics at an equal budget, and write the report to the folder `study`."""

from eldmodel import study

comparison = study.compare(
    "sinha13", ["de", "pso", "pso:preset=paper"], runs=10, evaluations=10_000, out="study"
)

print(f"proved optimum: {comparison.references['sinha13'].objective:.4f} $/h")
for row in comparison.rows:
    print(f"{row.solver:18} best {row.best:.2f}  mean {row.mean:.2f}  gap {row.gap:.3%}")
for test in comparison.tests:
    if test.significant:
        print(f"{test.first} beats {test.second} (p = {test.p_holm:.2g} after Holm's correction)")
print("the report is study/report.html")
