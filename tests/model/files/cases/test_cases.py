import csv
import os
import subprocess
import sys
import warnings
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from eldmodel import (
    DataError,
    DataWarning,
    Fuel,
    Losses,
    Network,
    System,
    Unit,
    case_names,
    export,
    load,
)
from eldmodel.files import atomic
from eldmodel.files.cases.loading import BUILT_IN
from eldmodel.files.writing import write_csv

pytestmark = pytest.mark.filterwarnings("error::eldmodel.DataWarning")


@pytest.fixture
def folder(tmp_path):
    return export("gaing6", tmp_path / "mine")


def test_the_built_in_tables_are_the_reference_ones(shared):
    folders = ("systems/*", "families/*", "opf/*", "operations/kazarlis10")
    tables = [table for folder in folders for table in shared.glob(f"{folder}/*.csv")]
    assert {table.parent.name for table in tables} == set(case_names())
    for table in tables:
        assert (BUILT_IN / table.parent.name / table.name).read_bytes() == table.read_bytes()
    for network in shared.glob("opf/*/network.m"):
        assert Path(load(network.parent.name).network.source).read_bytes() == network.read_bytes()


@pytest.mark.parametrize("name", case_names())
def test_a_built_in_case_holds_what_a_plain_reader_finds(name):
    system = load(name)
    assert system.name == name and system.source
    with (BUILT_IN / name / "units.csv").open() as file:
        plain = [unit for unit in system.units if not unit.cogeneration]
        for unit, row in zip(plain, csv.DictReader(file), strict=True):
            assert (unit.name, unit.bus) == (row.pop("unit"), row.pop("bus", None))
            assert unit.commit == {"true": True, None: None}[row.pop("commit", None)]
            assert unit.area == row.pop("area", None)
            assert ";".join(f"{a:g}-{b:g}" for a, b in unit.zones) == row.pop("zones", "")
            numbers = {key: float(cell) if cell else None for key, cell in row.items()}
            assert {key: getattr(unit, key) for key in row} == numbers


def test_ieee30_has_its_network_and_admits_its_assumptions():
    system = load("ieee30")
    assert system.network == Network("pandapower:case_ieee30", flow="losses")
    assert "assumed" in system.source
    assert load("ieee30", without="losses").network is None
    assert load("ieee30", flow="dc", security=True).network.security


def test_loading_a_built_in_case_imports_nothing_slow():
    code = "import sys, eldmodel; eldmodel.load('ieee30'); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"numpy", "pandas", "openpyxl", "pandapower", "pyomo"} & set(loaded.stdout.split())


def test_changes_apply_to_a_name_and_to_a_system_alike():
    changes = {
        "demand": "500.5",
        "reserve": 20,
        "weight": 0.5,
        "emission_price": "2",
        "without": "zones, ramps",
    }
    expected = load("deed5").without("zones", "ramps")
    expected = expected.replace(demand=500.5, reserve=20, weight=0.5, emission_price=2)
    assert load("deed5", **changes) == load(load("deed5"), **changes) == expected


