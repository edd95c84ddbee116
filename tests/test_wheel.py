"""The wheel holds all that the main job needs, away from the checkout."""

import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
SCRIPT = """
import eldmodel, eldnetworks, eldsolvers, os, sys
assert all(each.__file__.startswith(os.getcwd()) for each in (eldmodel, eldnetworks, eldsolvers))
from eldmodel.cli import main
main()
"""


def test_the_wheel_has_every_file_and_proves_an_optimum(tmp_path):
    from hatchling.builders.wheel import WheelBuilder

    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    site = tmp_path.resolve() / "site"
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(site)
    for folder in (ROOT / "eldmodel", ROOT / "solvers/eldsolvers", ROOT / "networks/eldnetworks"):
        files = [path for path in folder.rglob("*.*") if "__pycache__" not in path.parts]
        assert not [path for path in files if not (site / path.relative_to(folder.parent)).exists()]
    command = [sys.executable, "-c", SCRIPT, "solve", "ws3", "--solver", "highs", "--json"]
    printed = subprocess.check_output(command, cwd=site, env=os.environ | {"PYTHONPATH": str(site)})
    assert json.loads(printed)["cost"] == pytest.approx(8234.0717, abs=1e-4)
