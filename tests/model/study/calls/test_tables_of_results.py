import csv
import io
import re

import pandas as pd
import pytest

from commands import eld, eld_json
from eldmodel import DataError, DataWarning, load
from eldmodel.files.dispatches.reader import read_results
from eldmodel.study import check, literature, solve, verify

TABLE = """\
"Table 4. Best solutions, 6 units"
Unit,Method A,Method B,Method C,Method D,Method E,Method F
P1 (MW),447.5038,447.50,446.3793,447.3992,422.504,NR
P2 (MW),173.3182,173.32,185.8969,173.2409,173.318,NR
P3 (MW),263.4628,263.46,253.3069,263.3816,263.463,NR
P4 (MW),139.0653,139.07,120.0000,138.9797,139.065,NR
P5 (MW),165.4734,165.47,157.0847,165.3918,165.473,-
P6 (MW),87.1347,87.13,113.5679,87.0516,87.135,-
Total power (MW),1275.9582,1275.96,1276.2356,1275.4449,1250.958,NR
Ploss (MW),12.9582,12.96,13.2356,12.4449,12.958,NR
Cost ($/h),"15,449.8995","15,449.90","15,456.57","15,443.075","15,122.65","15,461"
"""
ROWS = [*csv.reader(io.StringIO(TABLE))][1:]
WORDS = ["confirmed", "confirmed", "unsupported", "impossible", "impossible", "not_refuted"]


def joined(rows, separator="\t"):
    return "\n".join(map(separator.join, rows))


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "table.txt").write_text(text, "utf-8")
        return tmp_path / "table.txt"

    return save


def test_each_method_gets_a_verdict_and_the_folder_keeps_its_name_as_text(saved, tmp_path):
    table = saved(TABLE.replace("Method A", "=<b>A_1</b>"))
    out, proof = tmp_path / "out", tmp_path / "proof.json"
    found = eld_json("verify", "gaing6", table, "--out", out, "--certificate", proof, status=1)
    assert [each["claim"] for each in found["claims"]] == WORDS
    assert found["claims"][3]["explanations"][0]["variant"] == "b00-tenth"
    assert "for the data of gaing6" in found["claims"][3]["reason"]
    assert float(check(proof).bound) > 15443.076
    assert "=&lt;b&gt;A_1" in (out / "report.html").read_text("utf-8")
    assert "\n'=<b>A_1" in (out / "verdicts.csv").read_text("utf-8")
    assert (out / "tables.tex").read_text("utf-8").count(r"\textless{}b\textgreater{}A\_1") == 2
    assert (
        "not refuted"
        in eld("verify", "gaing6", saved(joined(r[::6] + r[1:2] for r in ROWS))).stdout
    )


@pytest.mark.parametrize(
    "text",
    [
        joined(zip(*ROWS, strict=True)),
        joined(ROWS, " "),
        joined(zip(*ROWS, strict=True), " "),
        joined(ROWS, ";").translate(str.maketrans(".,", ",.")),
        joined(ROWS, " & ").replace("\n", " \\\\\n"),
        re.sub(r"P(\d) \(MW\)", r"\1", joined(ROWS)),
        joined(
            [row[0], "50", "500", *row[1:]] if k else [row[0], "Min", "Max", *row[1:]]
            for k, row in enumerate(ROWS)
        ),
        joined([ROWS[0] * 2, *(ROWS[k] + ROWS[k + 3] for k in (1, 2, 3)), *ROWS[7:]]),
    ],
    ids=["turned", "pasted", "both", "german", "latex", "numbered", "limits", "halves"],
)
def test_other_layouts_read_the_same(saved, text):
    system = load("gaing6")
    assert read_results(saved(text), system) == read_results(saved(TABLE), system)


def test_a_data_frame_is_a_table_too():
    frame = pd.DataFrame(ROWS[1:], columns=ROWS[0]).set_index("Unit")
    assert verify("gaing6", frame.T).to_pandas()["verdict"].tolist() == WORDS


@pytest.mark.parametrize(
    ("right", "wrong", "reason"),
    [("12.9582", "12.5", "loss of the dispatch"), ("1275.9582", "1263.0", "total output")],
)
def test_a_total_or_a_loss_is_a_claim(saved, right, wrong, reason):
    first = verify("gaing6", saved(TABLE.replace(right, wrong))).claims[0]
    assert first.claim == "unsupported" and reason in first.reason


