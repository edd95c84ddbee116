import re
import zipfile

import openpyxl
import pytest

from eldmodel import DataError, DataWarning, load

UNITS = [["Pmin", "Pmax", "a", "b", "c"], [100, 500, 0.007, 7, 240], [50, 200, 0.0095, 10, 200]]


def test_sheets_give_the_demand_and_the_losses_as_files_of_a_folder_do(saved):
    sheets = {
        "Load": [["Hour", "MW"], [1, 400], [2, 450]],
        "Gens": UNITS,
        "B": [[1e-4, 0], [0, 2e-4]],
    }
    system = load(saved(sheets))
    assert (system.demand, system.losses.b) == ((400, 450), ((1e-4, 0), (0, 2e-4)))


def test_a_sheet_of_fuel_ranges_is_read_and_one_of_prices_is_reported(saved):
    fuels = [["Unit", "Pmin", "Pmax", "cost_lin"], [1, 100, 150, 7], [1, 150, 250, 8]]
    (unit,) = load(saved({"Data": [["Pmin", "Pmax"], [100, 250]], "Fuels": fuels}), demand=1).units
    assert [fuel.cost_lin for fuel in unit.fuels] == [7, 8]
    with pytest.warns(DataWarning, match="not read.*#Fuels"):
        load(saved({"Data": UNITS, "Fuels": [["Coal", 1.1]]}), demand=300)


def test_a_percentage_is_not_taken_for_megawatts(saved):
    path = saved({"Data": [UNITS[0], [0.4, *UNITS[1][1:]]]})
    book = openpyxl.load_workbook(path)
    book["Data"]["A2"].number_format = "0%"
    book.save(path)
    with pytest.raises(DataError, match="row 2, column 'Pmin': '40%' is not a number"):
        load(path, demand=300)


def test_of_two_tables_one_must_be_named(saved):
    path = saved({"2019": UNITS, "2020": UNITS[:2]})
    with pytest.raises(DataError, match=r"several sheets.*table\.xlsx#2020"):
        load(path, demand=300)
    assert len(load(f"{path}#2020", demand=300).units) == 1
    with pytest.raises(DataError, match="no sheet '2021'; it has 2019, 2020"):
        load(f"{path}#2021", demand=300)


def test_a_sheet_that_is_not_read_is_reported(saved):
    with pytest.warns(DataWarning, match="not read.*#Kron"):
        load(saved({"Data": UNITS, "Kron": [[1e-4, 0], [0, 2e-4]]}), demand=300)


def test_a_stored_number_is_never_taken_for_thousands(saved):
    rows = [UNITS[0], [9.3, 500, "0,007", 7.125, 240]]
    (unit,) = load(saved({"Data": rows}), demand=300).units
    assert (unit.cost_quad, unit.cost_lin, unit.p_min) == (0.007, 7.125, 9.3)


def test_a_formula_that_was_never_computed_is_not_taken_for_a_blank(saved):
    rows = [[*UNITS[0], "UR"], [*UNITS[1], "=B2/10"]]
    with pytest.raises(DataError, match="row 2, column 'UR': the formula '=B2/10' has no stored"):
        load(saved({"Data": rows}), demand=300)


def test_a_zip_bomb_is_refused_before_it_is_unpacked(saved):
    path = saved({"Data": UNITS})
    with (
        zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/padding.xml", "w") as member,
    ):
        for _ in range(101):
            member.write(bytes(10**6))
    with pytest.raises(DataError, match="unpacks to more than the limit"):
        load(path, demand=300)


def edited(path, edit):
    book = openpyxl.load_workbook(path)
    edit(book)
    book.save(path)
    return path


def test_merged_cells_mean_what_the_sheet_shows(saved):
    rows = [
        ["The fleet"],
        ["Unit", "Limits (MW)", None, "cost_lin", "Ramp (MW/min)", None, "POZ"],
        [None, "min", "max", None, "up", "down"],
        ["A", 10, 100, 7, 2, None, "20-30"],
        [None, None, None, None, None, None, "40-50"],
        ["B", 20, 200, 8],
    ]
    areas = "A1:G1 A2:A3 B2:C2 D2:D3 E2:F2 G2:G3 A4:A5 B4:B5 C4:C5 D4:D5 E4:F6"
    path = edited(saved({"Data": rows}), lambda b: list(map(b.active.merge_cells, areas.split())))
    first, second = load(path, demand=100).units
    assert (first.zones, second.zones) == (((20, 30), (40, 50)), ())
    assert {first.ramp_up, first.ramp_down, second.ramp_up, second.ramp_down} == {120}


@pytest.mark.parametrize("is_calculated", [False, True])
def test_a_stored_zero_counts_only_if_it_was_calculated(saved, tmp_path, is_calculated):
    path = saved({"Data": [UNITS[0], ["=B2*F1", *UNITS[1][1:]]]})
    edited(path, lambda book: setattr(book.calculation, "fullCalcOnLoad", not is_calculated))
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(path := tmp_path / "0.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb"</f><v ?/>|</f><v></v>", b"</f><v>0</v>", old.read(name)))
    if is_calculated:
        assert load(path, demand=300).units[0].p_min == 0
    else:
        with pytest.raises(DataError, match=r"row 2, column 'Pmin': the formula '=B2\*F1' has no"):
            load(path, demand=300)


def test_no_sheet_is_dropped_in_silence(saved):
    with pytest.warns(DataWarning, match="not read.*#Outages"):
        load(saved({"Data": UNITS, "Outages": [["Unit", "When"], ["G1", "May"]]}), demand=300)
    path = saved({"Data": UNITS, "Old": UNITS[:2]})
    edited(path, lambda book: setattr(book["Old"], "sheet_state", "hidden"))
    with pytest.warns(DataWarning, match="#Old, which is hidden"):
        assert len(load(path, demand=300).units) == 2
    assert len(load(f"{path}#Old", demand=300).units) == 1


def test_a_name_that_starts_with_a_tilde_is_no_home_folder(saved, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved({"Data": UNITS}, "~copy.xlsx")
    saved("% Pmin Pmax a b c\ndata = [100 500 0.007 7 240; 50 200 0.0095 10 200];\n", "~copy.m")
    for name in ("~copy.xlsx#Data", "~copy.m"):
        assert [unit.p_max for unit in load(name, demand=300).units] == [500, 200]
