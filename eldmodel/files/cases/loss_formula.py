"""Put Kron's loss coefficients B, B0 and B00 together, and warn of those that look wrong."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import fsum, isclose
from operator import mul
from typing import Any

from eldmodel.checks import finite, is_single, sequence
from eldmodel.errors import DataError
from eldmodel.files.cases.case_folder import Settings, choice_in, positive_in
from eldmodel.files.cases.loss_matrices import is_abridged, read_matrices
from eldmodel.files.notices import tell, warn
from eldmodel.files.sheets.numbers import is_number, lone_number, product
from eldmodel.files.sheets.sheet import LOSS_PARTS
from eldmodel.system import Losses, System

# The share of a triangle's entry that goes to each side of the diagonal.
_TRIANGLES = {"symmetric": 1.0, "doubled": 0.5}
_PLAUSIBLE_SHARE = (1e-3, 0.15)  # of demand that is lost
_SMALL_CONSTANT = 5e-5  # of demand; B00 is several times this in the standard systems


def system_with_losses(fields: Settings, given: Settings, parts: Mapping[str, str]) -> System:
    """Build the system of `fields`, with any coefficients that the settings or the parts give."""
    sources = {name: given.get(f"loss_{name.lower()}", parts.get(name)) for name in LOSS_PARTS}
    triangle = choice_in(given, "loss_triangle", _TRIANGLES)
    if triangle and sources["B"] is None:
        raise DataError("--loss-triangle needs a matrix; give one with --loss-b")
    if not (sources := {name: source for name, source in sources.items() if source is not None}):
        if "base_mva" in given:
            warn("--base-mva is given, but there are no loss coefficients to convert")
        return System(**fields)
    losses = _read_losses(sources, fields, positive_in(given, "base_mva"), triangle)
    if fields.get("areas") and "B00" not in sources and not losses.b00:
        losses = replace(losses, b00=fsum(area.loss_b00 for area in fields["areas"]))
    fields["losses"] = losses
    system = System(**fields)
    if system.network is None:
        _warn_of_doubtful_losses(system, losses)
    elif any(key.startswith("loss_") for key in given):
        warn("the network takes the place of the loss coefficients, which are not used")
    return system


def _read_losses(
    given: dict[str, object], fields: Settings, base_mva: float | None, triangle: str | None
) -> Losses:
    """Return any earlier losses, with the parts that are `given` as files or as numbers.

    The file of B may hold the other two as well. With `base_mva`, what is given is per unit.
    """
    units, earlier = [unit.name for unit in fields["units"]], fields.get("losses")
    parts: dict[str, Any] = {}
    for name, source in given.items():
        if isinstance(source, str) and name == "B00" and is_number(source):
            parts[name] = float(lone_number(source))
        elif isinstance(source, str | os.PathLike):
            parts |= read_matrices(source, name, units, base_mva)
        else:
            parts[name] = source
    if "B" not in parts and earlier is None:
        tell("no matrix B is given, so the loss is linear in the outputs")
        parts["B"] = [[0.0] * len(units)] * len(units)
    elif "B" in parts:
        source = given.get("B")
        label = os.fspath(source) if isinstance(source, str | os.PathLike) else "loss_b"
        parts["B"] = _whole_matrix(parts["B"], len(units), triangle, label)
    if base_mva is not None:
        # loss/base = (P/base)ᵀB(P/base) + B0·P/base + B00, so B0 alone keeps its value.
        tell(f"converted the loss coefficients from per unit on {base_mva:g} MVA")
        if "B" in parts:
            parts["B"] = [[product(x, 1 / base_mva) for x in row] for row in Losses(parts["B"]).b]
        if "B00" in parts:
            parts["B00"] = product(finite(parts["B00"], "B00"), base_mva)
    if earlier is not None and "B" not in parts:
        parts = {"B": earlier.b, "B0": earlier.b0, "B00": earlier.b00} | parts
    return Losses(parts["B"], parts.get("B0", ()), parts.get("B00", 0.0))


def _whole_matrix(given: Any, size: int, triangle: str | None, label: str) -> Any:
    """Return the square that `given` stands for. What has no known shape is left to be refused."""
    if is_single(given):
        return given
    listed = [[row] if is_single(row) else sequence(row, "B") for row in sequence(given, "B")]
    is_square = list(map(len, listed)) == [size] * size
    if not (is_abridged(listed, size) or (is_square and triangle)):
        return listed if is_square else given
    rows = [[finite(entry, "an entry of B") for entry in row] for row in listed]
    if len(flat := [entry for row in rows for entry in row]) == size:
        tell(f"{label}: read its {size} numbers as the diagonal of B")
        return [[entry * (i == j) + 0.0 for j in range(size)] for i, entry in enumerate(flat)]
    is_lower = len(rows[0]) == 1
    zeros = [[0.0] * (size - len(row)) for row in rows]
    b = [row + rest if is_lower else rest + row for row, rest in zip(rows, zeros, strict=True)]
    if not _is_triangular(b):
        raise DataError(f"{label}: --loss-triangle is given, but B is not triangular")
    if triangle is None:
        warn(
            f"{label}: read the triangle as half of a symmetric B; confirm with --loss-triangle "
            "symmetric. If each entry is already Bij + Bji, give --loss-triangle doubled"
        )
    share = _TRIANGLES[triangle or "symmetric"]
    return [
        [b[i][i] if i == j else share * (b[i][j] + b[j][i]) for j in range(size)]
        for i in range(size)
    ]


def _is_triangular(b: Sequence[Sequence[float]]) -> bool:
    """Whether a square matrix has only zeros on one side of its diagonal."""
    below = [(i, j) for i in range(len(b)) for j in range(i)]
    return not any(b[i][j] for i, j in below) or not any(b[j][i] for i, j in below)


def _warn_of_doubtful_losses(system: System, losses: Losses) -> None:
    """Warn of an asymmetric B, and of losses that suggest a wrong unit."""
    b, b0, b00 = losses.b, losses.b0, losses.b00
    uneven = [(i, j) for i in range(len(b)) for j in range(i) if not isclose(b[i][j], b[j][i])]
    if uneven and _is_triangular(b):
        warn(
            "B is not symmetric: one side of its diagonal is all zeros. It is used as given. If "
            "that side was only left out, add --loss-triangle symmetric"
        )
    elif uneven:
        i, j = uneven[0]
        warn(
            f"B is not symmetric in {len(uneven)} place(s): B({j + 1},{i + 1}) is {b[j][i]:g} and "
            f"B({i + 1},{j + 1}) is {b[i][j]:g}. It is used as given; check for a mistyped entry"
        )
    capacity = [unit.p_max * unit.online for unit in system.units]
    demand = min(max(system.demand), sum(capacity))
    if demand <= 0:
        return
    p = [demand * size / sum(capacity) for size in capacity]
    loss = b00 + sum(x * (b0[i] + sum(map(mul, b[i], p))) for i, x in enumerate(p))
    if not _PLAUSIBLE_SHARE[0] <= loss / demand <= _PLAUSIBLE_SHARE[1]:
        warn(
            f"the loss is an implausible {loss:.4g} MW, {loss / demand:.2%} of demand, with the "
            "units loaded evenly. B must be in 1/MW, or per unit with --base-mva"
        )
    elif 0 < abs(b00) < _SMALL_CONSTANT * demand:
        warn(
            f"B00 is only {b00:g} MW. If that figure is per unit, it must be multiplied by the "
            f"base: on 100 MVA it is {100 * b00:g} MW"
        )
