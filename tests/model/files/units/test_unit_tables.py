"""Tables of units as people keep them. Most are the system ws3, written another way."""

import dataclasses
import logging
import re

import pytest

from eldmodel import DataError, DataWarning, load

pytestmark = pytest.mark.filterwarnings("error::eldmodel.DataWarning")

ROWS = [
    [1, 100, 600, 0.001562, 7.92, 561, 300, 0.0315],
    [2, 100, 400, 0.00194, 7.85, 310, 200, 0.042],
    [3, 50, 200, 0.00482, 7.97, 78, 150, 0.063],
]
HEADER = ["Unit", "Pmin", "Pmax", "a", "b", "c", "e", "f"]


def text(header=HEADER, rows=ROWS, separator=",", mark="."):
    header = header.split(",") if isinstance(header, str) else header
    lines = [separator.join(header)] if header else []
    lines += [separator.join(str(cell).replace(".", mark) for cell in row) for row in rows]
    return "\n".join(lines) + "\n"


def nameless(system):
    return [dataclasses.replace(unit, name="x") for unit in system.units]


def turned(rows):
    return [list(column) for column in zip(*rows, strict=True)]


def aligned(rows, form):
    return "\n".join("".join(format(str(cell), form) for cell in row) for row in rows)


CONSTANT_FIRST = [[*row[:3], *row[5:2:-1], *row[6:]] for row in ROWS]
NAMED = [[f"Unit {row[0]}", *row[1:]] for row in ROWS]
MEASURES = ["", "(MW)", "(MW)", "($/MW²h)", "($/MWh)", "($/h)", "($/h)", "(rad/MW)"]
MEASURED = [f"{name} {unit}".strip() for name, unit in zip(HEADER, MEASURES, strict=True)]
GROUPS = ["Unit", "Limits (MW)", "", "Cost coefficients", "", "", "Valve point", ""]

