"""Commitment, tables by period and bus, taps, shunts and objectives, from files to a System."""

import dataclasses
import itertools
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from commands import eld_json
from eldmodel import DataError, DataWarning, Storage, System, Tap, Unit, export, load
from eldmodel.files.cases.equipment_tables import read_rows, read_series
from eldmodel.files.cases.exporting import _heading
from eldmodel.files.cases.loading import BUILT_IN
from eldmodel.files.tables.periods import Hints
from eldmodel.study.cases.fingerprints import system_digest
from eldmodel.unit.commitment import Commitment

pytestmark = pytest.mark.filterwarnings("error::eldmodel.DataWarning")

TIMES = [f"2025-07-14 0{hour}:00" for hour in range(4)]
NETWORK = BUILT_IN / "opf30" / "network.m"
SETTINGS = {"network": NETWORK, "flow": "ac", "shed_cost": 900, "window": "2:1"}
SETTINGS |= {"objective": "cost + 40*loss", "v_limits": "0.94:1.06"}
TABLES = {
    "units": "unit,bus,category,p_min,p_max,cost_lin,commit,"
    "min_up,min_down,start_cost,initial_hours\n"
    "coal,1,Coal,50,200,20,true,2,2,300,-1\ngas,2,Gas,10,80,40,,,,,\n"
    "mill,5,Wind,0,50,0,,,,,\npv,8,Sun,0,30,0,,,,,\n",
    "bus_demand": "time,3,Bus 7 (MW)\n" + "".join(f"{t},{k}0,5\n" for k, t in enumerate(TIMES, 1)),
    "online": "period,coal,gas\n1,,\n2,1,\n3,,0\n4,,\n",
    "cost_factor": "period,gas\n1,1\n2,1.5\n3,2\n4,2.5\n",
    "availability": "period,coal\n1,0\n2,200\n3,190\n4,180\n",
    "reserve": "period,reserve_mw\n1,1\n2,2\n3,3\n4,4\n",
    "storage": "unit,bus,energy_max,energy_start,energy_end,charge_max,discharge_max\n"
    "s,4,8,4,4,2,2\n",
    "taps": "branch,min,max,step\n11,0.9,1.1,0.0125\n12,0.95,1.05,\n",
    "shunts": "bus,min_mvar,max_mvar\n10,-2,5\n",
    "wind": "unit,weibull_scale,weibull_shape,v_cut_in,v_rated,v_cut_out,"
    "shortfall_cost,surplus_cost\nmill,9,2,3,16,25,3,1.5\n",
    "solar": "unit,lognormal_mu,lognormal_sigma,g_std,r_c,shortfall_cost,surplus_cost\n"
    "pv,6,0.6,800,120,3,1.5\n",
}
FURTHER = [name for name in TABLES if name != "units"]


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "units").mkdir()
    for name, text in TABLES.items():
        (folder / f"{name}.csv").write_text(text)
    return folder


def test_a_folder_holds_what_its_tables_say(folder):
    system = load(folder, **SETTINGS)
    coal, gas = system.units[:2]
    assert (system.demand, system.times) == ((15, 25, 35, 45), tuple(TIMES))
    assert [each.bus for each in system.bus_demand] == ["3", "7"]
    assert (coal.states(4), gas.states(4)) == ((0, 1, None, None), (1, 1, 0, 1))
    assert (gas.cost_factor, system.reserve_mw) == ((1, 1.5, 2, 2.5), (1, 2, 3, 4))
    assert system.taps == (Tap("11", 0.9, 1.1, 0.0125), Tap("12", 0.95, 1.05))
    assert (system.network.v_limits, system.window) == ((0.94, 1.06), (2, 1))
    assert system.term_weights == {"cost": 1, "loss": 40}
    assert system.storage[0].bus == "4" and system.wind[0].v_rated == 16
    assert list(system.to_pandas()["category"]) == ["Coal", "Gas", "Wind", "Sun"]


