"""Each library's private names are used in one place, and still do what that place expects."""

import ast
import io
import re
import subprocess
import sys
import zipfile
from collections import namedtuple
from functools import cache
from pathlib import Path

import numpy as np
import openpyxl
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.base import LegacySolverWrapper

import eldsolvers  # noqa: F401  (it registers the solvers)
from eldmodel import pyomo_private

ROOT = Path(__file__).parents[1]
PACKAGES = "eldmodel", "solvers/eldsolvers", "networks/eldnetworks"
# Python documents these, in spite of the underscore.
DOCUMENTED = {*dir(namedtuple("Any", "")), "_exit", "_getframe"}
OF_NUMBA = {"numba", "numba.extending", "numba.core.event"}
ALLOWED = {
    "pyomo_private.py": None,
    "pandapower_private.py": None,
    "internals": None,
    "interfaces.py": {"_map_results", "_solution_handler"},
    "workbook.py": {"_worksheet_path"},
}


def is_private(name):
    return name.startswith("_") and not name.endswith("__") and name not in DOCUMENTED


def foreign_names(source):
    """Return the private names that a module uses and does not define, and any use of mock."""
    used, own = set(), set()
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Attribute(value=ast.Name("self" | "cls"), attr=name):
                own.add(name)
            case ast.Attribute(value=ast.Call(ast.Name("super")), attr=name) if is_private(name):
                used.add(f"super.{name}")
            case ast.Attribute(attr=name) if is_private(name):
                used.add(name)
            case ast.Call(ast.Name("getattr" | "setattr"), [_, ast.Constant(str(name)), *_]):
                used.update(filter(is_private, [name]))
            case ast.Import(names) | ast.ImportFrom(_, names):
                module = getattr(node, "module", None)
                for path in (f"{module}.{each.name}" if module else each.name for each in names):
                    parts = path.split(".")
                    is_inner = parts[0] in ("numba", "llvmlite") and not {path, module} & OF_NUMBA
                    is_hidden = not path.startswith("eld") and any(map(is_private, parts))
                    if is_inner or is_hidden or "mock" in parts:
                        used.add(path)
    return {name.removeprefix("super.") for name in used - own}


@cache
def uses():
    files = (file for package in PACKAGES for file in (ROOT / package).rglob("*.py"))
    sources = {file.relative_to(ROOT): file.read_text("utf-8") for file in files}
    # What one of our own classes declares is no library's, wherever it is read.
    declared = set(re.findall(r"^    (_\w+): ClassVar", "".join(sources.values()), re.MULTILINE))
    found = {file: foreign_names(source) - declared for file, source in sources.items()}
    return {file: names for file, names in found.items() if names}


@pytest.mark.parametrize(
    ("source", "found"),
    [
        ("node._apply_operation(x)", "_apply_operation"),
        ("getattr(net, '_ppc')", "_ppc"),
        ("from pandapower.pd2ppc import _pd2ppc", "pandapower.pd2ppc._pd2ppc"),
        ("import scipy.optimize._highspy", "scipy.optimize._highspy"),
        ("from numba.core import cgutils", "numba.core.cgutils"),
        ("from unittest import mock", "unittest.mock"),
    ],
)
def test_the_search_finds_each_kind_of_use(source, found):
    assert foreign_names(f"{source}; self._own = other._own; row._replace()") == {found}


def test_private_names_stay_in_their_files():
    needed = set()
    for file, names in uses().items():
        places = set(file.parts) & set(ALLOWED)
        assert places, f"{file} uses {sorted(names)}"
        assert ALLOWED[min(places)] in (None, names), file
        assert not [name for name in names if "mock" in name], file
        needed |= places
    assert needed == set(ALLOWED)


# If one of the tests below fails, its library has changed: mend the file that `ALLOWED` names.


@pytest.fixture
def model():
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2], bounds=(1, 5))
    m.price = pyo.Param([1, 2], mutable=True, initialize={1: 3.0, 2: 4.0})
    m.cost = pyo.Objective(expr=m.price[1] * m.x[1] + m.price[2] * m.x[2])
    return m


def test_pyomo_applies_one_operation_to_any_numbers(model):
    assert pyomo_private.apply_operation(model.x[1] ** model.x[2], [1j, 2]) == -1
    assert pyomo_private.apply_operation(pyo.sqrt(model.x[1]), [9.0]) == 3