FORMS = {
    "tabs": text(separator="\t"),
    "sustained limits": text("Unit,LSL,HSL,a,b,c,e,f"),
    "sustained limits in full": text("Unit,Low Sustained Limit,High Sustained Limit,a,b,c,e,f"),
    "several tabs": text(separator="\t").replace("561\t", "561\t\t").replace("a\t", "a\t\t\t"),
    "semicolons and decimal commas": text(separator=";", mark=","),
    "spaces and decimal commas": text(separator=" ", mark=","),
    "quoted decimal commas": text(rows=[[f'"{cell}"' for cell in row] for row in ROWS], mark=","),
    "spaces after commas": text(separator=" , "),
    "separator hint": "sep=;\n" + text(separator=";"),
    "old Mac lines": text().replace("\n", "\r"),
    "doubled returns": text().replace("\n", "\r\r\n"),
    "trailing separators": text().replace("\n", ",,\n") + ",,,,,,,,,\n",
    "blank rows": "\n\n" + text().replace("\n", "\n\n"),
    "title": "Table 1: Data of the 3-unit system, with valve points\n\n" + text(),
    "title of two cells": "Generator data,three units\n" + text(),
    "comments": "# from Walters, 1993\n" + text() + "# the end\n",
    "source": text() + "\nSource: Walters and Sheble, 1993\n",
    "total": text() + "Total,250,1200,,,,,\n",
    "repeated header": text(rows=[ROWS[0], HEADER, *ROWS[1:]]),
    "numpy header": "# "
    + text(separator=" ", rows=[[f"{x:.6e}" for x in r] for r in ROWS]).replace("Unit", "no"),
    "R without a first heading": text(HEADER[1:], separator=" "),
    "pandas index": text(["", *HEADER], [[k, *row] for k, row in enumerate(ROWS)]),
    "right-aligned": aligned([HEADER, *ROWS], ">10"),
    "aligned with names": aligned([MEASURED, *NAMED], "<14"),
    "aligned with a line of units": aligned([HEADER, MEASURES, ["-" * 8] * 8, *ROWS], "<10"),
    "pasted": "Table 2 Data for 3 units\n" + text(MEASURED, separator=" "),
    "pasted with names": text("Unit No.,P min,P max,a,b,c,e,f", NAMED, " "),
    "markdown": "".join(
        f"| {line} |\n" for line in text(rows=[["---"] * 8, *ROWS], separator=" | ").splitlines()
    ),
    "latex": "\\begin{tabular}{lrrrrrrr}\n\\hline\n"
    + text(
        r"Unit,$P_i^{\min}$,$P_i^{\max}$,$a_i$,$b_i$,$c_i$,$e_i$,$f_i$", separator=" & "
    ).replace("\n", " \\\\\n")
    + "\\hline\n\\end{tabular}\n",
    "units in the header": text(MEASURED),
    "units below the header": text(rows=[MEASURES, *ROWS]),
    "groups above the header": text(GROUPS, [["", "Min", "Max", *HEADER[3:]], *ROWS]),
    "units as columns": text([], turned([HEADER, *ROWS])),
    "units as columns with a title": "Data\n"
    + text([], turned([HEADER, MEASURES, *NAMED]), ";", ","),
    "units as aligned columns": aligned(turned([MEASURED, *ROWS]), "<14"),
    "side by side": text([*HEADER, *HEADER], [ROWS[0] + ROWS[2], ROWS[1] + [""] * 8]),
    "pasted columns": text([], turned([MEASURED, *ROWS]), " ").replace("MW²h", "(MW)2h"),
    "constant first": text(rows=CONSTANT_FIRST),
    "d and e": text("Unit,Pmin,Pmax,a,b,c,d,e"),
    "frequency first": text(rows=[[*row[:6], row[7], row[6]] for row in ROWS]),
    "letters out of order": text("Unit,Pmin,Pmax,c,b,a,e,f"),
    "linear term first": text("Unit,Pmin,Pmax,b,a,c,e,f"),
    "greek": text("Unit,Pmin,Pmax,α,β,γ,e,f", CONSTANT_FIRST),
    "greek throughout": text("Unit,Pmin,Pmax,Alpha,Beta,Gamma,rho,eta"),
    "subscripts": text("i,Pgi min,Pgi max,ai,b_i,C i,eᵢ,f(i)"),
    "numbered": text("GEN,PG_MIN,PG_MAX,c2,c1,c0,e,f"),
    "words": text(
        "Name,Minimum output,Max. capacity,Quadratic cost,Linear cost,No-load cost,"
        "Valve amplitude,Valve frequency"
    ),
    "snake case": text("gen_id,min_p_mw,max_p_mw,cost_a,cost_b,cost_c,valve_e,valve_f"),
    "slashed units": text("Unit,Pmin/MW,Pmax [MW],a $/MW2h,b $/MWh,c $/h,e,f"),
    "spanish": text(
        "Unidad,Potencia mínima,Potencia máxima,a,b,c,e,f", separator=";", mark=","
    ).encode("cp1252"),
    "german": text("Block,Min. Leistung,Max. Leistung,quadratisch,linear,konstant,e,f"),
    "russian": text("Блок,Рмин,Рмакс,a,b,c,e,f").encode("cp1251"),
    "chinese": text("机组,最小出力,最大出力,a,b,c,e,f").encode("gbk"),
    "greek code page": text("Unit,Pmin,Pmax,α,β,γ,e,f").encode("cp1253"),
    **{
        name: text().encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    "powers of ten": text().replace("0.001562", "1.562×10⁻³").replace("0.00194", "1.94E−3"),
    "scale in the header": text("Unit,Pmin,Pmax,a (×10^-3),b,c,e,f")
    .replace("0.001562", "1.562")
    .replace("0.00194", "1.94")
    .replace("0.00482", "4.82"),
    "kilowatts": text(
        "Unit,Pmin (kW),Pmax (kW),a ($/kW2h),b ($/kWh),c ($/h),e,f (rad/kW)",
        [
            [f"{x * k:.9g}" for x, k in zip(r, (1, 1e3, 1e3, 1e-6, 1e-3, 1, 1, 1e-3), strict=True)]
            for r in ROWS
        ],
    ),
    "equation": text(
        "Unit,Pmin,Pmax,Cost,e,f", [[*r[:3], f"{r[5]} + {r[4]}*P + {r[3]}P²", *r[6:]] for r in ROWS]
    ),
    "pasted with numbered names": text("Unit,P min,P max,a,b,c,e,f", NAMED, " "),
    "pasted with a name like a caption": text(rows=[["Tabas 1", *ROWS[0][1:]], *NAMED[1:]]).replace(
        ",", "  "
    ),
    "a line of dashes for units": {"Data": [HEADER, ["-"] * 8, *ROWS]},
    "names headed by a letter": text("G,Pmin,Pmax,a,b,c,e,f"),
    "limits as a range": text(
        "Unit,Limits (MW),a,b,c,e,f", [[r[0], f"{r[1]}–{r[2]}", *r[3:]] for r in ROWS]
    ),
    "a matrix in a script": "% " + text(rows=[], separator=" ") + f"data = {ROWS};\n",
    "vectors in a script": "".join(f"{k} = {v};\n" for k, *v in turned([HEADER, *ROWS])),
    "an equation without superscripts": text(
        "Unit,Pmin,Pmax,Cost,e,f", [[*r[:3], f"{r[3]}P2 + {r[4]}P + {r[5]}", *r[6:]] for r in ROWS]
    ),
    "a scale above its letters": text(
        "Unit,Pmin,Pmax,Cost,,,Valve point (×10^-2),",
        [["", "", "", *HEADER[3:]], *([*r[:6], r[6] * 100, f"{r[7]}e2"] for r in ROWS)],
    ),
    "second sheet": {
        "About": [["A test system"]],
        "Data": [[], [None, "Title"], *([None, *row] for row in [HEADER, *ROWS]), []],
    },
    "sheet of columns": {"Data": turned([HEADER, *ROWS])},
    "sheet of texts": {"Data": [HEADER, *([str(cell) for cell in row] for row in ROWS)]},
}


@pytest.mark.parametrize("form", FORMS)
def test_a_table_in_any_form_gives_the_same_units(saved, form):
    assert nameless(load(saved(FORMS[form]), demand=850)) == nameless(load("ws3"))


def test_what_was_understood_is_logged(saved, caplog):
    with caplog.at_level(logging.INFO, logger="eldmodel"):
        load(saved(text(rows=CONSTANT_FIRST)), demand=850)
    assert "cost = a + b·P + c·P² + |e·sin(f·(Pmin − P))|" in caplog.text


@pytest.mark.parametrize(
    "case", ["sinha13", "sinha40", "gaing6", "gaing15", "kepco140", "ieee30", "deed5", "deed10"]
)
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    "letters",
    [
        "a b c e f α β γ η δ",
        "a b c d e alpha beta gamma xi lambda",
        "c0 c1 c2 e f α β γ ζ λ",
        "a b c e f a b c d e",
    ],
)
def test_the_letters_of_every_standard_system_are_settled(saved, case, order, letters):
    system, letters = load(case).without("zones", "ramps"), letters.split()
    fields = [
        *["cost_const", "cost_lin", "cost_quad"][::order], "valve_amp", "valve_freq",
        *["em_const", "em_lin", "em_quad"][::order], "em_exp_amp", "em_exp_rate",
    ]  # fmt: skip
    pairs = [
        (x, f)
        for x, f in zip(letters, fields, strict=True)
        if any(getattr(u, f) for u in system.units)
    ]
    rows = [[u.p_min, u.p_max, *(getattr(u, field) for _, field in pairs)] for u in system.units]
    read = load(saved(text(["min", "max", *(letter for letter, _ in pairs)], rows)), demand=1)
    assert read.units == tuple(dataclasses.replace(unit, bus=None) for unit in system.units)


