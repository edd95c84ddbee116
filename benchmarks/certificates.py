"""The certificate of each built-in case: its gap, its size, and the time to write and check it."""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import eldmodel
from eldmodel import study
from eldmodel.certificates import checker
from eldmodel.certificates.statement import uncovered
from report import publish


def problems():
    systems = [*map(eldmodel.load, eldmodel.case_names()), eldmodel.load("sinha13", demand=2520)]
    for system in sorted(systems, key=lambda system: (system.periods, system.name)):
        if not uncovered(system):
            size = f"{system.demand[0]:g} MW" if system.periods == 1 else f"{system.periods} hours"
            yield f"{system.name}, {size}", system
            if system.has_emission:
                yield f"{system.name}, emission", system.replace(weight=0)


def seconds_of_children():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def measure(label, system, path):
    start = time.process_time()
    (certificate := study.certify(system)).save(path)
    writing, start = time.process_time() - start, seconds_of_children()
    subprocess.run([sys.executable, "-I", checker.__file__, path], check=True, capture_output=True)
    checking = seconds_of_children() - start
    best = study.solve(system, time_limit=10).objective
    return (
        label,
        f"{(best - float(certificate.bound)) / best:.1e}",
        certificate.text.count('"price"'),
        round(path.stat().st_size / 1000),
        f"{writing:.2f}",
        f"{checking:.2f}",
    )


if __name__ == "__main__":
    header = ["Case", "Gap", "Leaves", "kB", "Writing, s", "Checking, s"]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "certificate.json"
        rows = [(system.periods, measure(label, system, path)) for label, system in problems()]
    single = [row[1:] for periods, row in rows if periods == 1]
    worst = (max(column, key=float) for column in zip(*single, strict=True))
    days = (row for periods, row in rows if periods > 1)
    publish(
        "certificates", header, [(f"The worst of {len(single)} with one period", *worst), *days]
    )
