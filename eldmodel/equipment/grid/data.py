"""The tables that speak of a network's branches and buses, which `eldnetworks` finds in it."""

import math
from dataclasses import dataclass
from typing import Annotated

from eldmodel.checks import check_order, positive, store
from eldmodel.equipment.columns import DEMAND, ColumnType, Label, Positive, Record
from eldmodel.equipment.kind import Host, Kind, Schema
from eldmodel.errors import DataError

Mvar = Annotated[float, ColumnType()]


class _Control(Record):
    """A setting whose last three fields are its least, its most and any step."""

    def __post_init__(self) -> None:
        super().__post_init__()
        _, *fields = self._columns
        check_order(self, self.label, *fields[:2])
        low, high, step = (getattr(self, field) for field in fields)
        if step and not math.isclose(count := (high - low) / step, round(count), rel_tol=1e-9):
            raise DataError(
                f"{self.label}: {fields[2]} {step:g} does not fit; "
                f"from {low:g} to {high:g} is {count:.10g} steps"
            )


@dataclass(frozen=True)
class Tap(_Control):
    """The ratio of a branch, which the solver sets from `min` to `max`, by any `step`."""

    noun = "tap on branch"

    branch: Label
    min: Positive
    max: Positive
    step: Annotated[float | None, ColumnType("plain", check=positive)] = None


@dataclass(frozen=True)
class Shunt(_Control):
    """The Mvar at 1 per unit that the solver adds to a bus, by any `step_mvar`."""

    noun = "shunt at bus"

    bus: Label
    min_mvar: Mvar
    max_mvar: Mvar
    step_mvar: Annotated[float | None, ColumnType(check=positive)] = None


@dataclass(frozen=True)
class BusDemand(Record):
    """The MW that a bus takes in each period."""

    noun = "bus"

    bus: Label
    demand: Annotated[tuple[float, ...], DEMAND._replace(table="bus_demand")]


@dataclass(frozen=True)
class Contingency(Record):
    """A branch whose outage `security` covers."""

    noun = "outage of branch"

    branch: Label


def _check(system: Host) -> None:
    for schema in GRID.schemas:
        for record in schema.of(system)[:1]:
            if system.network is None:
                raise DataError(f"{record.label}: it needs a network; give one with --network")
            if schema in (TAPS, SHUNTS) and system.network.flow != "ac":
                raise DataError(
                    f"{record.label}: the {system.network.flow} flow cannot set it; "
                    f"use --flow ac, or add --without {schema.name}"
                )
    if loads := BUS_DEMAND.of(system):
        sums = tuple(map(math.fsum, zip(*(load.demand for load in loads), strict=True)))
        for t, (whole, total) in enumerate(zip(system.demand, sums, strict=True), 1):
            if not math.isclose(whole, total, rel_tol=1e-10):
                raise DataError(
                    f"the demand of period {t} is {whole:.12g}, and the buses' sum to {total:.12g}"
                )
        store(system, demand=sums)


TAPS, SHUNTS = Schema("taps", Tap), Schema("shunts", Shunt)
BUS_DEMAND = Schema("bus_demand", BusDemand)
GRID = Kind("grid", (TAPS, SHUNTS, BUS_DEMAND, Schema("contingencies", Contingency)), check=_check)
