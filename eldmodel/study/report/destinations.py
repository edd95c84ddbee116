"""Where a study's files may go. These checks come before the work, and keep a user's files safe."""

import json
import os
from pathlib import Path

from eldmodel.errors import DataError

# This key tells the KIND.json of our own folder from a copy of `--json` that a user has saved.
MARK = "folder_of"
CASE_FILE = "case.json"


def require_own(folder: Path, kind: str) -> bool:
    """Return whether `folder` holds an answer of this `kind`. If not, it must be new or empty."""
    require_writable(folder / f"{kind}.json")
    if not folder.exists():
        return False
    if _is_marked(folder / f"{kind}.json", kind):
        return True
    # Hidden files are a file manager's, or the draft of a write that was cut short.
    if any(not entry.name.startswith(".") for entry in folder.iterdir()):
        raise DataError(f"{folder} holds other files than a {kind}'s; name a new or empty folder")
    return False


def require_writable(path: Path) -> None:
    """Refuse a file whose folder cannot be made or written to."""
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir():
        raise DataError(f"cannot write {path}: {folder} is a file")
    if not os.access(folder, os.W_OK):
        raise DataError(f"cannot write {path}: there is no permission for {folder}")


def _is_marked(path: Path, kind: str) -> bool:
    try:
        return json.loads(path.read_bytes())[MARK] == kind
    except (OSError, ValueError, TypeError, KeyError, RecursionError):
        return False