@pytest.mark.parametrize(
    ("case", "changes", "cause"),
    [
        ("sinah40", {}, "did you mean sinha40"),
        ("zzz", {}, "the cases are abido6"),
        ("", {}, "there is no case"),
        ("x" * 5000, {}, "there is no case"),
        ("missing.csv", {}, "no file or folder missing.csv"),
        (40, {}, "not int"),
        ("ws3", {"demand": "85O"}, "85O"),
        ("ws3", {"demand": "nan"}, "not a finite"),
        ("ws3", {"demand": "1,050"}, "may be 1050 or 1.050"),
        ("ws3", {"flow": "dc"}, "--flow needs a network"),
        ("ws3", {"columns": "a,b"}, "--columns applies only to a table"),
        ("ws3", {"without": "valves"}, "cannot leave out 'valves'"),
        ("gaing6", {"loss_b00": 1, "base_mva": 0}, "must be positive"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_request_is_refused(case, changes, cause):
    with pytest.raises(DataError, match=cause):
        load(case, **changes)


def test_a_table_needs_a_demand(saved):
    with pytest.raises(DataError, match="gives no demand; add --demand"):
        load(saved("min,max,cost_lin\n0,10,1\n"))


def test_a_folder_needs_no_settings_and_takes_any_format(folder):
    (folder / "case.toml").unlink()
    text = (folder / "loss_b.csv").read_text()
    (folder / "loss_b.csv").unlink()
    (folder / "Loss_B.txt").write_text(text.replace(",", "\t").replace(".", ","), encoding="utf-16")
    assert load(folder) == load("gaing6").replace(name="mine", source="")


def test_a_misnamed_table_is_reported(folder):
    (folder / "loss_b00.csv").rename(folder / "constant.csv")
    with pytest.warns(DataWarning, match=r"not read: .*constant\.csv"):
        assert load(folder).losses.b00 == 0


def test_settings_give_the_base_and_yield_to_the_caller(folder):
    (folder / "case.toml").write_text("\ufeffreserve = 50\r\nbase_mva = 2\r\n", encoding="utf-8")
    system = load(folder)
    assert (system.reserve, system.losses.b00, system.losses.b[0][0]) == (50, 1.12, 8.5e-6)
    assert load(folder, reserve=0).reserve == 0


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ("format_version = 2\nnovelty = 1", "format version 2.*upgrade"),
        ("reserv = 5", "'reserv' is unknown"),
        ("reserve = true", "reserve must be a number"),
        ("reserve = ", "not valid TOML"),
    ],
)
def test_bad_settings_are_refused(folder, settings, cause):
    (folder / "case.toml").write_text(settings)
    with pytest.raises(DataError, match=f"case.toml.*{cause}"):
        load(folder)


@pytest.mark.parametrize("name", case_names())
def test_an_exported_case_loads_back_equal(tmp_path, name):
    system, back = load(name), load(export(name, tmp_path))
    if (copy := tmp_path / "network.m").exists():
        assert copy.read_bytes() == Path(system.network.source).read_bytes()
        system = load(system, network=copy)
    assert back == system


NAMES = st.one_of(
    st.sampled_from(
        ["Total", "Demand", "load", "#1", "-", "1.0", "=A1", "'", "Pmin", "a", "Source: x", "1,5"]
    ),
    st.text(
        st.characters(exclude_categories=("Cs", "Cc"), include_characters="\n\t"),
        min_size=1,
        max_size=6,
    ),
).filter(str.strip)
NUMBERS = st.one_of(st.integers(-3, 3), st.floats(-50, 50), st.sampled_from([1.234, 1e-9]))


@st.composite
def units(draw, name):
    low, middle, high = sorted(draw(st.tuples(NUMBERS, NUMBERS, NUMBERS)))
    cost = st.fixed_dictionaries(
        {}, optional=dict.fromkeys(["cost_lin", "valve_amp", "valve_freq"], NUMBERS)
    )
    ramp = st.none() | NUMBERS.map(abs)
    fields = draw(st.fixed_dictionaries({}, optional={
        "ramp_up": ramp, "p_prev": NUMBERS, "em_lin": NUMBERS, "em_exp_amp": NUMBERS,
        "bus": NAMES, "online": st.booleans(), "zones": st.just([(low, middle + 1), (high, 99)]),
    }))  # fmt: skip
    if draw(st.booleans()):
        return Unit(name, low, high, **draw(cost), **fields)
    fuels = [Fuel(draw(NAMES), *ends, **draw(cost)) for ends in ((low, middle), (middle, high))]
    return Unit(name, low, high, fuels=fuels, **fields)


@st.composite
def systems(draw):
    names = draw(st.lists(NAMES, min_size=1, max_size=3, unique=True))
    row = st.lists(NUMBERS, min_size=len(names), max_size=len(names))
    matrix = st.lists(row, min_size=len(names), max_size=len(names))
    system = System(
        [draw(units(name)) for name in names],
        draw(st.lists(NUMBERS.map(abs), min_size=1, max_size=3)),
        losses=draw(st.none() | st.builds(Losses, matrix, row, NUMBERS)),
        reserve=abs(draw(NUMBERS)),
        emission_price=draw(st.sampled_from([1, 2.5, "max-max"])),
        name=draw(st.text(max_size=5)),
        source=draw(st.text(max_size=9)),
    )
    return system.replace(weight=0.25, emission_cap=9) if system.has_emission else system


@given(system=systems())
def test_any_system_loads_back_equal(tmp_path_factory, system):
    with warnings.catch_warnings(action="ignore"):  # of losses that no real network has
        assert load(export(system, tmp_path_factory.mktemp("case"))) == system


def test_a_network_file_travels_with_the_export(tmp_path):
    (tmp_path / "grid.m").write_text("function mpc = grid")
    system = load(
        "ieee30", network=tmp_path / "grid.m", flow="dc", susceptance="pglib", security=True
    )
    moved = export(system, tmp_path / "copy").rename(tmp_path / "moved")
    assert (moved / "network.m").read_text() == "function mpc = grid"
    assert load(moved) == load(system, network=moved.resolve() / "network.m")


def test_export_keeps_what_a_folder_holds(folder):
    with pytest.raises(DataError, match="already holds something"):
        export("ws3", folder)
    assert load(folder) == load("gaing6")


def test_a_failed_export_leaves_nothing(tmp_path):
    with pytest.raises(DataError, match="cannot read"):
        export(load("ieee30", network=tmp_path / "absent.m"), tmp_path / "copy")
    assert not list(tmp_path.iterdir())


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    atomic.write_text(tmp_path / "out.txt", "old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(DataError, match=r"cannot write .*out\.txt: No space"):
        atomic.write_text(tmp_path / "out.txt", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_text_is_never_written_as_a_formula_and_numbers_stay_numbers(tmp_path):
    row = ["=1+1", "+x", "-x", "@x", "\t=x", "\r=x", "plain", -1.5, None]
    write_csv(tmp_path / "row.csv", [row])
    with (tmp_path / "row.csv").open(newline="") as file:
        (cells,) = csv.reader(file)
    assert cells == ["'=1+1", "'+x", "'-x", "'@x", "'\t=x'", "'\r=x'", "plain", "-1.5", ""]
