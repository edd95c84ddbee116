"""Each row of the table of optima has a dispatch that bears it out."""

import re
from pathlib import Path

import pytest

import eldmodel
from commands import eld_json
from eldmodel import study
from eldmodel.files.dispatches.reader import read_dispatch, sheets_of
from eldmodel.study.calls.claims import Claim, judge
from eldmodel.study.calls.entries import audit_given
from eldmodel.study.cases.system_case import as_case

DOCS = Path(__file__).resolve().parents[1] / "docs"
ROW = r"^\| `(.*)` \| \[(.*)\]\((.*)\) \| (\S+) \|"
ROWS = {
    case: rest for case, *rest in re.findall(ROW, (DOCS / "optima.md").read_text("utf-8"), re.M)
}


def test_every_built_in_case_has_a_row_and_every_dispatch_belongs_to_one():
    assert set(eldmodel.case_names()) <= ROWS.keys()
    assert {DOCS / file for _, file, _ in ROWS.values()} == set((DOCS / "optima").iterdir())


@pytest.mark.filterwarnings("error::eldmodel.DataWarning")
@pytest.mark.parametrize("case", ROWS)
def test_a_dispatch_confirms_its_row(case):
    """This is all that `verify` does, with the table's bound in place of a new proof."""
    (best, file, bound), (name, *words) = ROWS[case], case.split()
    flags = zip(words[::2], words[1::2], strict=True)
    changes = {flag[2:].replace("-", "_"): int(x) if x.isdigit() else x for flag, x in flags}
    system = eldmodel.load(name, **changes)
    case = as_case(system)
    if system.network and system.network.flow == "ac":  # a control vector
        (given,) = case.runs_in(*sheets_of(DOCS / file, file))
    else:
        given = read_dispatch(DOCS / file, system)
    dispatch, found = audit_given(case, given, 1e-3, None)
    proof = study.Result(system=system, solver="exact", status="feasible", bound=float(bound))
    claim = Claim.of(best, case.objective.name)
    assert judge([claim], {claim.quantity: proof}, dispatch, found)[0] == "confirmed"


@pytest.mark.parametrize("case", ["sinha40 --copies 2", "chp7", "soroudi4"])
def test_the_command_confirms_a_row(case):
    best, file, _ = ROWS[case]
    assert (
        eld_json("verify", *case.split(), DOCS / file, "--claimed-cost", best)["claim"]
        == "confirmed"
    )