def test_d_e_f_may_be_emission(saved):
    table = "Pmin,Pmax,a,b,c,d,e,f\n10,125,0.15247,38.53973,756.79886,0.00419,0.32767,13.85932\n"
    (unit,) = load(saved(table), demand=50).units
    assert (unit.cost_quad, unit.valve_amp, unit.em_quad, unit.em_const) == (
        0.15247,
        0,
        0.00419,
        13.85932,
    )


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("0,2,0.00375", (0, 2, 0.00375)),
        ("0.00375,2,0", (0, 2, 0.00375)),
        ("0,20,100", (100, 20, 0)),
    ],
)
def test_a_term_may_be_zero(saved, row, expected):
    (unit,) = load(saved(f"Pmin,Pmax,a,b,c\n50,200,{row}\n"), demand=60).units
    assert (unit.cost_const, unit.cost_lin, unit.cost_quad) == expected


AMBIGUOUS = "Pmin,Pmax,a,b,c\n0.5,2,10,200,100\n0.2,1.5,20,180,40\n"


def test_each_columns_option_that_a_refusal_offers_works(saved):
    with pytest.raises(DataError, match="do not settle") as refusal:
        load(saved(AMBIGUOUS), demand=2)
    options = re.findall(r"--columns=(\S+)", str(refusal.value))
    read = {
        load(saved(AMBIGUOUS), demand=2, columns=option).units[0].cost_const for option in options
    }
    assert read == {10, 100}


