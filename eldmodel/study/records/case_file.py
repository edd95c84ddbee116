"""The copy of a case that a result, a front or a study keeps. It is data, and never a program."""

import dataclasses
import hashlib
import math
import re
from dataclasses import replace
from pathlib import Path

from eldmodel.errors import DataError
from eldmodel.files.atomic import write_bytes
from eldmodel.study.records.cases import ModelCase, Subject
from eldmodel.study.records.decoding import entry, reading, record
from eldmodel.study.records.documents import Json, document, dumps
from eldmodel.study.records.fingerprints import default_of, digest_of, network_file
from eldmodel.system import System

_COPY = re.compile(r"networks/[0-9a-f]{8}/[^/]+")


def write_case_file(case: Subject, folder: Path, name: str) -> None:
    """Write a system whole, with its network's file, or all that a report needs of a model."""
    if isinstance(case, ModelCase):
        content = document(model=_encoded(replace(case, content=b"", sha256="")))
        del content["model"]["content"]
    else:
        content = document(system=_encoded(case), sha256=digest_of(case))
        if case.network is not None and (network := network_file(case)) is not None:
            digest = hashlib.sha256(network).hexdigest()
            copy = f"networks/{digest[:8]}/{Path(case.network.source).name}"
            _write_if_changed(folder / copy, network)
            content["system"]["network"]["source"] = copy
    _write_if_changed(folder / name, dumps(content).encode())


def read_case_file(folder: Path, name: str) -> Subject:
    """Return the case. A model comes back as its description, which cannot be solved."""
    with reading(folder / name) as content:
        if "model" in content:
            return record(ModelCase, content["model"], content=b"")
        system: System = entry(content, "system", System)
        if system.network is not None and _COPY.fullmatch(system.network.source):
            if not (copy := folder.resolve() / system.network.source).is_file():
                raise DataError(f"its network, {system.network.source}, is missing")
            system = system.replace(network=replace(system.network, source=str(copy)))
        elif system.network is not None and not system.network.source.startswith("pandapower:"):
            return system  # Its file was gone before it could be copied, or fingerprinted.
        if digest_of(system) != content["sha256"]:
            raise DataError("its data are not those that were stored")
        return system


def _encoded(value: object) -> Json:
    """Leave out the fields at their defaults, and keep an infinite limit, which JSON has not."""
    if dataclasses.is_dataclass(value):
        given = ((each, getattr(value, each.name)) for each in dataclasses.fields(value))
        return {each.name: _encoded(x) for each, x in given if x != default_of(each)}
    if isinstance(value, tuple):
        names = getattr(value, "_fields", None)
        entries = list(map(_encoded, value))
        return entries if names is None else dict(zip(names, entries, strict=True))
    return str(value) if isinstance(value, float) and math.isinf(value) else value


def _write_if_changed(path: Path, content: bytes) -> None:
    if not (path.is_file() and path.read_bytes() == content):
        write_bytes(path, content)
