"""Proofs for one period: eld.exact and eld.highs beside SCIP, and a thousand units."""

import math

import eldmodel
from measuring import SECONDS, alone, copies, ours, scip
from report import publish

CASES = [
    ("ws3", 850),
    ("sinha13", 1800),
    ("sinha13", 2520),
    ("sinha40", 10500),
    ("hota40", 10500),
    ("gaing6", 1263),
    ("gaing15", 2630),
    ("kepco140", 49342),
    ("multifuel10", 2700),
]
REPEATS = 11


def beside_scip():
    for case, demand in CASES:
        system = eldmodel.load(case, demand=demand)
        runs = sorted((ours(system) for _ in range(REPEATS)), key=lambda run: run.seconds)
        exact, highs, peer = runs[REPEATS // 2], ours(system, "eld.highs"), scip(system)
        yield (
            f"{case}, {demand} MW",
            f"{exact.objective:.4f}",
            f"{max(exact.gap, highs.gap):.0e}",
            f"{1000 * exact.seconds:.1f}",
            f"{highs.seconds:.2f}",
            *against(peer, exact),
        )


def against(peer, exact):
    ratio = f"{peer.seconds / exact.seconds:.0f}"
    if peer.seconds < SECONDS and math.isinf(peer.gap):
        return f"LP error after {peer.seconds:.2f}", f"over {ratio}"
    if peer.seconds < SECONDS:
        return f"{peer.seconds:.2f}", ratio
    reached = f"gap {peer.gap:.2%}" if math.isfinite(peer.gap) else "no dispatch"
    return f"capped, {reached}", f"over {ratio}"


def thousand_units():
    runs = [alone(copies(eldmodel.load("sinha40"), 25, seed)) for seed in range(5)]
    gap, seconds, megabytes = map(
        max, zip(*((r.gap, r.seconds, r.megabytes) for r in runs), strict=True)
    )
    yield f"{gap:.1e}", f"{seconds:.2f}", megabytes


if __name__ == "__main__":
    header = ["Case", "Optimum, $/h", "Gap", "`eld.exact`, ms", "`eld.highs`, s", "SCIP, s"]
    publish("single-period", [*header, "SCIP / `eld.exact`"], beside_scip())
    publish("thousand-units", ["Gap", "Seconds", "Peak MB"], thousand_units())