def test_stated_units_settle_what_the_values_leave_open(saved):
    table = AMBIGUOUS.replace("a,b,c", "a ($/h),b ($/MWh),c ($/MW^2h)")
    assert load(saved(table), demand=2).units[0].cost_const == 10


def test_a_stated_unit_that_the_values_contradict_is_reported(saved):
    with pytest.warns(DataWarning, match="by its values"):
        system = load(saved(text("Unit,Pmin,Pmax,a ($/h),b,c ($/MW2h),e,f")), demand=850)
    assert system.units == load("ws3").units


@pytest.mark.parametrize("turn", [False, True])
def test_a_table_without_a_header_takes_columns(saved, turn):
    path = saved(text([], turned(ROWS) if turn else ROWS, " "))
    with pytest.raises(DataError, match="--columns"):
        load(path, demand=850)
    assert load(path, demand=850, columns="-,min,max,a,b,c,e,f").units == load("ws3").units


def test_columns_override_a_header(saved):
    names = ["unit", "p_min", "p_max", "cost_quad", "cost_lin", "cost_const", "-", "-"]
    for header in (HEADER, [f"x{k}" for k in range(8)]):
        system = load(saved(text(header)), demand=850, columns=names)
        assert system.units == load("ws3", without="valve-points").units


@pytest.mark.parametrize(
    "content",
    [
        "Demand = 850 MW\n" + text(),
        text() + "\nLoad (MW),850\n",
        "850\n" + text(),
        "3 units, Pd: 850\n" + text(),
    ],
)
def test_a_demand_beside_the_table_is_taken_unless_one_is_given(saved, content):
    assert load(saved(content)).demand == (850,)
    assert load(saved(content), demand=700).demand == (700,)


@pytest.mark.parametrize(
    "heading", ["Min life", "Up (h)", "n", "Vmax", "id", "Operating zones", "Fuel cost ($/h)"]
)
def test_an_unknown_column_is_reported(saved, heading):
    table = text([*HEADER, heading], [[*row, 4] for row in ROWS])
    with pytest.warns(DataWarning, match=re.escape(f"not used: column '{heading}'")):
        assert load(saved(table), demand=850).units == load("ws3").units


def test_a_warning_points_at_the_callers_own_line(saved):
    with pytest.warns(DataWarning) as caught:
        load(saved(text([*HEADER, "Vmax"], [[*row, 4] for row in ROWS])), demand=850)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    ("name", "encoding"), [("São João", "cp1252"), ("Шатура", "cp1251"), ("大唐电厂", "gbk")]
)
def test_names_in_a_code_page(saved, name, encoding):
    table = text(rows=[[name, *ROWS[0][1:]]]).encode(encoding)
    assert load(saved(table), demand=300).unit_names == (name,)


@pytest.mark.parametrize("separator", [",", ";", "  ", " "])
@pytest.mark.parametrize("equation", ["100 + 6 P + 0.02 P^2", "0.02 * P^2 + 6 * P + 100"])
def test_an_equation_may_have_spaces(saved, separator, equation):
    table = text("name,Pmin,Pmax,equation", [[n, 0, 150, equation] for n in "AB"], separator)
    unit = load(saved(table), demand=200).units[1]
    assert (unit.p_max, unit.cost_const, unit.cost_lin, unit.cost_quad) == (150, 100, 6, 0.02)