def test_every_way_to_give_the_tables_gives_the_same_system(folder, tmp_path):
    system, units = load(folder, **SETTINGS), folder / "units.csv"
    files = {name: folder / f"{name}.csv" for name in FURTHER}
    frames = {name: pd.read_csv(folder / f"{name}.csv") for name in TABLES}
    with pd.ExcelWriter(book := tmp_path / "units.xlsx") as writer:
        for name, frame in frames.items():
            frame.to_excel(writer, sheet_name=name.replace("_", " ").title(), index=False)
    assert load(units, **SETTINGS, **files) == load(book, **SETTINGS) == system
    assert load(frames, **SETTINGS).replace(name="units") == system
    bare = {name: frames[name].drop(columns="period", errors="ignore") for name in FURTHER}
    assert load(units, **SETTINGS, **bare) == system

    (other := tmp_path / "other" / "units").mkdir(parents=True)
    shutil.copy(units, other)
    settings = SETTINGS | {name: f"../../units/{name}.csv" for name in FURTHER}
    lines = (f"{k} = {x if k == 'shed_cost' else repr(str(x))}\n" for k, x in settings.items())
    (other / "case.toml").write_text("".join(lines))
    assert load(other) == system

    flags = [f"--{key.replace('_', '-')}={x}" for key, x in (SETTINGS | files).items()]
    eld_json("export", units, tmp_path / "copy", *flags)
    assert load(tmp_path / "copy", network=NETWORK) == system


def test_security_is_exported_and_lapses_with_the_flow(folder, tmp_path):
    secure = {"flow": "dc", "security": True, "emergency_rating": 1.2, "overload_cost": 0}
    system = load("opf30", without="taps,shunts", contingencies=[1, 4], **secure)
    copy = export(system, tmp_path / "copy")
    assert load(copy, network=NETWORK) == system
    with pytest.warns(DataWarning, match="contingencies are not used"):
        assert load(copy, flow="ac").network.emergency_rating == 1
    with pytest.raises(DataError, match="need --security"):
        load("opf30", emergency_rating=1.2)


@pytest.mark.parametrize("names", [["line 3", "trafo 0"], ["Bus 1", "x_mw"], ["0", "Total"]])
def test_the_names_of_branches_and_buses_are_kept(saved, names):
    table = saved("\n".join(["branch", *names]))
    assert [row["branch"] for _, row in read_rows(table, "contingencies")] == names
    headings = ",".join(_heading("bus", name) for name in names)
    table = saved(f"period,{headings}\n1,5,6\n")
    assert list(read_series(table, "bus_demand", "bus", names, Hints())) == names


def test_a_part_of_the_horizon_cuts_every_table(folder):
    whole = load(folder, **SETTINGS)
    part = load(whole, start=TIMES[2])
    assert part == load(folder, start=TIMES[2], **SETTINGS)
    assert (part.demand, part.reserve, part.bus_demand[0].demand) == ((35, 45), (3, 4), (30, 40))
    assert (part.units[1].status, part.units[1].cost_factor) == ((0, None), (2, 2.5))


def test_a_new_demand_is_shared_among_the_buses_and_a_new_table_replaces_the_old(folder):
    system = load(folder, **SETTINGS)
    assert load(system, demand=[30, 50, 70, 90]).bus_demand[0].demand == (20, 40, 60, 80)
    loads = pd.DataFrame(np.ones((4, 3)), columns=[3, 4, 7])
    assert load(system, bus_demand=loads).demand == (3,) * 4
    changed = load(system, online=pd.DataFrame({"pv": [0, None, None, 0]}))
    assert [unit.status for unit in changed.units] == [None, None, None, (0, None, None, 0)]
    assert load(system, objective="cost", without="losses", wind=()).features == (
        *("reserve", "availability", "storage", "commitment", "online", "cost-factor"),
        *("shedding", "solar"),
    )


