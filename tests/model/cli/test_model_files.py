"""A Python file as the case of a command."""

import pytest

import own_models
from commands import eld, eld_json

MODELS = own_models.__file__
ABSTRACT = """\
import pyomo.environ as pyo
m = pyo.AbstractModel()
m.units = pyo.Set()
m.price = pyo.Param(m.units)
m.p = pyo.Var(m.units, bounds=(0, 10))
m.meet = pyo.Constraint(rule=lambda m: sum(m.p[u] for u in m.units) == 15)
m.cost = pyo.Objective(rule=lambda m: sum(m.price[u] * m.p[u] for u in m.units))
"""


@pytest.fixture
def write(tmp_path):
    def write(text, name="mine.py"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    "text",
    [
        "model, other = profit(), cheapest()",
        "def model(): return profit()",
        "def pyomo_create_model(options, model_options): return profit()",
        "only = profit()\nprint('chatter')\nif __name__ == '__main__': raise SystemExit",
        "import argparse\nargparse.ArgumentParser().parse_args()\nmodel = profit()",
    ],
)
def test_the_model_of_a_file_is_found(text, write):
    answer = eld_json("solve", write(f"from own_models import *\n{text}"))
    assert (answer["case"], answer["sense"], answer["units"]) == ("mine", "maximise", None)
    assert answer["objective"] == pytest.approx(1071)


def test_an_answer_is_listed_and_can_be_verified(write):
    assert "p[south,1]" in eld("solve", f"{MODELS}:cheapest").stdout
    saved = write(eld("solve", f"{MODELS}:cheapest", "--json").stdout, "answer.json")
    assert eld_json("verify", f"{MODELS}:profit", saved, "--claimed-cost", 1071)["feasible"]
    table = write("variable,value\np[north,1],50\np[south,1],21\n", "values.csv")
    assert "meet" in eld("verify", f"{MODELS}:cheapest", table, status=1).stdout


def test_data_fill_an_abstract_model(write):
    data = write("param: units: price := a 1 b 3;", "mine.dat")
    assert eld_json("solve", write(ABSTRACT), "--data", data)["objective"] == pytest.approx(25)
    assert "needs --data" in eld("solve", write(ABSTRACT), status=2).stderr
    data = write("set units := a b;", "mine.dat")
    assert "mine.py, line 7" in eld("solve", write(ABSTRACT), "--data", data, status=2).stderr


@pytest.mark.parametrize(
    ("text", "rest", "cause"),
    [
        ("x = 1\ny = 1 / 0", [], "ZeroDivisionError: division by zero (mine.py, line 2)"),
        ("x = 1\nx = (", [], "mine.py, line 2"),
        ("def model():\n    return {}['gas']", [], "KeyError: 'gas' (mine.py, line 2)"),
        ("import sys\nsys.exit(0)", [], "line 2"),
        ("def model(): pass", [], "not a Pyomo model"),
        ("from own_models import *\na, b = profit(), profit()", [], "with one of a, b"),
        ("from own_models import profit as model", ["--demand", 5], "--demand cannot change"),
        ("from own_models import profit as model", ["--data", MODELS], "is concrete"),
    ],
)
def test_a_fault_in_the_file_is_bad_input(text, rest, cause, write):
    result = eld("solve", write(text), *rest, status=2)
    assert cause in result.stderr and "Traceback" not in result.stderr and not result.stdout


def test_a_file_runs_only_when_it_is_named(write, tmp_path):
    folder = tmp_path / "case.py"
    eld("export", "ws3", folder)
    trap = write(f"open({str(tmp_path / 'ran')!r}, 'w')", "case.py/model.py")
    eld("solve", folder)
    eld("export", trap, tmp_path / "copy", status=2)
    assert not (tmp_path / "ran").exists()
