import csv
import random

import pytest

from commands import eld, eld_json
from eldmodel import DataError, audit, load
from eldmodel.files.cases.variants import variants_of
from eldmodel.study import solve, verify

pytestmark = pytest.mark.filterwarnings("ignore:B")  # The odd loss coefficients are meant.


def names(verdict):
    return [each.variant for each in verdict.explanations]


@pytest.mark.parametrize("case", ["gaing6", "gaing15", "sinha13"])
def test_each_variant_has_its_optimum_which_it_explains(case):
    for variant in variants_of(case):
        result = solve(load(case, variant=variant.name, demand=variant.demand))
        assert result.cost == pytest.approx(variant.optimum, abs=1e-4)
        plain = load(case, demand=variant.demand)
        verdict = verify(plain, result.dispatch, claimed_cost=f"{result.cost:.4f}")
        assert verdict.claim == "impossible" and variant.name in names(verdict)


@pytest.mark.parametrize(("case", "figure"), [("gaing6", "15444.1870"), ("gaing15", "32692.397")])
def test_the_digits_of_a_figure_alone_fit_its_variant(case, figure):
    (only,) = eld_json("verify", case, "--claimed-cost", figure, status=1)["explanations"]
    assert only["variant"] == "cec2011" and "digits fit" in only["text"]
    assert (
        f"{case}-cec2011"
        in eld("verify", case, "--variant", "cec2011", "--claimed-cost", figure).stdout
    )


@pytest.mark.parametrize("case", ["gaing6", "gaing15"])
def test_the_cec_variants_are_the_suites(shared, case):
    theirs = solve(shared / "referee" / f"cec2011_{case}").cost
    assert solve(load(case, variant="cec2011")).cost == pytest.approx(theirs, rel=1e-9)


def test_the_suites_water_schedule_stands_only_under_its_variant(shared):
    with (shared / "referee" / "cec2011_hydro4_releases.csv").open() as file:
        rows = [*csv.DictReader(file)]
    releases = {
        f"release[{r},{row['period']}]": float(row[f"q{r}"]) for row in rows for r in "1234"
    }
    suite = load("hydro4", variant="cec2011")
    short = audit(suite, [[0.0]] * 24, variables=releases).violations
    thermal = [[each.amount_mw] for each in short if each.kind == "balance"]
    found = audit(suite, thermal, variables=releases)
    assert found.feasible and found.cost == pytest.approx(922319.742, abs=1e-3)
    assert not audit(
        load("hydro4", without="valve-points,zones"), thermal, variables=releases
    ).feasible


def test_made_up_figures_are_at_most_allowed(tmp_path):
    draw = random.Random(0)
    rows = (f"M{k},{draw.uniform(15440, 15449):.{draw.choice([0, 1, 4])}f}" for k in range(10))
    (tmp_path / "table.csv").write_text("\n".join(["Method,Cost", *rows]))
    for verdict in verify("gaing6", tmp_path / "table.csv").claims:
        assert verdict.claim == "impossible" and verdict.explanations
        assert all(each.text.startswith("This merely allows") for each in verdict.explanations)


def test_the_usual_slips_explain_a_case_of_ones_own():
    own = load("gaing6", demand=1000).replace(name="own")
    slips = {
        "no-zones": own.without("zones"),
        "b00-hundredth": load(own, loss_b00=0.0056),
        "balance": own.replace(demand=990),
    }
    for name, slipped in slips.items():
        result = solve(slipped)
        assert name in names(verify(own, result.dispatch, claimed_cost=f"{result.cost:.4f}"))
        assert not names(verify(own, result.dispatch, claimed_cost=f"{result.cost - 1:.4f}"))


def test_the_variants_are_listed_and_an_unknown_one_is_refused():
    assert "15444.1870" in eld("cases", "gaing6").stdout
    with pytest.raises(DataError, match="no variant 'cec'; it has b00-tenth"):
        load("gaing6", variant="cec")