@pytest.mark.parametrize(
    ("table", "old", "new", "cause"),
    [
        ("taps", "12,0.95,1.05", "12,1.05,0.95", "line 3: tap on branch 12: min 1.05 is above"),
        ("taps", "0.0125", "0.03", "line 2: .* step 0.03 does not fit"),
        ("taps", "12,", "11,", "line 3: .* repeated"),
        ("taps", "11,0.9", "11,0", "line 2: .* min must be positive"),
        ("taps", "12,", "99,", "line 3: tap on branch 99: .* no such branch"),
        ("taps", "12,", "6-9,", "line 3: tap on branch 6-9 is the same as"),
        ("shunts", "10,", "77,", "line 2: shunt at bus 77.* unknown"),
        ("storage", "s,4", "s,44", "line 2: storage s is at bus 44, which is unknown"),
        ("units", "gas,2", "gas,44", "line 3: unit gas is at bus 44, which is unknown"),
        ("bus_demand", "time,3", "time,33", "bus 33.* unknown"),
        ("shunts", "-2,5", "5,-2", "line 2: shunt at bus 10: min_mvar 5 is above"),
        ("wind", "9,2", "9,-2", "line 2: .* weibull_shape must be positive"),
        ("wind", "3,16", "16,16", "line 2: .* v_rated must be above"),
        ("wind", "mill", "mil", "line 2: wind unit mil: there is no unit"),
        ("solar", "6,0.6", "400,0.6", "line 2: .* logarithm"),
        ("solar", "pv", "mill", "line 2: .* wind unit too"),
        ("online", "4,,\n", "", "unit coal: the status has 3 period"),
        ("online", "gas", "oil", "'oil': there is no unit"),
        ("online", "2,1,", "2,2,", "line 3, column 'coal': '2' must be 1 or 0"),
        ("online", "3,,0", "3,0,0", "period 3 makes it stop, which its min_up of 2 h forbids"),
        ("cost_factor", "3,2", "3,-2", "gas: the cost_factor of period 3 must not be negative"),
        ("reserve", "4,4\n", "", "the reserve has 3 period"),
        ("bus_demand", "20,5", "-20,5", "line 3, column '3'.* negative"),
        ("storage", "s,4", "s,", "line 2: storage s: it is at no bus"),
        ("units", "300,-1", "300,0", "line 2: unit coal: initial_hours .* cannot be 0"),
        ("units", "true,2", "true,two", "line 2, column 'min_up'"),
        ("units", "true,2", "maybe,2", "line 2, column 'commit'"),
    ],
)
def test_a_fault_is_named_with_its_place(folder, table, old, new, cause):
    (folder / f"{table}.csv").write_text(TABLES[table].replace(old, new, 1))
    with pytest.raises(DataError, match=f"{table}.csv.*{cause}"):
        load(folder, **SETTINGS)


@pytest.mark.parametrize(
    ("case", "changes", "cause"),
    [
        ("opf30", {"flow": "dc"}, "tap on branch 11: the dc flow cannot set it"),
        ("opf30", {"objective": "cost + los"}, "no term 'los'"),
        ("opf30", {"objective": "cost - loss"}, "positive weights"),
        ("opf30", {"objective": "__import__('os')"}, "cannot have"),
        ("opf30", {"objective": "0*cost"}, "weight above 0"),
        ("opf30", {"objective": "cost", "weight": 1}, "omit --weight"),
        ("orpd30", {"objective": "emission"}, "needs emission coefficients"),
        ("ws3", {"objective": "l_index"}, "needs a network"),
        ("opf30", {"v_limits": "1.1:0.9"}, "must rise"),
        ("opf30", {"v_limits": 1.1}, "MIN:MAX"),
        ("opf30", {"taps": "0.9:"}, "MIN:MAX"),
        ("opf30", {"taps": "1.1:0.9"}, "min 1.1 is above max 0.9"),
        ("ws3", {"taps": "0.9:1.1"}, "needs a network"),
        ("ws3", {"window": "0"}, "must be positive"),
        ("ws3", {"reserve": "-5%"}, "reserve"),
        ("ws3", {"shed_cost": -1}, "negative"),
    ],
)
def test_a_setting_that_cannot_hold_is_refused(case, changes, cause):
    with pytest.raises(DataError, match=cause):
        load(case, **changes)


def test_a_range_is_given_to_every_transformer():
    taps = load("opf57", taps="0.95:1.05:0.01").taps
    assert {(tap.min, tap.max, tap.step) for tap in taps} == {(0.95, 1.05, 0.01)}
    assert {tap.branch for tap in taps} == {tap.branch for tap in load("opf57").taps}


def test_an_objective_may_be_written_in_several_ways():
    system = load("opf30", objective=" Cost+1e+2 voltage_deviation + loss * 2 + .5*loss")
    assert system.term_weights == {"cost": 1, "loss": 2.5, "voltage_deviation": 100}


def test_copies_keep_a_share_of_reserve_and_rename_uncertain_units():
    one, two = load("kazarlis10"), load("kazarlis10", copies=2)
    assert two.reserve_mw[0] == 140 and two.demand[11] == 3000
    assert two.units[12] == dataclasses.replace(one.units[2], name="13")
    windy = load("wind30", without="losses", copies=2)
    assert [each.unit for each in windy.solar] == ["G13_1", "G13_2"]


