"""Imports run one way: eldsolvers → eldnetworks → eldmodel, with the command above them all."""

import ast
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest

ROOT = Path(__file__).resolve().parents[1]


def imports_of(path, nodes=ast.walk):
    for node in nodes(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def within(module, *packages):
    return any(f"{module}.".startswith(f"{package}.") for package in packages)


MODULES = {
    ".".join(path.relative_to(folder.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for folder in (ROOT / "eldmodel", ROOT / "solvers/eldsolvers", ROOT / "networks/eldnetworks")
    for path in folder.rglob("*.py")
}


@pytest.mark.parametrize(
    ("layer", "exceptions", "forbidden"),
    [
        ("eldmodel", ["eldmodel.cli"], ["eldsolvers", "eldnetworks", "eldmodel.cli"]),
        ("eldmodel", ["eldmodel.cli", "eldmodel.study"], ["eldmodel.study"]),
        ("eldnetworks", [], ["eldsolvers", "eldmodel.study", "eldmodel.cli"]),
        ("eldsolvers", [], ["eldmodel.study", "eldmodel.cli"]),
        # The Pyomo model is a solver's only input.
        ("eldsolvers", [], ["eldmodel.system", "eldmodel.unit", "eldmodel.System"]),
        ("eldsolvers", ["eldsolvers.plugin"], ["pyomo.contrib.solver"]),
        ("eldmodel.auditing", [], ["eldmodel.formulation", "pyomo"]),
    ],
)
def test_a_layer_imports_nothing_above_it(layer, exceptions, forbidden):
    members = [name for name in MODULES if within(name, layer) and not within(name, *exceptions)]
    assert members
    wrong = [
        (name, imported)
        for name in members
        for imported in imports_of(MODULES[name])
        if within(imported, *forbidden)
    ]
    assert not wrong


def test_no_modules_import_each_other_in_a_circle():
    graph = nx.DiGraph()
    for name, path in MODULES.items():
        for imported in imports_of(path, lambda tree: tree.body):
            graph.add_edge(name, imported if imported in MODULES else imported.rpartition(".")[0])
    assert graph.has_edge("eldsolvers.plugin", "eldsolvers.solving")
    assert not list(nx.simple_cycles(graph))


@pytest.mark.parametrize(
    ("statement", "slow"),
    [
        ("import eldmodel.cli", {"numpy", "pyomo", "numba"}),
        ("import eldsolvers", {"pandapower", "matplotlib", "highspy"}),
    ],
)
def test_slow_libraries_are_imported_late(statement, slow):
    script = f"{statement}; import sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not slow & set(loaded)
