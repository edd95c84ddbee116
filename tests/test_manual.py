"""The examples and the Python in the manual run, and the manual's links lead somewhere."""

import re
import runpy
import shutil
import sys
from importlib import import_module
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory

import eldsolvers  # noqa: F401
from commands import eld

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    """Run in an empty folder, and forget the solvers that a script registers."""
    monkeypatch.chdir(tmp_path)
    known = set(SolverFactory)
    yield
    for name in set(SolverFactory) - known:
        SolverFactory.unregister(name)
        pyo.SolverFactory.unregister(name)


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_an_example_runs_and_says_something(script, capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", [str(script)])
    runpy.run_path(str(script), run_name="__main__")
    assert re.search(r"\d\.\d", capsys.readouterr().out)


def test_the_readme_shows_the_example_that_is_run():
    script = (ROOT / "examples/battery.py").read_text("utf-8")
    (shown,) = blocks(ROOT / "README.md")
    assert [line for line in shown.splitlines() if line not in script] == []


@pytest.mark.parametrize("page", [*filter(blocks, PAGES[1:])], ids=lambda path: path.name)
def test_the_python_of_a_page_runs_and_prints_what_it_says(page, capsys):
    namespace = {"__name__": "__main__"}
    for block in blocks(page):
        exec(compile(block, str(page), "exec"), namespace)
        printed = capsys.readouterr().out
        for promised in re.findall(r"# prints (.*)", block):
            assert promised in printed


@pytest.mark.parametrize(
    ("reader", "less", "status", "shown"),
    [
        ("author", "--runs 2 --evaluations 500 --jobs 1", 0, "jaya"),
        ("referee", "", 1, "impossible"),
        ("engineer", "--to 2025-07-15", 0, "optimal"),
    ],
)
def test_a_readers_first_command_runs(reader, less, status, shown):
    shutil.copytree(ROOT / "examples", ".", dirs_exist_ok=True)
    command = re.search(rf"{reader} with .*?`eld (.*?)`", (ROOT / "README.md").read_text("utf-8"))
    assert shown in eld(*command[1].split(), *less.split(), status=status).output


def test_the_commands_of_the_first_page_run_and_print_what_it_shows():
    pytest.importorskip("pygmo")
    text = (ROOT / "docs/start.md").read_text("utf-8")
    for name, table in re.findall(r"`(\w+\.csv)`[^`]*```csv\n(.*?)```", text, re.DOTALL):
        Path(name).write_text(table)
    (plugin,) = blocks(ROOT / "docs/start.md")
    Path("mine.py").write_text(plugin)
    commands = re.findall(r"```console\n\$ eld (.*?)\n(.*?)```", text, re.DOTALL)
    for command, shown in commands:
        words = eld(*command.split(), status=int("impossible" in shown)).output.split()
        for line in shown.splitlines():
            assert " ".join(line.split()) in " ".join(words)
    for path in re.findall(r"`(study/.*?)`", text):
        assert Path(path).exists()
    assert commands


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_lead_to_files_and_headings(page):
    for target, anchor in re.findall(
        r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text("utf-8")
    ):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
            assert anchor in slugs


@pytest.mark.parametrize("package", ["eldmodel", "eldmodel.study", "eldsolvers", "eldnetworks"])
def test_the_reference_names_all_that_is_public(package):
    reference, module = (ROOT / "docs/reference.md").read_text("utf-8"), import_module(package)
    for name in module.__all__:
        assert getattr(module, name).__doc__
        assert re.search(rf"`{name}\b", reference), name
