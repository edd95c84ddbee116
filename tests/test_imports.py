"""Slow libraries wait until they are needed."""

import subprocess
import sys

import pytest


@pytest.mark.parametrize(
    ("statement", "slow"),
    [
        ("import eldmodel.cli", {"numpy", "pyomo", "numba", "eldmodel.files.cases"}),
        ("import eldsolvers", {"pandapower", "matplotlib", "highspy"}),
        (
            "from eldmodel import study; study.solve('gaing6')",
            {"eldsolvers.heuristics", "pandapower", "matplotlib"},
        ),
        ("import eldnetworks.backend, eldsolvers", {"scipy.stats"}),
        ("import eldsolvers.strategy.networks", {"casadi", "clarabel"}),
    ],
)
def test_slow_libraries_are_imported_late(statement, slow):
    script = f"{statement}; import sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not slow & set(loaded)
