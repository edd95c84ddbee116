"""Write files and folders whole or not at all."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

from eldmodel.errors import DataError
from eldmodel.files.notices import trying_to

PathLike = str | os.PathLike[str]


def write_text(path: PathLike, text: str) -> None:
    """Replace the file with `text` in UTF-8, or leave it as it was."""
    write_bytes(path, text.encode("utf-8", errors="replace"))


def write_bytes(path: PathLike, content: bytes) -> None:
    """Replace the file with `content`, or leave it as it was. Missing folders are made."""
    with trying_to(f"write {path}"):
        if Path(path).exists() and not Path(path).is_file():
            # A pipe or a device must be written to, never replaced; a folder is refused here.
            Path(path).write_bytes(content)
            return
        target = Path(path).resolve()
        draft = _draft_beside(target)
        try:
            with draft.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


@contextmanager
def new_folder(path: PathLike) -> Iterator[Path]:
    """Yield a draft folder that becomes `path` if the block ends well.

    `path` must be absent or an empty folder.
    """
    with trying_to(f"write {path}"):
        target = Path(path).resolve()
        if target.exists() and (not target.is_dir() or any(target.iterdir())):
            raise DataError(f"{path} already holds something; name a new or empty folder")
        draft = _draft_beside(target)
        draft.mkdir()
        try:
            yield draft
            if target.exists():
                _move_contents(draft, target)
            else:
                draft.rename(target)
        finally:
            shutil.rmtree(draft, ignore_errors=True)


def _move_contents(draft: Path, target: Path) -> None:
    """Fill an empty folder in place, as it may be the one that the user's shell is in."""
    entries = list(draft.iterdir())
    try:
        for entry in entries:
            shutil.move(entry, target / entry.name)
    except BaseException:
        for entry in entries:
            with suppress(OSError):
                shutil.move(target / entry.name, entry)
        raise


def _draft_beside(target: Path) -> Path:
    target.parent.mkdir(parents=True, exist_ok=True)
    return target.parent / f".{uuid4().hex}.draft"
