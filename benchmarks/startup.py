"""Time whole commands, from the start of the interpreter to its exit, once compiled."""

import os
import statistics
import subprocess
import sys
import time

from report import publish

COMMANDS = ("--help", "cases", "solve sinha40", "solve sinha40 --solver de")
REPEATS = 7


def clocks():
    used = os.times()
    return time.perf_counter(), used.children_user + used.children_system


def seconds(command):
    """Return the time on the wall, and that of the processor, which other programs affect less."""
    before = clocks()
    arguments = [sys.executable, "-m", "eldmodel.cli", *command.split()]
    subprocess.run(arguments, check=True, capture_output=True)
    return [end - start for start, end in zip(before, clocks(), strict=True)]


def rows():
    for command in COMMANDS:
        seconds(command)  # compiles, and fills the disk's cache
        wall, processor = zip(*(seconds(command) for _ in range(REPEATS)), strict=True)
        figures = statistics.median(wall), max(wall), statistics.median(processor)
        yield f"`eld {command}`", *(f"{figure:.2f}" for figure in figures)


if __name__ == "__main__":
    publish("startup", ("Command", "Median, s", "Slowest, s", "Processor, s"), rows())
