"""eld.ipopt finds local optima of smooth models, and claims no more."""

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition

import eldmodel
import eldsolvers
from eldmodel import study
from eldmodel.errors import UnsupportedModelError
from eldnetworks.block import dc
from grids import five_buses
from hand_written_ac import own_opf

QUIET = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}


def solve(model, **settings):
    return SolverFactory("eld.ipopt").solve(model, **settings)


def disc(sense=pyo.minimize, money=1.0, size=1.0):
    m = pyo.ConcreteModel()
    m.limit = pyo.Param(range(4), initialize=dict(enumerate([4, 0.3, 1, 0.2])), mutable=True)
    m.x, m.y, m.z, m.w = pyo.Var(), pyo.Var(), pyo.Var(), pyo.Var(bounds=(m.limit[3], None))
    m.within = pyo.Constraint(expr=size * (m.x**2 + m.y**2) <= size * m.limit[0])
    m.above = pyo.Constraint(expr=pyo.sin(m.z) >= m.limit[1])
    m.tied = pyo.Constraint(expr=m.x - m.y + m.z * m.w == m.limit[2])
    cost = pyo.exp(m.z) - 3 * m.x - m.y + 5 * m.w
    m.goal = pyo.Objective(expr=int(sense) * money * cost, sense=sense)
    return m


@pytest.mark.parametrize("form", ["polar", "rectangular"])
def test_a_hand_written_ac_model_reaches_the_proved_optimum(form, tmp_path):
    path = five_buses(tmp_path)
    proved, model = study.solve(eldmodel.load(path, flow="ac")), own_opf(path, form)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    results = pyo.SolverFactory("eld.ipopt").solve(model)
    assert results.solver.termination_condition == pyo.TerminationCondition.locallyOptimal
    assert (results.extra_info["status"], results.problem.lower_bound) == (
        "feasible",
        -float("inf"),
    )
    assert pyo.value(model.cost) == pytest.approx(proved.cost, rel=1e-6)
    prices = [model.dual[row] / 100 for row in model.active_power.values()]
    assert prices == pytest.approx([bus.price for bus in proved.grid[0].buses], rel=1e-4)


def test_the_exact_solver_points_to_it(tmp_path):
    model = own_opf(five_buses(tmp_path))
    with pytest.raises(UnsupportedModelError, match=r"eld\.ipopt"):
        SolverFactory("eld.exact").solve(model)
    model.pg[0].domain = pyo.Integers
    with pytest.raises(UnsupportedModelError, match=r"^(?!.*eld\.ipopt)"):
        SolverFactory("eld.exact").solve(model)


@pytest.mark.parametrize(
    ("sense", "money", "size"),
    [(pyo.minimize, 1, 1), (pyo.maximize, 1e-9, 1e-7), (pyo.maximize, 1e7, 1e5)],
)
def test_multipliers_are_the_slopes_of_the_optimum(sense, money, size):
    m = disc(sense, money, size)
    m.dual, m.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in "ab")
    results = solve(m)
    assert (results.solution_status, results.objective_bound) == (SolutionStatus.feasible, None)
    given = [m.dual[m.within] * size, m.dual[m.above], m.dual[m.tied], m.rc[m.w]]
    slopes = []
    for limit in m.limit.values():
        limit.value += 1e-4
        slopes.append((solve(m, **QUIET).incumbent_objective - results.incumbent_objective) / 1e-4)
        limit.value -= 1e-4
    assert min(map(abs, slopes)) > 0.1 * money
    assert given == pytest.approx(slopes, rel=2e-3, abs=0)


@pytest.mark.parametrize(("start", "end"), [(-0.5, -1), (0.5, 1), (0, 1)])
def test_it_starts_from_the_values_held_and_leaves_a_summit(start, end):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=start)
    m.goal = pyo.Objective(expr=(m.x**2 - 1) ** 2)
    solve(m, **QUIET)
    assert m.x.value == start
    solve(m)
    assert m.x.value == pytest.approx(end)


@pytest.mark.parametrize("fault", ["row", "bounds", "fixed"])
def test_a_failure_is_no_proof(fault):
    m = disc()
    m.idle = pyo.Var(bounds=(0, 1))
    if fault == "row":
        m.far = pyo.Constraint(expr=m.x >= 3)
    elif fault == "bounds":
        m.w.setub(0)
    else:
        m.idle.fix(2)
    results = pyo.SolverFactory("eld.ipopt").solve(m)
    assert results.extra_info["status"] == "no_solution"
    assert results.solver.termination_condition != pyo.TerminationCondition.infeasible
    assert "does not prove" in results.solver.termination_message
    assert m.x.value is None


