import json

import pytest

from eldmodel import DataError, System, Unit, load
from eldmodel.study import solve, verify

OPTIMAL = [[300.2669, 400, 149.7331]]  # ws3, at 8234.0717
# 100 MW from the first costs 1000 and emits 300; from the second, 2000 and 100.
TRADE_OFF = System(
    [Unit("dirty", 0, 100, cost_lin=10, em_lin=3), Unit("clean", 0, 100, cost_lin=20, em_lin=1)],
    100,
)


@pytest.mark.parametrize(
    ("claimed", "expected"),
    [
        ("8234.07", "not_refuted"),
        (8234.07, "not_refuted"),
        ("8,234.07", "not_refuted"),
        ("8234", "not_refuted"),
        ("8234.071", "not_refuted"),
        ("8234.070", "impossible"),
        ("8234.0716", "impossible"),
        ("8234.06", "impossible"),
        (8233, "impossible"),
        ("9000", "not_refuted"),
    ],
)
def test_a_claim_may_be_off_by_a_unit_in_its_last_place(claimed, expected):
    verdict = verify("ws3", claimed_cost=claimed)
    assert (verdict.claim, verdict.refuted) == (expected, expected == "impossible")
    assert verdict.feasible is None and verdict.cost is None


@pytest.mark.parametrize(
    ("dispatch", "claimed", "expected", "reason"),
    [
        (OPTIMAL, "8234.07", "confirmed", "matches the proved optimum"),
        (OPTIMAL, "8234.10", "unsupported", "is 8234.0717, not 8234.10"),
        (OPTIMAL, "8200", "impossible", "below the proved bound"),
        ([[300, 400, 150]], "8234.22", "confirmed", "above the proved optimum"),
        ([[300, 400, 150]], "8236.00", "unsupported", "not 8236.00"),
        ([[300.27, 400, 149.73]], "8234.07", "confirmed", "as printed give 8234.1"),
        ([[300, 400, 150]], "8234.07", "unsupported", "not 8234.07"),  # all lower would not balance
        ([[300.27, 400, 149.74]], "8234.2", "unsupported", "rounding of its outputs"),
        ([[300, 401, 149]], "8300", "unsupported", "unit 2: 401 MW is above p_max 400"),
        ([[300, 400, 100]], "7800", "impossible", "50 MW below demand"),
    ],
)
def test_a_claim_with_its_dispatch(dispatch, claimed, expected, reason):
    verdict = verify("ws3", dispatch, claimed_cost=claimed)
    assert verdict.claim == expected
    assert reason in verdict.reason


def test_a_files_trailing_zeros_leave_less_to_rounding(tmp_path):
    (tmp_path / "dispatch.txt").write_text("300.2700 400.0000 149.7300")
    assert verify("ws3", tmp_path / "dispatch.txt", claimed_cost="8234.07").claim == "unsupported"


@pytest.mark.parametrize("case", ["sinha13", "sinha40", "gaing15", "multifuel10"])
@pytest.mark.parametrize("places", [2, 3, 4])
def test_an_optimum_is_confirmed_once_rounded_and_a_dearer_claim_is_not(case, places):
    result = solve(case)
    rounded = [[round(p, places) for p in result.dispatch[0]]]
    for excess, expected in ((0, "confirmed"), (1000 / 10**places, "unsupported")):
        claimed = f"{result.cost + excess:.4f}"
        assert verify(case, rounded, claimed_cost=claimed, tolerance=0.1).claim == expected


def test_a_miss_of_exactly_the_tolerance_is_allowed():
    assert all(verify("ws3", [[300, 400, p]]).feasible for p in (149.999, 150.001))


def test_a_verdict_shows_its_violations_as_a_table():
    verdict = verify("ws3", [[300, 401, 149]])
    assert verdict.to_pandas()[["kind", "unit"]].to_numpy().tolist() == [["limit", "2"]]
    assert "above p_max" in verdict._repr_html_()


def test_a_dispatch_alone_is_audited_at_the_tolerance():
    short = [[300.26, 400, 149.73]]
    strict, lenient = verify("ws3", short), verify("ws3", short, tolerance=0.02)
    assert (strict.claim, strict.feasible, strict.refuted, strict.gap) == (None, False, True, None)
    assert [violation.kind for violation in strict.violations] == ["balance"]
    assert (lenient.claim, lenient.feasible, lenient.refuted) == (None, True, False)


def test_a_result_is_confirmed_as_an_object_a_frame_and_a_document(tmp_path):
    result = solve("gaing6")
    (tmp_path / "result.json").write_text(json.dumps(result.to_dict()))
    for dispatch in (result, result.to_pandas().iloc[:, ::-1], tmp_path / "result.json"):
        verdict = verify("gaing6", dispatch, claimed_cost=result.cost)
        assert verdict.claim == "confirmed"
        assert verdict.gap <= 1e-6


def test_any_claim_on_an_infeasible_case_is_impossible():
    verdict = verify(load("ws3", demand=1300), claimed_cost=1e6)
    assert (verdict.claim, verdict.bound) == ("impossible", None)
    assert "no feasible dispatch" in verdict.reason


@pytest.mark.parametrize("price", [0.01, 100])
def test_a_cost_meets_the_bound_on_cost_whatever_the_weight(price):
    system = TRADE_OFF.replace(weight=0.1, emission_price=price)
    assert verify(system, claimed_cost="1000.0").claim == "not_refuted"
    assert verify(system, claimed_cost="999.0").claim == "impossible"


def test_without_a_claim_the_bound_is_on_the_weighted_objective():
    verdict = verify(TRADE_OFF.replace(weight=0), [[100, 0]])
    assert (verdict.bound_on, verdict.cost, verdict.emission) == ("objective", 1000, 300)
    assert (verdict.bound, verdict.gap) == pytest.approx((100, 2 / 3))


def test_an_emission_cap_raises_the_bound():
    assert verify(TRADE_OFF.replace(emission_cap=200), claimed_cost="1499.0").claim == "impossible"


def test_the_document_has_the_promised_keys_and_no_nan():
    text = json.dumps(verify("ws3", [[300, 401, 149]]).to_dict(), allow_nan=False)
    document = json.loads(text)
    assert document.keys() >= {"feasible", "cost", "emission", "bound", "gap", "claim", "reason"}
    assert (document["format_version"], document["emission"]) == (1, None)
    (violation,) = document["violations"]
    assert violation.items() >= {"kind": "limit", "unit": "2", "period": 1, "amount_mw": 1}.items()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({}, "nothing to verify"),
        ({"claimed_cost": "cheap"}, "the claimed cost: 'cheap' is not a number"),
        ({"claimed_cost": float("nan")}, "must be finite"),
        ({"claimed_cost": "8,234"}, "may be 8234 or 8.234"),
        ({"dispatch": [[1, 2]]}, "of 2 unit"),
        ({"dispatch": OPTIMAL, "tolerance": -1}, "must not be negative"),
    ],
)
def test_bad_arguments_are_refused(arguments, cause):
    with pytest.raises(DataError, match=cause):
        verify("ws3", **arguments)