FLEET = (
    "Name,Fuel type,Pmin,Pmax,Marginal cost,Min. up time (min),Min Down Time Hr,"
    "Start-up cost (k$/start),Initial status (h),Max reserve (kW),Qmax (Mvar)\n"
    "a,Oil,4,10,90,90,2,1.5,-3,500,6\nb,Sun,0,5,0,,,,,,\n"
)


def test_headings_are_read_as_people_write_them_and_change_nothing_without_commit(saved):
    system = load(saved(FLEET), demand=8)
    rules = {"min_up": 1.5, "min_down": 2, "start_cost": 1500, "initial_hours": -3}
    plain = [Unit("a", 4, 10, cost_lin=90), Unit("b", 0, 5)]
    more = {"category": "Oil", "reserve_max": 0.5, "q_max": 6}
    assert system.units[0] == dataclasses.replace(plain[0], **rules, **more)
    assert system_digest(system) == system_digest(system.replace(units=plain))
    committed = load(system, commit=True)
    assert [unit.commit for unit in committed.units] == [True, None]
    assert committed.units[0].commitment(0.5) == (3, 4, False, 3, 0, 1500, 1500, 2)
    assert system_digest(committed) != system_digest(system)


def test_the_type_of_a_fuel_range_is_no_category(saved):
    table = saved("unit,fuel,Type,p_from,p_to,cost_lin\na,1,coal,0,5,9\na,2,oil,5,8,20\n")
    with pytest.warns(DataWarning, match="not used: column 'Type'"):
        assert load(table, demand=6).units[0].category is None


def test_pypsa_counts_its_minimum_times_in_periods(saved):
    table = saved("name,carrier,p_nom,p_min_pu,marginal_cost,min_up_time\na,gas,10,0.4,50,6\n")
    unit = load(table, demand=5, period_hours=0.5).units[0]
    assert (unit.min_up, unit.category) == (3, "gas")


def test_a_profile_that_is_named_wind_is_left_aside_as_before(tmp_path):
    folder = export("ws3", tmp_path / "case")
    Path(folder / "wind.csv").write_text("hour,farm\n1,20\n2,30\n")
    with pytest.warns(DataWarning, match="not read: .*wind.csv"):
        assert load(folder) == load("ws3")


def test_a_status_overrides_online():
    unit = Unit("a", 1, 2, online=False, status=[1, None])
    assert unit.online and unit.states(2) == (1, 0)
    store = Storage("s", energy_max=1, energy_start=0, energy_end=0, charge_max=1, discharge_max=1)
    assert System([unit], [1, 1], storage=[store]).has_equipment
    assert not load("wind30").has_equipment


def allows(rules, schedule):
    runs = [(state, len(list(run))) for state, run in itertools.groupby(schedule)]
    later = runs[runs[0][0] == rules.was_on : -1]
    is_held = set(schedule[: rules.held]) <= {rules.was_on}
    return is_held and all(length >= (rules.down, rules.up)[state] for state, length in later)


def test_a_conflict_with_the_minimum_times_is_found_where_enumeration_finds_it():
    rng, found = np.random.default_rng(0), set()
    for _ in range(300):
        up, down, held = rng.integers(1, 5, 3) - [0, 0, 1]
        rules = Commitment(up, down, bool(rng.integers(2)), 1, held, 0, 0, 0)
        states = rng.choice([0, 1, None, None], 6).tolist()
        choices = [(0, 1) if state is None else (state,) for state in states]
        fits = [
            any(allows(rules, s) for s in itertools.product(*choices[: t + 1])) for t in range(6)
        ]
        found.add(due := None if all(fits) else fits.index(False))
        assert rules.first_conflict(states) == due
    assert len(found) == 7


@pytest.mark.parametrize("goal", [{"objective": "loss"}, {"weight": 0}])
def test_shedding_that_the_objective_does_not_price_is_pointed_out(goal):
    with pytest.warns(DataWarning, match="cost is not in the objective"):
        load("opf30", shed_cost=900, **goal)
    assert load("opf30", shed_cost=900, objective="cost + loss").shed_cost == 900
