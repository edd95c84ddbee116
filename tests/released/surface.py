"""The public interface, as a list of promises for each name. A release may only add to them."""

import dataclasses
import inspect
import re
from importlib import import_module
from importlib.metadata import distribution

import click
from pyomo.contrib.solver.common.factory import SolverFactory

import eldsolvers  # noqa: F401
from eldmodel.cli import main

PACKAGES = ("eldmodel", "eldmodel.study", "eldsolvers", "eldnetworks")
MODULES = ("errors", "system", "unit", "network", "formulation", "auditing")
# What a caller must give. Unlike a promise, one of these may go, but none may be added.
NEEDS = "needs "

_DEFINITION = re.compile(r"^(?:def |class |(?=\w+(?::.*)? = ))(\w+)", re.MULTILINE)


def surface(with_imported):
    """Return the promises. `with_imported` counts the names that a module only imports."""
    found = {}
    for package in map(import_module, PACKAGES):
        for name in package.__all__:
            found |= _describe(f"{package.__name__}.{name}", getattr(package, name))
    for module in (import_module(f"eldmodel.{name}") for name in MODULES):
        defined = _DEFINITION.findall(inspect.getsource(module))
        for name in _public(dir(module) if with_imported else defined):
            found |= _describe(f"{module.__name__}.{name}", getattr(module, name))
    for name, command in {"": main, **main.commands}.items():
        found[f"eld {name}".strip()] = list(_flags(command))
    for entry in distribution("eldmodel").entry_points:
        entry.load()
        found[f"entry point {entry.group}: {entry.name}"] = []
    for name in SolverFactory:
        if name.startswith("eld."):
            found[f"solver {name}"] = _options(SolverFactory.get_class(name).method)
    return found


def broken(released, present):
    """Return each way in which code written for `released` could fail on `present`."""
    faults = [f"{name} is gone" for name in released if name not in present]
    for name in filter(present.__contains__, released):
        before, now = set(released[name]), set(present[name])
        faults += [f"{name} lost: {each}" for each in before - now if not each.startswith(NEEDS)]
        faults += [f"{name} now {each}" for each in now - before if each.startswith(NEEDS)]
    return sorted(faults)


def parameters(function):
    """Yield the promises of a signature."""
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            yield "*" if each.kind is each.VAR_POSITIONAL else "**"
            continue
        if each.kind is not each.KEYWORD_ONLY:
            yield f"{each.name} at {place}"
        if each.kind is not each.POSITIONAL_ONLY:
            yield f"{each.name} by name"
        yield NEEDS + each.name if each.default is each.empty else f"{each.name}={each.default!r}"


def _describe(name, value):
    if not getattr(value, "__module__", "").startswith("eld"):
        return {name: []}
    if not inspect.isclass(value):
        return {name: list(parameters(value)) if callable(value) else []}
    if issubclass(value, Exception):
        return {name: [f"is a {base.__name__}" for base in value.__mro__[:-2]]}
    is_data = dataclasses.is_dataclass(value)
    found = {name: list(parameters(value)) if is_data else []}
    members = [each.name for each in dataclasses.fields(value)] if is_data else []
    members += re.findall(r"^ +self\.(\w+)(?::.*)? = ", inspect.getsource(value), re.M)
    for member in _public([*members, *dir(value)]):
        found |= _describe(f"{name}.{member}", getattr(value, member, None))
    return found


def _public(names):
    return sorted({name for name in names if not name.startswith("_") or name == "_repr_html_"})


def _flags(command):
    arguments = [each for each in command.params if isinstance(each, click.Argument)]
    for each in command.params:
        names = [f"argument {arguments.index(each)}"] if each in arguments else each.opts
        for name in names:
            yield f"{name} alone" if getattr(each, "is_flag", False) else f"{name} VALUE"
            yield from (f"{name} {choice}" for choice in getattr(each.type, "choices", ()))
            if each.multiple or each.nargs < 0:
                yield f"{name} repeats"
            if each.required:
                yield NEEDS + name
            if type(each.default) in (str, int, float):
                yield f"{name}={each.default}"


def _options(method):
    return [*method.options, *["proves a bound"] * method.certifies]
