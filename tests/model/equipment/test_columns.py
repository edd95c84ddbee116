"""The declared columns decide how a table is converted, and what the manual lists."""

import re
import shutil
from pathlib import Path

import pytest

import eldmodel
from eldmodel import Boiler, DataError, Storage
from eldmodel.files.cases.equipment_tables import LAYOUTS
from eldmodel.system import PROFILES, SCHEMAS

ROOT = Path(__file__).parents[3]
STORE = (
    "unit,energy_max (kWh),Energy start [GWh],energy_end_mwh,charge_max_kw,discharge_max (MW),"
    "charge_efficiency (%)\nbattery,300000,0.1,100,60000,50,95\n"
)


def load_with(folder, case, table, text):
    shutil.copytree(ROOT / "eldmodel/data/systems" / case, folder / "case")
    (folder / "case" / f"{table}.csv").write_text(text, encoding="utf-8")
    return eldmodel.load(folder / "case")


def test_the_manual_lists_the_declared_columns():
    manual = (ROOT / "docs/equipment.md").read_text(encoding="utf-8")
    rows = dict(re.findall(r"^\| `(\w+)\.csv` \| (.*) \|$", manual, re.MULTILINE))
    assert rows.keys() == {*LAYOUTS, *PROFILES}
    for name in (schema.name for schema in SCHEMAS if schema.name not in PROFILES):
        fields, required = LAYOUTS[name].fields, LAYOUTS[name].required
        needed, _, optional = rows[name].partition("(")
        assert {fields[h] for h in re.findall(r"`(\w+)`", needed)} == required
        assert {fields[h] for h in re.findall(r"`(\w+)`", optional)} == {
            *fields.values()
        } - required


def test_a_store_in_kilowatts_is_converted(tmp_path):
    levels = {"energy_max": 300, "energy_start": 100, "energy_end": 100}
    due = Storage("battery", **levels, charge_max=60, discharge_max=50, charge_efficiency=0.95)
    assert load_with(tmp_path, "soroudi4", "storage", STORE).storage == (due,)


@pytest.mark.parametrize(
    "text",
    [
        "unit,h_min (kWth),h_max (kWth),cost_heat_lin (ct/kWh)\n4,1000,500000,1.8\n",
        "unit,h_min (GJ/h),h_max (GJ/h),cost_heat_lin ($/GJ)\n4,3.6,1800,5\n",
        "unit,h_min,h_max (MWth),cost_heat_lin ($/MWh_th)\n4,1,500,18\n",
    ],
)
def test_a_boiler_is_converted(tmp_path, text):
    boilers = load_with(tmp_path, "chp4", "boilers", text).boilers
    assert boilers == (Boiler("4", 1, 500, cost_heat_lin=18),)


def test_a_region_in_kilowatts_is_converted(tmp_path):
    text = "unit,region (kW),cost_cross ($/kW^2h)\n2,0 0;9000 0;0 4000,2e-6\n"
    heat = load_with(tmp_path, "chp4", "cogeneration", text).units[-1].cogeneration
    assert (heat.region, heat.cost_cross) == (((0, 0), (9, 0), (0, 4)), 2)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("energy_max (kWh)", "energy_max (kW)", "not converted"),
        ("charge_max_kw", "charge_max (%)", "not converted"),
        ("energy_end_mwh", "energy_end", "'energy_end' states no unit"),
    ],
)
def test_a_unit_of_measure_that_is_wrong_or_left_open_is_refused(tmp_path, old, new, cause):
    with pytest.raises(DataError, match=cause):
        load_with(tmp_path, "soroudi4", "storage", STORE.replace(old, new))
