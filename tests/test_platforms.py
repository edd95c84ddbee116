"""What Windows and macOS do otherwise, each simulated here."""

import errno
import io
import os
import subprocess
import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pytest
from packaging.requirements import Requirement

import eldmodel
from commands import eld, is_alive, wait_until, write_plugin
from eldmodel import DataError, DataWarning, study
from eldmodel.cli import main, terminal
from eldmodel.errors import UnsupportedModelError
from eldmodel.files import atomic
from eldmodel.study.destinations import require_own, require_writable
from eldmodel.study.report import folders
from eldmodel.study.running import isolation, keeper, worker
from eldsolvers.exact.losses import enclosures, spatial_branching


def test_a_study_needs_no_standard_streams_as_under_pythonw(tmp_path):
    plugin = write_plugin(tmp_path, talks="print('−'); print(file=sys.stderr); sample(space)")
    flags = ["--plugin", plugin, "--solvers", "talks", "--runs", "1", "--evaluations", "20"]
    check = f"assert not sys.stdout; main({['compare', 'ws3', '--json', *map(str, flags)]})"
    script = (
        "import os, sys; from eldmodel.cli import main, studies\n"
        "studies._blocks = lambda comparison: [] if comparison.rows[0].feasible else os._exit(7)\n"
    )
    closed = subprocess.run(
        [sys.executable, "-c", script + check], preexec_fn=lambda: os.closerange(0, 3)
    )
    assert closed.returncode == 0


def test_a_run_may_print_to_a_pipe_that_nobody_reads():
    kept, (reader, writer) = os.dup(2), os.pipe()
    os.close(reader)
    try:
        os.dup2(writer, 2)
        with worker._own_surroundings():
            print("a line")
            assert sys.stderr.write("half a line") == 11
    finally:
        os.dup2(kept, 2)
        os.close(kept)
        os.close(writer)


def test_a_compiling_helper_does_not_read_standard_input_itself():
    """Loading BLAS asks about descriptor 0, and on Windows waits behind any read of it."""
    script = (
        "import os, stat, sys; from eldmodel.compiling.internals import ahead\n"
        "def read(*_):\n"
        "    print(stat.S_ISFIFO(os.fstat(0).st_mode), flush=True); ahead.time.sleep(99)\n"
        "ahead.manifests.read = read; sys.argv[1:] = '1234'; ahead.assist()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as helper:
        assert helper.stdout.readline() == "False\n"
    assert helper.returncode == 0


def test_a_worker_on_windows_gets_a_group_of_its_own(monkeypatch):
    windows = SimpleNamespace(platform="win32", executable="", path=[Path("a")], __stderr__=None)
    monkeypatch.setattr(isolation, "sys", windows)
    monkeypatch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 512, raising=False)
    monkeypatch.setattr(subprocess, "Popen", lambda _, **settings: settings)
    settings = isolation._start()
    assert (settings["creationflags"], settings["stderr"]) == (512, subprocess.DEVNULL)
    assert "start_new_session" not in settings


