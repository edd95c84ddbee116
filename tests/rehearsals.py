"""Short solves that between them call every kernel. `make kernels` lists those calls from them."""

import json
import sys

import pyomo.environ as pyo
from numba import types

import eldmodel
import eldsolvers
import extended_models
from eldmodel.compiling import interpreting
from eldmodel.compiling.internals import manifests
from eldmodel.compiling.internals.cache import digest
from eldmodel.compiling.internals.kernels import Kernel
from eldsolvers.method.compiling import DAY, MANIFEST
from eldsolvers.plugin.builtin import HEURISTICS
from eldsolvers.strategy import cold_start


@eldsolvers.heuristic
def rehearsed(space):
    space.evaluate(space.repair(space.rng.uniform(space.lower, space.upper)))


def solve(model, solver, **options):
    if isinstance(model, str):
        model = eldmodel.build_model(eldmodel.load(model))
    pyo.SolverFactory(f"eld.{solver}").solve(model, options=options)


def search(model, solvers=("de", "memetic", "rehearsed")):
    for solver in solvers:
        solve(model, solver, evaluations=2000)


def day():
    solve("deed5", "exact")
    solve("ded10", "exact", time_limit=3)


def others():
    search("gaing6", HEURISTICS)
    search("deed5")
    search("chp7")
    search(extended_models.battery5())
    search(extended_models.on_off(), ["de"])
    solve(extended_models.battery5(), "exact", time_limit=3)
    solve(extended_models.other_terms(), "exact")
    search(extended_models.other_terms())
    for flow in ("losses", "dc", "ac"):
        model = eldmodel.build_model(eldmodel.load("ieee30", flow=flow))
        solve(model, "exact", time_limit=1)
        search(model)


def record():
    """Return the calls of the day, and those that only the other solves make."""
    cold_start.seconds_left = interpreting.seconds_left = 0
    calls, compile_call = [], Kernel.compile

    def recorded(kernel, arguments):
        calls.append(manifests.Call(kernel, arguments))
        return compile_call(kernel, arguments)

    Kernel.compile = recorded
    day()
    first = len(calls)
    others()
    return {DAY: dict.fromkeys(calls[:first]), "others": dict.fromkeys(calls[first:])}


def text_of(groups):
    """Return a manifest's text, with a line for each call and each type."""
    known = {}
    blocks = []
    for group, calls in groups.items():
        rows = [[_path(kernel), *(_name(each, known) for each in args)] for kernel, args in calls]
        blocks.append(f'"{group}": [\n' + ",\n".join(map(json.dumps, rows)) + "\n]")
    defined = ",\n".join(f'"{name}": {json.dumps(parts)}' for name, parts in sorted(known.items()))
    return '{"groups": {\n' + ",\n".join(blocks) + '\n}, "types": {\n' + defined + "\n}}\n"


def _name(kind, known):
    if isinstance(kind, types.Array):
        access = "" if kind.mutable else " readonly"
        return f"{_name(kind.dtype, known)}[{kind.ndim}{kind.layout}{access}]"
    if isinstance(kind, types.Record):
        fields = [(name, kind.dtype[name].name, kind.offset(name)) for name in kind.fields]
        parts = ["record", kind.aligned, kind.size, *fields]
    elif isinstance(kind, types.FunctionType):
        parts = ["function", *(_name(each, known) for each in kind.signature.args)]
    elif isinstance(kind, types.BaseNamedTuple):
        parts = [_path(kind.instance_class), *(_name(each, known) for each in kind)]
    else:
        return str(kind)
    known[name := f"{parts[0].rpartition(':')[2]}_{digest(parts)[:6]}"] = parts
    return name


def _path(named):
    return f"{named.__module__}:{named.__qualname__}"


if __name__ == "__main__":
    if "--write" in sys.argv:
        MANIFEST.write_text(text_of({DAY: []}))
        MANIFEST.write_text(text_of(record()))
    else:
        listed = manifests.read(MANIFEST)
        made = [call for calls in record().values() for call in calls]
        print(len(made), *(call.kernel.__name__ for call in made if call not in listed))
