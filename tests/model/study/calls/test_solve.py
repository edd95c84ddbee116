import dataclasses
import json
import math

import pytest

import eldmodel
from eldmodel import DataError, EldError, study
from eldmodel.study.answers.result import Result
from eldmodel.study.cases.system_case import as_case
from eldmodel.study.records.result import relative_gap
from eldmodel.study.running.solving import solve_model


def test_a_result_carries_the_audits_figures():
    result = study.solve("gaing6")
    assert result.status == "optimal"
    assert result.cost == pytest.approx(15449.8995, abs=0.016)
    assert result.bound <= result.objective == result.cost
    assert result.gap <= 1e-6
    assert sum(result.dispatch[0]) - result.loss_mw[0] == pytest.approx(1263, abs=1e-6)
    assert sum(result.unit_cost[0]) == pytest.approx(result.cost)
    assert result.to_pandas().loc[1, "3"] == result.dispatch[0][2]
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.cost = 0


@pytest.mark.parametrize("case", ["ws3", "ieee30"])
def test_a_result_survives_json(case):
    result = study.solve(case, "de", options={"evaluations": 500})
    content = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert Result.from_dict(result.system, content) == result


def test_an_infeasible_case_says_why():
    result = study.solve(eldmodel.load("ws3", demand=1300))
    assert (result.status, result.dispatch, result.bound) == ("infeasible", None, None)
    assert "100" in result.message
    assert result.to_pandas().empty
    with pytest.raises(EldError, match="no dispatch"):
        result.plot()


def test_a_dispatch_that_fails_the_audit_is_withheld():
    system = eldmodel.load("ws3")
    model = eldmodel.build_model(system)
    model.demand[1] = 840
    result = solve_model(as_case(system), model, "exact")
    assert (result.status, result.dispatch, result.cost) == ("no_solution", None, None)
    assert [(v.kind, round(v.amount_mw)) for v in result.violations] == [("balance", 10)]


@pytest.mark.parametrize("error", [-50, 50])
def test_a_proof_about_other_costs_is_not_passed_on(error):
    system = eldmodel.load("ws3")
    model = eldmodel.build_model(system)
    model.cost_const["1"] = model.cost_const["1"].value + error
    result = solve_model(as_case(system), model, "exact")
    assert result.status == "feasible"
    assert result.cost == pytest.approx(8234.0717, abs=0.01)
    assert result.bound == (None if error > 0 else pytest.approx(8234.0717 + error, abs=0.02))


def test_an_unknown_solver_is_refused_with_the_nearest_name():
    with pytest.raises(DataError, match="did you mean memetic"):
        study.solve("ws3", "memtic")


def test_a_name_stays_text_in_a_notebook():
    system = eldmodel.System([eldmodel.Unit("<i>", 0, 9, cost_lin=1)], 5, name="<b>")
    page = study.solve(system)._repr_html_()
    assert "&lt;i&gt;" in page and "<i>" not in page and "<b>" not in page


@pytest.mark.parametrize(
    ("objective", "bound", "gap"),
    [
        (100, 99, 0.01),
        (-100, -101, 0.01),
        (1, 1 + 1e-12, 0),
        (0, 0, 0),
        (1e-13, 0, None),
        (0, -1, None),
    ],
)
def test_relative_gap(objective, bound, gap):
    assert relative_gap(objective, bound) == pytest.approx(gap)


def test_a_document_has_no_nan():
    result = Result(system=eldmodel.load("ws3"), solver="x", status="feasible", prices=(math.nan,))
    assert result.to_dict()["prices"] == [None]


def test_each_public_name_stays_itself_once_its_module_is_imported():
    for _ in range(2):
        assert [getattr(study, name).__name__ for name in study.__all__] == study.__all__


def test_a_system_in_watts_is_not_withheld():
    units = [
        eldmodel.Unit(
            u.name,
            1e6 * u.p_min,
            1e6 * u.p_max,
            cost_lin=u.cost_lin / 1e6,
            cost_quad=u.cost_quad / 1e12,
        )
        for u in eldmodel.load("sinha40").units
    ]
    for demand in (9000.123456789, 10000.987654321, 10500.1):
        assert study.solve(eldmodel.System(units, 1e6 * demand)).status == "optimal"