def test_the_keeper_needs_no_killpg(monkeypatch):
    command = ["sh", "-c", "sleep 99 & echo $!; wait"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as parent:
        child = int(parent.stdout.readline())
        monkeypatch.setattr(keeper, "os", SimpleNamespace(read=lambda *_: b""))
        keeper.keep(parent.pid)
    wait_until(lambda: not is_alive(child), 30)


@pytest.mark.parametrize(("encoding", "shown"), [("cp1252", "-P² · \\u03bb"), ("ascii", "-P^2 *")])
def test_signs_are_respelled_for_a_narrow_pipe(encoding, shown, monkeypatch):
    for name in ("stdout", "stderr"):
        monkeypatch.setattr(sys, name, io.TextIOWrapper(io.BytesIO(), encoding, write_through=True))
    main(["--help"], standalone_mode=False)
    print("−P² · λ")
    terminal.tell("−P² · λ")
    assert all(shown in s.buffer.getvalue().decode(encoding) for s in (sys.stdout, sys.stderr))


def test_a_closed_pipe_on_windows_is_no_error(monkeypatch):
    failures = []

    class Closed(io.StringIO):
        def flush(self):
            failures.append(self.getvalue())
            raise OSError(errno.EINVAL, "Invalid argument")

    terminal._write(Closed(), "answer")
    assert failures == ["answer"]


@pytest.fixture
def held(monkeypatch):
    """The names of the files that another program has open."""
    names, replace, unlink = set(), os.replace, Path.unlink

    def refuse(path):
        if Path(path).name in names:
            raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(os, "replace", lambda old, new: refuse(new) or replace(old, new))
    monkeypatch.setattr(Path, "unlink", lambda path, **k: refuse(path) or unlink(path, **k))
    monkeypatch.setattr(atomic, "time", SimpleNamespace(sleep=lambda _: names.discard("scanned")))
    return names


def test_a_table_that_excel_holds_costs_no_part_of_an_answer(held, tmp_path, monkeypatch):
    monkeypatch.setattr(folders, "_pictures", lambda *_: [])
    study.solve("ws3").save(tmp_path)
    before, result = (tmp_path / "costs.csv").read_text(), study.solve("gaing6")
    held.add("costs.csv")
    with pytest.warns(DataWarning, match="costs.csv.*Excel") as warnings:
        result.save(tmp_path)
    assert "costs.new.csv" in str(warnings[-1].message)
    assert (tmp_path / "costs.csv").read_text() == before
    assert "gaing6" in (tmp_path / "report.html").read_text()
    spare = (tmp_path / "costs.new.csv").read_text()
    held.clear()
    result.save(tmp_path)
    assert (tmp_path / "costs.csv").read_text() == spare != before
    assert not [*tmp_path.glob("*.new.*"), *tmp_path.glob(".*")]


def test_a_single_file_that_is_held_is_refused_and_a_scanner_is_waited_for(held, tmp_path):
    held.update(("plot.pdf", "scanned"))
    atomic.write_text(tmp_path / "scanned", "new")
    with pytest.raises(DataError, match=r"plot\.pdf.*open in another program"):
        atomic.write_text(tmp_path / "plot.pdf", "new")
    assert [path.name for path in tmp_path.iterdir()] == ["scanned"]


def test_a_file_managers_own_files_leave_a_folder_empty(tmp_path):
    for name in ("desktop.ini", "Thumbs.db", ".DS_Store", "._.DS_Store", "Icon\r", ".eld.lock"):
        (tmp_path / name).write_bytes(b"\0")
    assert not require_own(tmp_path, "study")
    assert "desktop" not in eld("export", "ws3", tmp_path).stdout
    assert eldmodel.load(tmp_path).units == eldmodel.load("ws3").units
    assert (tmp_path / "desktop.ini").exists()


def test_a_folder_is_tried_as_windows_calls_every_one_writable(tmp_path, monkeypatch):
    def refuse(_):
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(Path, "touch", refuse)
    with pytest.raises(DataError, match="no permission"):
        require_writable(tmp_path / "plot.pdf")
    monkeypatch.setattr(Path, "exists", lambda _: False)
    with pytest.raises(DataError, match="no drive"):
        require_writable(tmp_path / "plot.pdf")


def test_casadi_is_required_wherever_it_has_a_wheel():
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    (casadi,) = (Requirement(each) for each in project["dependencies"] if "casadi" in each)
    machines = ("win32", "ARM64"), ("win32", "AMD64"), ("darwin", "arm64"), ("linux", "aarch64")
    required = [
        casadi.marker.evaluate({"sys_platform": platform, "platform_machine": machine})
        for platform, machine in machines
    ]
    assert required == [False, True, True, True]


def test_without_casadi_only_the_flow_ac_is_refused(monkeypatch):
    network = "pandapower:case14"
    expected = study.solve(eldmodel.load(network, flow="losses"))
    monkeypatch.setitem(sys.modules, "casadi", None)
    for user in ("exact.ac.ipopt", "reading.symbolic", "plugin.local_solve"):
        monkeypatch.delitem(sys.modules, f"eldsolvers.{user}", raising=False)
    with pytest.raises(UnsupportedModelError, match=r"eld\.ipopt needs the package casadi"):
        study.solve("su20", "ipopt")
    with pytest.raises(UnsupportedModelError, match=r"flow 'ac' needs Ipopt.*casadi"):
        study.solve(eldmodel.load(network, flow="ac"))
    # As on a large network, where the flow "losses" would ask Ipopt too.
    monkeypatch.setattr(enclosures, "_MOST_UNITS_DENSE", 0)
    monkeypatch.setattr(spatial_branching, "_FEW_MOVING_BUSES", 0)
    monkeypatch.setattr(spatial_branching, "_TOUCHING", -1)
    result = study.solve(eldmodel.load(network, flow="losses"))
    assert (result.status, result.cost) == ("optimal", pytest.approx(expected.cost))