def test_a_matlab_script_may_be_a_table_of_units(saved):
    script = "clc; clear;\n% not an mpc\nunits = [\n" + text([], separator=" ") + "];\nPd = 850;\n"
    system = load(saved(script, "data.m"), columns=HEADER)
    assert (system.units, system.demand) == (load("ws3").units, (850,))


def test_a_script_is_not_run_and_its_other_arrays_are_reported(saved):
    vectors = [f"{name} = {list(row)};" for name, *row in turned([HEADER, *ROWS])]
    script = "\n".join([*vectors, "X = [1 0 0; 0 1 0; 0 0 1];", "for i = 1:3", "b(i) = 0;", "end"])
    with pytest.warns(DataWarning) as caught:
        assert load(saved(script, "data.m"), demand=850).units == load("ws3").units
    assert [str(each.message).rpartition("data.m")[2] for each in caught] == [
        ", line 10: statements are not run; only arrays are read",
        ": not read: X (line 9)",
    ]


def test_swapped_terms_and_grouped_units_are_warned_of(saved):
    with pytest.warns(DataWarning, match="check that it is not the constant"):
        load(saved(text("Unit,Pmin,Pmax,const,lin,quad,amp,freq")), demand=850)
    with pytest.warns(DataWarning, match="'7-9' is read as one unit"):
        load(saved(text().replace("\n3,", "\n7-9,")), demand=850)


def test_a_row_may_stand_for_several_units(saved):
    grouped = text().replace("\n2,", '\n"2, 5",').replace("\n3,", "\n3-4,")
    units = load(saved(grouped), demand=850).units
    assert [(int(u.name), u.p_max) for u in units] == list(enumerate([600, 400, 200, 200, 400], 1))
    counted = text([*HEADER, "No. of units"], [[*ROWS[0], 2], [*ROWS[1], 1]])
    assert load(saved(counted), demand=850).unit_names == ("1_1", "1_2", "2")


@pytest.mark.parametrize(
    ("group", "headings"), [("Minimum time (h)", "Up,Down"), ("Start-up cost", "e,f")]
)
def test_a_group_on_another_subject_is_reported(saved, group, headings):
    table = f"Limits,,Cost,,,{group},\nmin,max,a,b,c,{headings}\n100,500,0.007,7,240,200,0.1\n"
    with pytest.warns(DataWarning, match="not used"):
        assert load(saved(table), demand=300).features == ()


@pytest.mark.parametrize(
    ("table", "doubt"),
    [
        ("Capacity,Cost ($/MWh)\n500,20", "may run down to 0 MW"),
        ("min,max,a (MBtu/h),b (MBtu/MWh),c\n150,600,510,7.2,0.00142", "no fuel cost"),
        ("min,max,Fixed cost ($/MW),cost_lin\n0,500,4000,7", "its unit does not fit"),
        ("bus,min,max,cost_lin,Pd\n1,0,500,7,200", "not used: column 'Pd'"),
        (text() + "Note: a is to be multiplied by 10^-3", "applied only in a heading"),
    ],
)
def test_what_may_change_the_answer_is_warned_of(saved, table, doubt):
    with pytest.warns(DataWarning, match=doubt):
        load(saved(table), demand=300)


@pytest.mark.parametrize(("equation", "const"), [("a + bP + cP²", 10), ("a·Pi^2 + b·Pi + c", 100)])
def test_a_printed_equation_settles_what_the_values_leave_open(saved, equation, const):
    system = load(saved(f"F(P) = {equation}\n{AMBIGUOUS}"), demand=2)
    assert system.units[0].cost_const == const


@pytest.mark.parametrize(
    ("header", "row", "terms"),
    [
        ("a,b", "0.005,10", (10, 0.005)),
        ("b,c", "10,0.005", (10, 0.005)),
        ("Cost ($/MWh)", "9", (9, 0)),
        ("dC/dP", "0.008P + 5.3", (5.3, 0.004)),
        ("Incremental cost", "5.3 + 0.008P2", (5.3, 0.004)),
    ],
)
def test_a_cost_may_lack_terms(saved, header, row, terms):
    (unit,) = load(saved(f"min,max,{header}\n10,100,{row}\n"), demand=50).units
    assert (unit.cost_const, unit.cost_lin, unit.cost_quad) == (0, *terms)