def test_equations_may_repeat_and_everything_may_be_fixed():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=1)
    m.same = pyo.Constraint([1, 2, 3], rule=lambda m, k: k * m.x**2 == 4 * k)
    m.goal = pyo.Objective(expr=m.x)
    assert solve(m).incumbent_objective == pytest.approx(2)
    m.x.fix(-2)
    m.goal.expr = abs(m.x)
    assert solve(m).incumbent_objective == 2


@pytest.mark.parametrize(("case", "named"), [("ws3", "objective: it has abs"), ("gaing6", "_zone")])
def test_what_is_not_smooth_is_refused_by_name(case, named):
    with pytest.raises(UnsupportedModelError, match=named):
        study.solve(case, "ipopt")


def test_only_a_free_integer_is_refused():
    m = disc()
    m.w.domain = pyo.Integers
    with pytest.raises(UnsupportedModelError, match="honour w: it is free"):
        solve(m)
    m.w.fix(1)
    assert solve(m).extra_info.status == "feasible"


def test_a_stop_keeps_a_feasible_start_and_gives_no_multipliers():
    m = disc()
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.x.value, m.y.value, m.z.value, m.w.value = 0, 0, 1, 1
    results = solve(m, max_iter=1)
    assert results.termination_condition == TerminationCondition.iterationLimit
    assert (results.extra_info.status, len(m.dual)) == ("feasible", 0)
    with pytest.raises(eldsolvers.OptionError, match="no option 'gap'"):
        solve(m, solver_options={"gap": 0.1})


def test_ctrl_c_stops_it():
    m, sent = pyo.ConcreteModel(), []
    m.x = pyo.Var(range(400), initialize=-1.2)
    m.goal = pyo.Objective(
        expr=sum(1e4 * (m.x[k + 1] - m.x[k] ** 2) ** 2 + (1 - m.x[k]) ** 2 for k in range(399))
    )

    def interrupt_once(*_):
        if not sent:
            sent.append(True)
            raise KeyboardInterrupt

    results = solve(m, progress=interrupt_once)
    assert results.termination_condition == TerminationCondition.interrupted
    assert results.incumbent_objective == pytest.approx(pyo.value(m.goal))


@pytest.mark.parametrize("flow", [None, "dc", "losses", "ac"])
def test_our_own_smooth_cases_get_their_prices(flow, tmp_path):
    case = eldmodel.load(five_buses(tmp_path), flow=flow) if flow else eldmodel.load("su20")
    proved, local = study.solve(case), study.solve(case, "ipopt")
    assert (local.status, local.bound) == ("feasible", None)
    assert local.cost == pytest.approx(proved.cost, rel=1e-6)
    assert local.prices == pytest.approx(proved.prices, rel=1e-3)


def test_outages_hold_though_their_rows_are_not_written(monkeypatch):
    monkeypatch.setattr(dc, "MOST_OUTAGE_TERMS", 0)
    loose = eldmodel.load("pandapower:case5", flow="dc", demand=800)
    case = eldmodel.load("pandapower:case5", flow="dc", demand=800, security=True)
    cost = study.solve(case, "ipopt").cost
    assert cost == pytest.approx(study.solve(case).cost, rel=1e-6)
    assert cost > study.solve(loose).cost + 1


def test_uncertain_wind_and_solar_are_smooth():
    case = eldmodel.load("wind30", without=["valve-points"], flow="dc")
    assert study.solve(case, "ipopt").cost == pytest.approx(study.solve(case).cost, rel=1e-6)


def test_a_start_on_a_cliff_does_not_loosen_the_tolerance():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, None))
    m.goal = pyo.Objective(expr=1 / m.x + m.x)
    solve(m)
    assert m.x.value == pytest.approx(1, abs=1e-6)


def test_a_range_with_a_variable_limit_is_refused_by_name():
    m = disc()
    m.between = pyo.Constraint(expr=pyo.inequality(0, m.x, m.y))
    with pytest.raises(UnsupportedModelError, match="between cannot be read"):
        solve(m)
