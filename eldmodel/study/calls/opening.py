"""Open the folder of a result, a front or a study. Nothing is solved, and nothing in it is run."""

from pathlib import Path

from eldmodel.errors import DataError
from eldmodel.files.atomic import PathLike
from eldmodel.files.notices import warn
from eldmodel.study.answers.comparison import Comparison, comparison_in
from eldmodel.study.answers.front import Front, stored_front
from eldmodel.study.answers.result import Result, stored_result
from eldmodel.study.answers.store import Store
from eldmodel.study.destinations import CASE_FILE, MARK
from eldmodel.study.records.case_file import case_of_front, case_of_result, read_case_file
from eldmodel.study.records.decoding import reading
from eldmodel.study.records.migration import migrate

_KINDS = ("study", "front", "result")


def open(folder: PathLike) -> Result | Front | Comparison:
    """Return what `save` or `--out` stored in a folder, under this release or any earlier one.

    A study that was cut short opens with the runs that it has, and is `interrupted`.
    """
    folder = Path(folder)
    kind = _kind_of(folder)
    if kind == "study":
        comparison = comparison_in(Store(None, folder))
        for warning in comparison.warnings:
            warn(warning)
        return comparison
    stored = read_case_file(folder, CASE_FILE) if (folder / CASE_FILE).exists() else None
    with reading(folder / f"{kind}.json") as written:
        content = migrate(kind, written)
        if kind == "front":
            return stored_front(stored or case_of_front(content, folder), content)
        return stored_result(stored or case_of_result(content, folder), content)


def _kind_of(folder: Path) -> str:
    """Return "study", "front" or "result", or refuse a folder that is none of these."""
    if not folder.is_dir():
        cause = "is a file; name the folder that holds it" if folder.exists() else "does not exist"
        raise DataError(f"{folder} {cause}")
    faults = []
    for kind in _KINDS:
        if (path := folder / f"{kind}.json").exists():
            try:
                with reading(path) as content:
                    if content.get(MARK) == kind:
                        return kind
            except DataError as error:
                faults.append(error)
    if faults:
        raise faults[0]
    raise DataError(
        f"{folder} holds no result, front or study: it has no result.json, front.json or "
        "study.json that `--out` wrote"
    )