def test_names_that_look_the_same_are_the_same(saved):
    table = text(rows=[["Sa\u0303o\xa0Paulo", *ROWS[0][1:]]])
    assert load(saved(table), demand=300).unit_names == ("São Paulo",)


def test_names_stay_as_typed(saved):
    rows = [[name, *row[1:]] for name, row in zip(["007", "Güneş 2", '"a, b"'], ROWS, strict=True)]
    assert load(saved(text(rows=rows)), demand=850).unit_names == ("007", "Güneş 2", "a, b")


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("POZ", "[130-150] [200 230]", "-"),
        ("Prohibited zones (MW)", '"[130,150], [200,230]"', "–"),
        ("Prohibited operating zones", "[130,150],[200,230]", ""),
        ("zones", "130–150; 200–230", "None"),
        ("zones", "(200 to 230) and (130 to 150)", "0"),
        ("POZ 1,POZ 2", "130-150,[200 230]", "-,-"),
        ("Zone1 min,Zone1 max,Zone2 min,Zone2 max", "130,150,200,230", "0,0,,"),
        ("Zone 1,,Zone 2,\n,,,,,Lower,Upper,Lower,Upper", "130,150,200,230", "-,-,-,-"),
        ("POZ", "[130 150]\n,,,,,[200 230]", "-"),
    ],
)
def test_zones_as_papers_print_them(saved, header, first, second):
    table = (
        f"Pmin,Pmax,a,b,c,{header}\n100,500,0.007,7,240,{first}\n50,200,0.0095,10,200,{second}\n"
    )
    zones = [unit.zones for unit in load(saved(table), demand=300).units]
    assert zones == [((130, 150), (200, 230)), ()]


@pytest.mark.parametrize(
    "table",
    [
        "Unit Pmin Pmax a b c P0 UR DR Prohibited zones (MW)\n"
        "1 100 500 0.007 7 240 440 80 120 [210 240] [350 380]\n2 50 200 0.0095 10 200 170 50 90\n",
        "Unit Pmin Pmax a b c P0 UR (MW/h) DR (MW/h) Prohibited zones (MW)\n"
        "1 100 500 0.007 7 240 440 80 120 [210 240] [350 380]\n2 50 200 0.0095 10 200 170 50 90 -",
        "Unit  Pmin  Pmax  a       b   c    Zones             Initial  Ramp up  Ramp down\n"
        "1     100   500   0.007   7   240  210-240, 350-380  440      80       120\n"
        "2     50    200   0.0095  10  200                    170      50       90\n",
        "Unit;P (MW);;Cost;;;Ramp rate (MW/h);;;Zones\n;min;max;a;b;c;up;down;Pi0;\n"
        "1;100;500;0,007;7;240;80;120;440;210,0-240,0 350-380\n2;50;200;0,0095;10;200;50;90;170;\n",
    ],
)
def test_ramps_and_zones_together(saved, table):
    first, second = load("gaing6").units[:2]
    assert load(saved(table), demand=600).units == (first, dataclasses.replace(second, zones=()))


@pytest.mark.parametrize("ramp", ["(MW/min)\n1.5", "(MW/15 min)\n22.5", "(MW/s)\n0.025"])
def test_any_ramp_becomes_a_ramp_an_hour(saved, ramp):
    (unit,) = load(
        saved(f"min,max,cost_lin,Ramp {ramp}".replace("\n", "\n0,500,7,")), demand=9
    ).units
    assert (unit.ramp_up, unit.ramp_down) == (90, 90)


@pytest.mark.parametrize(
    "row",
    [
        '100,"1,200",0.001,7.5,"1,561.5"',
        "100;1.200;0,001;7,5;1.561,5",
        "100;1 200;0,001;7,5;1 561,5",
    ],
)
def test_thousands_separators(saved, row):
    header = ("," if '"' in row else ";").join(HEADER[1:6])
    (unit,) = load(saved(f"{header}\n{row}\n"), demand=500).units
    assert (unit.p_max, unit.cost_const) == (1200, 1561.5)


