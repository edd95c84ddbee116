"""Time whole commands, from the start of the interpreter to its exit, with and without a cache."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager

import eldmodel
from report import publish

COMMANDS = ("--help", "cases", "solve sinha40", "solve sinha40 --solver de")
REPEATS = 7


@contextmanager
def empty_cache():
    with tempfile.TemporaryDirectory() as folder:
        yield os.environ | {"NUMBA_CACHE_DIR": folder}


def run(command, environment=None):
    """Return the seconds on the wall, those of the processor, and the output."""
    before, started = os.times(), time.perf_counter()
    arguments = [sys.executable, "-m", "eldmodel.cli", *command.split()]
    done = subprocess.run(arguments, check=True, capture_output=True, env=environment)
    wall, after = time.perf_counter() - started, os.times()
    return wall, sum(after[2:4]) - sum(before[2:4]), done.stdout


def warm_rows():
    for command in COMMANDS:
        wall, processor, _ = zip(*(run(command) for _ in range(REPEATS)), strict=True)
        figures = statistics.median(wall), max(wall), statistics.median(processor)
        yield f"`eld {command}`", *(f"{figure:.2f}" for figure in figures)


def first_and_later(command):
    """Return a command's first and later times, having checked that a solve gives the same."""
    with empty_cache() as environment:
        first, _, cold = run(command, environment)
    later, _, warm = run(command)
    if "--json" in command:
        cold, warm = json.loads(cold), json.loads(warm)
        assert cold["status"] == warm["status"], command
        assert abs(cold["cost"] - warm["cost"]) <= 1e-9 * warm["cost"], command
    return first, later


def first_rows():
    def row(title, first, later):
        return title, f"{first:.1f}", f"{later:.1f}", f"{first / later:.2f}"

    systems = map(eldmodel.load, eldmodel.case_names())
    names = [each.name for each in systems if len(each.demand) == 1 and each.network is None]
    times = {name: first_and_later(f"solve {name} --json") for name in names}
    worst = max(times, key=lambda name: times[name][0] / times[name][1])
    medians = map(statistics.median, zip(*times.values(), strict=True))
    yield row(f"`eld solve`, the median of the {len(names)} such cases", *medians)
    yield row(f"`eld solve {worst}`, the worst of them", *times[worst])
    for name in ("ieee30", "deed5"):
        yield row(f"`eld solve {name}`", *first_and_later(f"solve {name} --json"))
    with tempfile.TemporaryDirectory() as folder:
        with empty_cache() as environment:
            first = run(f"compare sinha40 --out {folder}/first", environment)[0]
        yield row("`make demo`", first, run(f"compare sinha40 --out {folder}/later")[0])
    yield row("`eld compile`", *first_and_later("compile"))


if __name__ == "__main__":
    run("compile")
    publish("startup", ("Command", "Median, s", "Slowest, s", "Processor, s"), warm_rows())
    publish("first-use", ("Command", "Empty cache, s", "Later, s", "Ratio"), first_rows())
