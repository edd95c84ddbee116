"""Models as users extend them, beside SCIP: extended.py [MODEL ...] [--write]"""

import math
import sys
from pathlib import Path

from measuring import alone, fresh_processes, scip
from report import publish

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from extended_models import MODELS


def figures(run):
    found = math.isfinite(run.objective)
    objective, gap = (f"{run.objective:.4f}", f"{run.gap:.4%}") if found else ("none", "")
    return objective, gap, f"{run.seconds:.1f}", run.megabytes or ""


def beside_scip(names):
    with fresh_processes(2) as pool:  # SCIP uses one core
        peers = list(pool.map(scip, (MODELS[name] for name in names)))
    for name, peer in zip(names, peers, strict=True):
        yield f"`{name}`", *figures(alone(MODELS[name])), *figures(peer)[:3]


if __name__ == "__main__":
    chosen = [word for word in sys.argv[1:] if word != "--write"]
    if unknown := set(chosen) - set(MODELS):
        raise SystemExit(f"No model is called {min(unknown)}. There are {', '.join(MODELS)}.")
    if chosen and "--write" in sys.argv:
        raise SystemExit("--write replaces the whole table, so it takes no names.")
    own = ["Cost", "Gap", "Seconds", "Peak MB"]
    header = ["Model", *own, "SCIP: cost", "SCIP: gap", "SCIP: seconds"]
    publish("extended", header, beside_scip(chosen or list(MODELS)))
