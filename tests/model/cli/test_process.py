"""What only a real process shows: its imports, descriptors and signals."""

import os
import re
import signal

from commands import start, strict_json, write_plugin


def imported_by(*arguments):
    _, log = start(*arguments, PYTHONPROFILEIMPORTTIME="1").communicate(timeout=600)
    return set(re.findall(r"\| +([\w.]+)$", log, re.MULTILINE))


def test_help_imports_nothing_slow():
    imported = imported_by("--help")
    assert "click" in imported and not imported & {"numpy", "pyomo", "rich"}


def test_a_plain_solve_imports_only_what_it_needs():
    imported = imported_by("solve", "sinha40")
    assert "numba" in imported
    assert not imported & {"scipy.stats", "pandas", "matplotlib", "pandapower", "networkx"}


def test_json_is_alone_on_standard_output(tmp_path):
    noise = "print('python'); os.write(1, b'descriptor'); ctypes.CDLL(None).puts(b'library')"
    plugin = write_plugin(tmp_path, noisy=f"{noise}; sample(space)")
    process = start("solve", "ws3", "--plugin", plugin, "--solver", "noisy", "--json")
    printed, told = process.communicate(timeout=600)
    assert strict_json(printed)["status"] == "feasible"
    assert all(word in told for word in ("python", "descriptor", "library"))


def test_ctrl_c_gives_the_best_so_far():
    with start("solve", "sinha40", "--solver", "de", "--time-limit", 600, "--json") as process:
        assert any("best" in line for line in process.stderr)
        os.killpg(process.pid, signal.SIGINT)
        document = strict_json(process.communicate(timeout=120)[0])
    assert process.returncode == 0
    assert document["interrupted"] and document["cost"] > 121412


def test_an_ascii_console_gets_escapes(tmp_path):
    process = start("export", "ws3", tmp_path / "λ", PYTHONIOENCODING="latin-1")
    assert r"\u03bb" in process.communicate(timeout=600)[0]
    assert process.returncode == 0


def test_a_closed_pipe_is_no_error():
    with start("cases") as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == ("", 0)
