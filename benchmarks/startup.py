"""Time whole commands, from the start of the interpreter to its exit, once compiled."""

import statistics
import subprocess
import sys
import time

from report import publish

COMMANDS = ("--help", "cases", "solve sinha40", "solve sinha40 --solver de")
REPEATS = 7


def seconds(command):
    started = time.perf_counter()
    arguments = [sys.executable, "-m", "eldmodel.cli", *command.split()]
    subprocess.run(arguments, check=True, capture_output=True)
    return time.perf_counter() - started


def rows():
    for command in COMMANDS:
        seconds(command)  # compiles, and fills the disk's cache
        times = [seconds(command) for _ in range(REPEATS)]
        yield f"`eld {command}`", f"{statistics.median(times):.2f}", f"{max(times):.2f}"


if __name__ == "__main__":
    publish("startup", ("Command", "Median, s", "Slowest, s"), rows())
