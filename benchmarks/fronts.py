"""Algorithms for two objectives on basu10, beside 50 proved points of cost against emission."""

from eldmodel import study
from report import publish

SOLVERS = "pymoo.nsga2,pygmo.nsga2,pygmo.moead"


def rows():
    found = study.compare("basu10", SOLVERS, objectives="cost,emission", runs=5, evaluations=20_000)
    proved = found.references["basu10"]
    yield "50 proved points", f"{proved.objective:.4f}", "", "0", f"{proved.bound:.4f}"
    for row in found.rows:
        figures = row.hypervolume, row.best, row.igd, row.hypervolume_bound
        yield f"`{row.solver}`", *(f"{figure:.4f}" for figure in figures)


if __name__ == "__main__":
    publish("fronts", ["Front", "Hypervolume", "Best run", "IGD", "Bound"], rows())