def test_a_row_for_each_fuel(saved):
    units = load("multifuel10").units
    rows = [
        [unit.name if k == 0 else "", *dataclasses.astuple(fuel)[:8]]
        for unit in units
        for k, fuel in enumerate(unit.fuels)
    ]
    assert load(saved(text("Unit,Fuel type,Pmin,Pmax,a,b,c,e,f", rows)), demand=2700).units == units


REFUSALS = {
    "": "is empty",
    "Unit,Pmin,Pmax,a,b,c\n": "no rows of numbers",
    "just some words\n": "no table of numbers",
    text().replace("7.85", "NaN"): r"line 3, column 'b': 'NaN' is not a finite",
    text().replace("400", "inf"): r"line 3, column 'Pmax': 'inf' is not a finite",
    text().replace("400", "1e999"): "beyond the limit",
    text().replace("7.85", "7.8S"): r"line 3, column 'b': '7.8S' is not a number",
    text().replace("7.85", ""): r"line 3, column 'b': the cell is empty",
    text().replace("0.042", "-"): r"line 3, column 'f'",
    text().replace("7.85,", ""): "line 3: 7 cells, where the table has 8",
    text(separator=" ").replace("7.85 ", ""): "line 3",
    text().replace("7.85", "7,85"): "line 3: 9 cells.*quotation marks",
    text(separator=";").replace("7.85", "7,85"): "both a decimal point",
    text().replace("100,400", "400,100"): "line 3: unit 2: p_min 400 is above p_max 100",
    text().replace("\n2,", "\n1,"): "line 3: a second unit is named '1'",
    text().replace("Pmax", "Pmin"): "both mean p_min",
    text().replace("Pmax", "Ptop"): "no column for p_max.*'Ptop'",
    text().replace("Pmax", "Pmax (kW)"): "does not state the same",
    text().replace("Pmax", "Pmax (p.u.)"): "per unit",
    text().replace(",a,", ",a×10³,"): "may multiply or divide",
    text().replace(",f", ",f (rad/turn)"): "not converted",
    text().replace(",c,", ",offset,"): "--columns",
    "Pmin,Pmax,a,b,c,d\n100,500,1e-3,0.001,6.95,749.5\n": "cost_cubic",
    "Pmin,Pmax,a,b,c,d\n100,500,749.5,6.95,0.001,3e-5\n": "--columns",
    "Pmin,Pmax,a,b,c,d,e,f\n100,500,0.001,6.95,749.5,0,300,0.03\n": "--columns",
    "Pmin,Pmax,cost_lin,valve_amp\n100,500,7,300\n": "both valve_amp and valve_freq",
    "Pmin,Pmax,cost_lin,valve_amp,valve_freq\n0,500,7,3,1e6\n": "valve points, and the limit",
    "Pmin;Pmax;cost_lin\n100;1,500;7\n": "may be 1500 or 1.500",
    "Pmin,Pmax,cost_lin,zones\n100,500,7,130-150-170\n": "line 2, column 'zones'.*not a list",
    "Pmin,Pmax,cost_lin,zones\n100,500,7,150-130\n": "must end above its start",
    "Pmin,Pmax,cost_lin,zones\n10,500,7,Oct-20\n": "into a date",
    "Pmin,Pmax,cost_lin,online\n100,500,7,maybe\n": "'maybe' must be",
    "Pmin,Pmax,cost function\n100,500,__import__('os').getcwd()\n": "not a polynomial",
    "Pmin,Pmax,cost function\n100,500,1+2P+3P^4\n": "not a polynomial",
    "Pmin,Pmax,cost_lin\n" + "0,1,1\n" * 20_001: "limit is 20000 units",
    "Pmin,Pmax,cost_lin\n" + "0,1,1\n" * 500_000: "limit is 20000 units",
    "Pmin,Pmax,cost function\n100,500,0.004P2 + 500\n": "P2 may be a square",
    "F = a + bP + ½cP²\n" + text(): "halves a term",
    "dF/dP = a + bP\nmin,max,a,b\n10,100,10,0.5\n": "is an incremental cost",
    "min,max,α (lb/h),β (lb/MWh),γ (lb/MW2h)\n10,125,13.85,0.327,0.00419\n": "--columns",
    "min,max,Fixed cost ($/MW-yr),cost_lin\n0,500,4000,7\n": "not converted",
    "min,max,Fuel price,Variable cost\n0,500,2.1,4": "Not understood: column 'Fuel price'",
    "min,max,cost_lin,Bend\n100,500,7,0.01\n": "no column for cost_const, cost_quad.*'Bend'",
    "min,max,cost_lin,count\n0,500,7,30000\n": "limit is 20000 units",
    "1 " * 2_000_000: "limit of 1000000 cells",
    "1" + " " * 100_000 + "x [": "no table|no header",
    "1" * 600_000: "line beyond the limit",
    b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR": "not a text file",
    b"\xd0\xcf\x11\xe0 and more": "old or encrypted Excel",
    b"PK\x03\x04 cut short": "not a readable xlsx",
}


