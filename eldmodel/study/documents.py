"""The JSON documents that results become: plain values, a format version, and never NaN."""

import dataclasses
import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from eldmodel.errors import DataError

FORMAT_VERSION = 1


def document(**keys: Any) -> dict[str, Any]:
    """Return a versioned document of plain values."""
    return {"format_version": FORMAT_VERSION, **plain(keys)}


def plain(value: Any) -> Any:
    """Return `value` as JSON holds it. A number that is not finite is unknown, and so None."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if dataclasses.is_dataclass(value):
        fields = dataclasses.fields(value)
        return {field.name: plain(getattr(value, field.name)) for field in fields}
    return plain(value.tolist()) if hasattr(value, "tolist") else str(value)


def dumps(value: Any) -> str:
    """Return the text of a document, in ASCII so that any console can carry it."""
    return json.dumps(plain(value), allow_nan=False, indent=1) + "\n"


def frozen(value: Any) -> Any:
    """Return a value read from JSON with tuples for its lists, as frozen records hold them."""
    if isinstance(value, dict):
        return {key: frozen(entry) for key, entry in value.items()}
    return tuple(map(frozen, value)) if isinstance(value, list) else value


def require_own(folder: Path, kind: str) -> bool:
    """Return whether `folder` has the document KIND.json. Without it, it must be new or empty."""
    if (folder / f"{kind}.json").is_file():
        return True
    if not folder.exists():
        return False
    if not folder.is_dir():
        raise DataError(f"{folder} is a file; name a folder for the {kind}")
    # Hidden files are a file manager's, or the draft of a write that was cut short.
    if any(not entry.name.startswith(".") for entry in folder.iterdir()):
        raise DataError(f"{folder} holds other files and no {kind}; name a new or empty folder")
    return False