def test_an_emission_meets_its_own_bound(saved):
    least = solve(load("abido6", weight=0)).emission
    table = f"Method,Cost,Emission\nA,700.0,{least + 0.001:.5f}\nB,700.0,{least - 0.001:.5f}"
    assert [v.claim for v in verify("abido6", saved(table)).claims] == ["not_refuted", "impossible"]
    with pytest.warns(DataWarning, match="is not in ton"):
        assert not verify("abido6", saved(table.replace("Emission", "Emission (kg/h)"))).refuted


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,1,2,3\n1,300,400,150\n2,400,300,150\n3,150,150,550", "read in two ways"),
        ("Method,Fuel cost,Total cost\nA,8240.1,9000.5\nB,8241.1,9001.5", "keep one of them"),
        ('Method,Cost\nA,"8,240"\nB,"8,241"', "may be 8240 or 8.240"),
        ("Method,Cost\nA,8,240.5\nB,8,241.5", "quotation marks"),
        (
            "Unit A B C\nP1 300.0 300.0 300.0\nP2 400.0 400.0\nP3 150.0 150.0 150.0",
            "line 3: 3 cells",
        ),
        ("Unit,A,B\nP1,300,300\nP2,400,400\nCost,8240.1,8240.1", "no value is given for unit 3"),
        ("Unit,A,B\nP1,300,300\nP2,400,400\nP3,1,1\nP4,1,1", "has no unit 'P4'"),
        ("Unit,A,B\nP1,300,300\nP2,400,400\nP3,1,1\nP3,1,1", "given twice"),
        ("Unit,A,B\nP1,300,300\nP2,400,4OO\nP3,150,150", "'4OO' is not a number"),
    ],
)
def test_a_doubtful_table_is_refused_with_the_cause(saved, text, cause):
    with pytest.raises(DataError, match=cause):
        verify("ws3", saved(text))


def test_a_method_that_lacks_an_output_is_judged_by_its_claim(saved):
    with pytest.warns(DataWarning, match="'Method A' has no value for unit 6"):
        first = verify("gaing6", saved(TABLE.replace("87.1347", "-"))).claims[0]
    assert (first.claim, first.feasible) == ("not_refuted", None)


@pytest.mark.parametrize("layout", ["blocks", "beside", "long"])
def test_a_table_of_days(saved, layout):
    system = load("ws3", demand=[700, 850])
    result = solve(system)
    day = [[f"{p:.4f}" for p in row] for row in result.dispatch]
    costs, units = {"A": f"{result.cost:.2f}", "B": f"{result.cost + 9:.2f}"}, ["P1", "P2", "P3"]
    rows = {
        "blocks": [["Method", "Hour", *units, "Cost"]]
        + [
            r
            for m in costs
            for r in (
                [m, "1", *day[0], "1"],
                ["", "2", *day[1], "2"],
                ["", "Total", "", "", "", costs[m]],
            )
        ],
        "beside": [["", "A", "", "", "B", "", ""], ["Hour", *units * 2]]
        + [[str(t), *row * 2] for t, row in enumerate(day, 1)]
        + [["Cost", costs["A"], "", "", costs["B"], "", ""]],
        "long": [["Hour", "Unit", "A", "B"]]
        + [
            [str(t), u, p, p]
            for t, row in enumerate(day, 1)
            for u, p in zip(units, row, strict=True)
        ]
        + [["Cost", "", *costs.values()]],
    }[layout]
    verdicts = verify(system, saved(joined(rows, ","))).claims
    assert [(v.label, v.claim) for v in verdicts] == [("A", "confirmed"), ("B", "unsupported")]


def test_a_table_with_heat(saved):
    rows = (
        "Unit,A,B\nP1,0,0\nP2,160,160\nP3,40,40\nH2,40,40\nH3,75,70\nH4,0,0\nCost,9257.07,9257.07"
    )
    assert [v.feasible for v in verify("chp4", saved(rows)).claims] == [True, False]


@pytest.mark.parametrize(
    ("paper", "table", "lines", "case", "demand"),
    [
        ("chemo_ga", "6.1", (250, 261), "ws3", None),
        ("chemo_ga", "6.2", (262, 275), "ws3", None),
        ("chemo_ga", "6.3", (276, 294), "sinha13", 2520),
        ("chemo_ga", "6.11", (434, 456), "gaing15", None),
        ("sharma_goyal", "4", (244, 256), "ieee30", None),
        ("yare", "I", (274, 291), "gaing6", None),
        ("yare", "II", (298, 312), "gaing6", None),
    ],
)
def test_a_papers_own_table_agrees_with_literature(
    shared, saved, paper, table, lines, case, demand
):
    text = (
        (shared / "papers" / f"{paper}.txt").read_text("utf-8").split("\n")[lines[0] - 1 : lines[1]]
    )
    verdicts = verify(load(case, demand=demand), saved("\n".join(text))).claims
    findings = [each for each in literature(cases=[case]).findings if each.table == table]
    assert [(v.claimed["cost"], v.claim) for v in verdicts] == [
        (f.claimed, f.claim) for f in findings
    ]


OUTPUTS = "P1,300.2669\nP2,400.0000\nP3,149.7331\n"