def test_pyomo_keeps_members_and_values_where_it_did(model):
    assert [each.name for each in pyomo_private.members(model.x)] == ["x[1]", "x[2]"]
    assert [each.name for each in pyomo_private.members(model.cost)] == ["cost"]
    assert pyomo_private.param_values(model.price) == {id(model.price[1]): 3, id(model.price[2]): 4}


def test_the_quick_ways_give_what_pyomo_does(model):
    labels = ["a b", "1", 1, 1.5, ("x,y", 2), (3,), "|"]
    model.block = pyo.Block([2])
    model.block[2].odd, model.one = pyo.Var(pyo.Any, dense=False), pyo.Var(within=pyo.Binary)
    model.late = pyo.Param(["a", "b"], mutable=True)
    pyomo_private.fill_param(model.late, {"a": 2.0, "b": 5.0})
    x, y = (model.block[2].odd[label] for label in labels[:2])
    x.value, y.value, x.lower, y.lower = 3, 0.5, model.late["a"], model.late["b"]
    every = [*(model.block[2].odd[label] for label in labels), model.one, *model.x.values()]
    named = [*every, model.late["b"]]
    assert list(pyomo_private.names_of(named)) == [each.name for each in named]
    bounds = pyomo_private.by_domain(lambda each: each.bounds, every)
    assert list(bounds) == [each.bounds for each in every]
    model.part = pyo.Expression(expr=abs(model.late["a"] * pyo.sin(x - y)) / y**2)
    for expression in (x, -model.late["b"], 2 * model.part + pyo.Expr_if(x <= y, x, -y) - 1):
        assert pyomo_private.quick_value(expression) == pyo.value(expression)
    for line in [2.5 * x + 3 * y + model.late["b"] * x] * 2:  # the second time by a shorter way
        assert pyomo_private.quick_value(line) == pyo.value(line)
    for undefined in (
        2.0 * model.one + x,
        model.one,
        x + model.one,
        pyo.sqrt(-x),
        (-x) ** y,
        y / (x - 3),
    ):
        assert pyomo_private.quick_value(undefined) is None


@pytest.mark.parametrize("name", ["_map_results", "_solution_handler"])
def test_pyomo_calls_the_methods_that_we_override(name):
    assert name in vars(LegacySolverWrapper) and name in LegacySolverWrapper.solve.__code__.co_names


def test_pyomo_finds_the_model_where_our_loader_keeps_it(model):
    model.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.SolverFactory("eld.exact").solve(model)
    assert model.rc[model.x[2]] == pytest.approx(4)


def test_pyomo_takes_a_solution_from_the_results_into_the_model(model):
    model.rc, model.dual = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    model.row = pyo.Constraint(expr=model.x[1] + model.x[2] >= 4)
    model.held = pyo.Var()
    model.held.fix(7)
    results = pyo.SolverFactory("eld.exact").solve(model)
    assert (len(results.solution), len(model.solutions)) == (0, 1)
    model.solutions.store_to(results)
    assert results.solution(0).variable["x[2]"] == {"Value": 1, "Rc": pytest.approx(1)}
    assert results.solution(0).variable["held"] == {"Value": 7}
    assert results.solution(0).constraint["row"] == {"Dual": pytest.approx(3)}


def test_pyomo_can_be_kept_from_importing_scipy_stats():
    program = (
        "from eldmodel.pyomo_private import defer_scipy_stats; defer_scipy_stats()\n"
        "import sys, scipy; print('pyomo' in sys.modules, 'scipy.stats' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "True False\n"


def test_openpyxl_says_where_a_sheet_is_stored():
    openpyxl.Workbook().save(content := io.BytesIO())
    sheet = openpyxl.load_workbook(content, read_only=True).active
    assert b"<worksheet" in zipfile.ZipFile(content).read(sheet._worksheet_path)


def test_pymoo_makes_its_unseeded_generators_where_we_seed_them():
    util = pytest.importorskip("pymoo.util")
    from eldsolvers.heuristics.libraries.pymoo_adapter import _seeded_fallback

    draw = util.default_random_state(lambda random_state: random_state.random())
    with _seeded_fallback(7):
        assert draw() == np.random.default_rng(7).random()
    assert util.np is np