@pytest.mark.parametrize("content", REFUSALS, ids=REFUSALS.values())
def test_a_bad_table_is_refused_by_its_file_and_cause(saved, content):
    with pytest.raises(DataError, match=f"(?s)table.csv.*{REFUSALS[content]}"):
        load(saved(content), demand=850)


@pytest.mark.parametrize(
    ("name", "demand", "cost"),
    [
        ("Economic_Dispach_Data.csv", 975, 8236.25),
        ("data.csv", 900, 353145.1196),
        ("generators.csv", 500, 4865.1747),
        ("Sample_Input2.txt", None, 9074.3155),
        ("3_gen.csv", 850, 8234.0717),
        ("eeld10_coeffs.csv", 1500, 82852.7557),
    ],
)
def test_real_files_give_their_known_least_costs(shared, name, demand, cost):
    from eldmodel.study import solve

    columns = None if demand else "cost_quad,cost_lin,cost_const,p_min,p_max"
    system = load(shared / "samples" / name, demand=demand, columns=columns)
    assert solve(system).cost == pytest.approx(cost, rel=1e-6)


def renamed(position, name):
    return [[name if k == position else row[0], *row[1:]] for k, row in enumerate(NAMED)]


NAMED_AS_A_TOTAL = {
    "first": lambda name: text(rows=renamed(0, name)),
    "last, with commas": lambda name: text(rows=renamed(2, name), separator=";", mark=","),
    "as a column": lambda name: text(None, turned([HEADER, *renamed(1, name)])),
    "in a second block": lambda name: text(
        HEADER * 2, [NAMED[0] + renamed(2, name)[2], NAMED[1] + [""] * 8]
    ),
}


@pytest.mark.parametrize("name", ["Soma", "Sigma", "=SUM(1)"])
@pytest.mark.parametrize("table", NAMED_AS_A_TOTAL.values(), ids=NAMED_AS_A_TOTAL)
def test_a_unit_that_is_named_as_a_total_is_not_dropped_in_silence(saved, table, name):
    with pytest.warns(DataWarning, match=f"{re.escape(name)}.*does not add up.*apostrophe"):
        load(saved(table(name)), demand=400)
    units = load(saved(table("'" + name)), demand=400).units
    assert len(units) == 3
    assert name in [unit.name for unit in units]


def summed(label, rows, divisor=1):
    return [label, *(f"{sum(column) / divisor:.4g}" for column in turned(rows)[1:])]


@pytest.mark.parametrize(
    "rows",
    [
        [*NAMED, summed("Soma", ROWS)],
        [summed("Total", ROWS), *NAMED],
        [*NAMED[:2], summed("Subtotal", ROWS[:2]), NAMED[2], summed("Total", ROWS)],
        [*NAMED, summed("Average", ROWS, 3)],
        [*NAMED, ["Total", 250, 1200, 0, 0, 0, 0, 0]],
    ],
)
def test_a_full_row_that_adds_up_is_a_total(saved, rows):
    assert nameless(load(saved(text(rows=rows)), demand=850)) == nameless(load("ws3"))
