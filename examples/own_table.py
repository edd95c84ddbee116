"""Solve a table typed from a paper, and check the dispatch and the cost that the paper prints."""

import logging
import tempfile
from pathlib import Path

import eldmodel
from eldmodel.study import solve, verify

UNITS = """\
Table 1: Data of three units
Unit  Pmin (MW)  Pmax (MW)  a         b     c    e    f       Prohibited zones
G1    100        600        0.001562  7.92  561  300  0.0315  [290-310] [480 520]
G2    100        400        0.00194   7.85  310  200  0.042   -
G3    50         200        0.00482   7.97  78   150  0.063   -
"""

logging.basicConfig(level=logging.INFO, format="%(message)s")  # shows how the letters were read

with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "units.txt")
    path.write_text(UNITS, encoding="utf-8")
    system = eldmodel.load(path, demand=850)

result = solve(system)
print(result)
print(result.to_pandas())

# This is the optimum without the zones, and it puts G1 inside one of them.
print(verify(system, [[300.267, 400, 149.733]], claimed_cost="8234.07"))
