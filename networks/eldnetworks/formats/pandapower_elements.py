"""What a unit can stand for in a pandapower net, as its optimal power flow reads it."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from eldnetworks.grid.arrays import DcLine, Generators
from eldnetworks.untyped import Index, Net

# Their tables count the power that they take.
CONSUMERS = ("load", "storage")
_NO_LIMITS = (-np.inf, np.inf)


class Element(NamedTuple):
    """A row of the table `kind`, or one `end` of a DC line. Powers are what it gives to its bus.

    `voltage` is its set-point, or NaN if it has none. Only if it is `firm` does that hold in an
    optimal power flow too.
    """

    kind: str
    label: int
    bus: int
    output: complex
    p_limits: tuple[float, float]
    q_limits: tuple[float, float]
    voltage: float = np.nan
    firm: bool = False
    end: str = ""

    @property
    def name(self) -> str:
        """Such as "gen 3" or "dcline 0 from"."""
        return f"{self.kind} {self.label} {self.end}".strip()


def cell(row: Mapping[str, Any], column: str, default: float) -> float:
    """Return a cell of a table's row, or `default` if it is absent or blank."""
    value = row.get(column)
    return default if value is None or pd.isna(value) else value


def in_service(table: pd.DataFrame) -> pd.DataFrame:
    """Return the rows that are in service."""
    return table[table.in_service.astype(bool)]


def flagged(table: pd.DataFrame, column: str) -> pd.DataFrame:
    """Return the rows in service that have a flag set. A blank is not."""
    table = in_service(table)
    return table[table[column].eq(True).fillna(False)] if column in table else table.iloc[:0]


def read_elements(
    net: Net, buses: Collection[int], flexible: Collection[Index], flow: str
) -> list[Element]:
    """Return those at `buses`. Of the loads and storage, only those named in `flexible` count."""
    elements = [
        *(_external_grid(*entry) for entry in _rows(in_service(net.ext_grid))),
        *(_generator(*entry, flow) for entry in _rows(in_service(net.gen))),
    ]
    for kind in ("sgen", *CONSUMERS):
        found = (_injection(kind, *entry) for entry in _rows(flagged(net[kind], "controllable")))
        elements += [each for each in found if kind == "sgen" or each.name in flexible]
    for label, row in _rows(in_service(net.dcline)):
        elements += _terminals(label, row)
    for label, row in _rows(in_service(net.xward)):
        elements.append(Element("xward", label, row["bus"], 0j, (0, 0), _NO_LIMITS, row["vm_pu"]))
    return [element for element in elements if element.bus in buses]


def generators_of(elements: list[Element], bus: np.ndarray) -> Generators:
    """Return the elements as arrays, given the grid's bus for each."""
    q_min, q_max = np.array([each.q_limits for each in elements], dtype=float).T
    return Generators(
        name=tuple(each.name for each in elements),
        bus=bus,
        output=np.array([each.output for each in elements], dtype=complex),
        q_min=q_min,
        q_max=q_max,
        q_per_mw=np.zeros(len(elements)),
        reserved=np.array([each.kind not in ("ext_grid", "gen", "sgen") for each in elements]),
    )


def dc_lines_of(net: Net, elements: list[Element]) -> Iterator[DcLine]:
    """The optimal power flow takes the loss as a share of what the second end gives."""
    for k, element in enumerate(elements):
        if element.end == "from":
            row = net.dcline.loc[element.label]
            factors = 1.0, 1 + float(row.loss_percent) / 100
            yield DcLine(f"dcline {element.label}", (k, k + 1), factors, float(row.loss_mw))


def write_elements(net: Net, elements: list[Element], power: np.ndarray, vm: np.ndarray) -> None:
    """Set each element in `net` to its output in MVA, or where it holds one to its voltage."""
    for k, (kind, label, *_, end) in enumerate(elements):
        values = {f"vm_{end}_pu" if end else "vm_pu": vm[k]}
        if kind == "gen":
            values |= {"p_mw": power[k].real, "scaling": 1.0}
        elif kind in ("sgen", *CONSUMERS):
            own = -power[k] if kind in CONSUMERS else power[k]
            values = {"p_mw": own.real, "q_mvar": own.imag, "scaling": 1.0}
        elif end == "from" and (power[k : k + 2] != [e.output for e in elements[k : k + 2]]).any():
            # The load flow has another formula for the loss, so that is given as a whole.
            first, second = power[k : k + 2].real
            sent = -first if first < 0 else second
            values |= {"p_mw": sent, "loss_mw": -first - second, "loss_percent": 0.0}
        for column, value in values.items():
            net[kind].at[label, column] = value


def _rows(table: pd.DataFrame) -> Iterator[tuple[int, dict[str, Any]]]:
    return iter(table.sort_index().to_dict("index").items())


def _limits(row: Mapping[str, Any], quantity: str) -> tuple[float, float]:
    return cell(row, f"min_{quantity}", -np.inf), cell(row, f"max_{quantity}", np.inf)


def _external_grid(label: int, row: Mapping[str, Any]) -> Element:
    limits, firm = (_limits(row, "p_mw"), _limits(row, "q_mvar")), not cell(row, "controllable", 0)
    return Element("ext_grid", label, row["bus"], 0j, *limits, row["vm_pu"], firm)


def _generator(label: int, row: Mapping[str, Any], flow: str) -> Element:
    """One that is not controllable is held to its `p_mw`, whatever its scaling.

    `runopp` takes any blank for controllable, and `rundcopp` any but None.
    """
    firm = not cell(row, "controllable", flow != "dc" or row.get("controllable", True) is not None)
    output, q = complex(row["p_mw"] * row["scaling"]), _limits(row, "q_mvar")
    p = (row["p_mw"], row["p_mw"]) if firm else _limits(row, "p_mw")
    return Element("gen", label, row["bus"], output, p, q, row["vm_pu"], firm)


def _injection(kind: str, label: int, row: Mapping[str, Any]) -> Element:
    """A table with no columns for reactive limits is refused by `runopp`. Here its Mvar stay."""
    output = complex(row["p_mw"], row["q_mvar"]) * row["scaling"]
    stated = "min_q_mvar" in row or "max_q_mvar" in row
    p, q = _limits(row, "p_mw"), _limits(row, "q_mvar") if stated else (output.imag, output.imag)
    if kind in CONSUMERS:
        return Element(kind, label, row["bus"], -output, _negated(p), _negated(q))
    return Element(kind, label, row["bus"], output, p, q)


def _terminals(label: int, row: Mapping[str, Any]) -> list[Element]:
    """Power goes only one way: forward if `p_mw` is positive, and otherwise backward."""
    sent, most = abs(row["p_mw"]), cell(row, "max_p_mw", np.inf)
    received = sent * (1 - row["loss_percent"] / 100) - row["loss_mw"]
    sides = [(complex(-sent), (-most, 0.0)), (complex(received), (0.0, most))]
    terminals, sides = [], sides if row["p_mw"] > 0 else sides[::-1]
    for end, (output, p) in zip(("from", "to"), sides, strict=True):
        bus, q, voltage = row[f"{end}_bus"], _limits(row, f"q_{end}_mvar"), row[f"vm_{end}_pu"]
        terminals.append(Element("dcline", label, bus, output, p, q, voltage, end=end))
    return terminals


def _negated(limits: tuple[float, float]) -> tuple[float, float]:
    return 0.0 - limits[1], 0.0 - limits[0]