@pytest.mark.parametrize(
    ("case", "text", "costs"),
    [
        ("ws3", "Method,Cost\nA,8234.07*\nB,8234.08b\nC,\\textbf{8235}", [8234.07, 8234.08, 8235]),
        ("gaing6", "Method;Demand;Cost\nA;1.263;15.449,9\nB;1 263;15 450,1", [15449.9, 15450.1]),
        ("ws3", "Method,Load (p.u.),Computed cost\nCase 1 MW,8.5,8234.1", [8234.1]),
        ("gaing6", "Method;Cost\nA;15 449,9\nB;15 450,1", [15449.9, 15450.1]),
        ("ws3", "Method,Cost\nTime-varying PSO,8234.1\nMean PSO,8235", [8234.1, 8235]),
        ("ws3", "Method,F ($/h),Cost ($/MWh),Incremental cost\nA,8234.1,9.7,9.1", [8234.1]),
        ("gaing6", "Method,Cost with losses,Computing cost (s)\nA,15450,1.2", [15450]),
        (
            "sinha40",
            "Method Best Mean\nA 122 624.35 123 382\nB 121 416.0 121 422",
            [122624.35, 121416],
        ),
        ("deed10", "Method,Cost (×10^6 $),Emission cost\nA,2.5168,3\nB,2.47,3", [2516800, 2470000]),
        ("kazarlis10", "Method,Fuel cost,Start-up cost,Total cost\nA,559848,4090,563938", [563938]),
        ("basu10", "Method,Fuel cost,Emission,Total cost\nA,113480,4124.9,216031", [113480]),
        ("basu10", "Method,Best (lb/h)\nA,3933\nB,3935", [None, None]),
        (
            "ws3",
            "Unit,A,,B,\n,F,MW,F,MW\n1,1,300,1,300\n2,2,400,1,400\n3,1,150,3,150\nTC,8234.1,,,8235",
            [8234.1, 8235],
        ),
    ],
)
def test_the_cost_is_told_from_the_figures_around_it(saved, case, text, costs):
    claims = [each.claims for each in read_results(saved(text), load(case))]
    figures = [each.get("cost", each.get("objective")) for each in claims]
    assert [figure and float(figure) for figure in figures] == costs


@pytest.mark.parametrize(
    "text",
    [
        "Demand (MW),Method,Cost\n500,GA,5095.4\n,PSO,5095.4\n850,DE,8234.07",
        "Unit,PD = 500 MW,PD = 850 MW\nCost,5095.4,8234.07\nLoss,0,0",
    ],
)
def test_a_result_for_another_demand_is_not_accused(saved, text):
    with pytest.warns(DataWarning, match="--demand 500"):
        verdict = verify("ws3", saved(text))
    assert (verdict.claimed_cost, verdict.claim) == (8234.07, "not_refuted")


def test_the_best_under_a_title_of_emission_is_not_taken_for_a_cost(saved):
    with pytest.raises(DataError, match="a cost or an emission"):
        verify("basu10", saved("Least emission of 30 runs\nMethod,Best\nA,3933\nB,3935"))


@pytest.mark.parametrize(
    "text",
    [
        f"Unit,GA\n{OUTPUTS}Cost ($/h),8230.07",
        f"Unit,Output (MW)\n{OUTPUTS}Total,850\nCost ($/h),8230.07",
        "Unit,MW,Cost\n" + OUTPUTS.replace("\n", ",1\n") + "Total,850,8230.07",
    ],
)
def test_the_cost_under_one_dispatch_is_a_claim_unless_another_is_given(saved, text):
    verdict = verify("ws3", saved(text))
    assert (verdict.claimed_cost, verdict.claim, verdict.feasible) == (8230.07, "impossible", True)
    assert verify("ws3", saved(text), claimed_cost="8234.07").claim == "confirmed"


def test_the_cost_under_a_pasted_day_is_a_claim(saved):
    day = "Hour P1 P2 P3\n1 300.2669 400.0 149.7331\n2 300.2669 400.0 149.7331\nTotal cost 16468.14"
    assert verify(load("ws3", demand=[850, 850]), saved(day)).claim == "confirmed"


def test_a_slip_is_not_named_where_the_dispatch_stands_without_it(saved):
    verdict = verify("gaing6", saved(TABLE.replace("15,449.90", "15,449.79"))).claims[1]
    assert (verdict.claim, [x.variant for x in verdict.explanations]) == ("impossible", ["balance"])


def test_an_impossible_figure_names_its_limits_and_its_likely_scale():
    verdict = verify(load("abido6", emission_cap=0.2), claimed_cost="6.2")
    assert "emission cap: 0.2" in verdict.reason
    assert [x.text[-13:] for x in verdict.explanations] == ["units of 100."]
