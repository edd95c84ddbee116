"""The distributions of wind and sunshine, frozen and validated.

A unit is scheduled at s and its true power is W. Beside its own cost, an hour costs
shortfall_cost·E[max(s − W, 0)] + surplus_cost·E[max(W − s, 0)].
"""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Annotated

from eldmodel.checks import check_order, non_negative
from eldmodel.equipment.columns import ColumnType, Name, Positive, Record
from eldmodel.equipment.kind import Host, Kind, Schema
from eldmodel.errors import DataError
from eldmodel.limits import MAX_EXPONENT

Penalty = Annotated[float, ColumnType(power=-1, time=-1, check=non_negative)]
Speed = Annotated[float, ColumnType("plain", check=non_negative)]


@dataclass(frozen=True)
class Wind(Record):
    """A Weibull speed. W rises in a line from `v_cut_in` to `p_max` at `v_rated`, until cut-out."""

    noun = "wind unit"

    unit: Name
    _: KW_ONLY
    weibull_scale: Positive
    weibull_shape: Positive
    v_cut_in: Speed
    v_rated: Speed
    v_cut_out: Speed
    shortfall_cost: Penalty
    surplus_cost: Penalty

    def __post_init__(self) -> None:
        super().__post_init__()
        check_order(self, self.label, "v_cut_in", "v_rated", "v_cut_out")
        if self.v_cut_in == self.v_rated:
            raise DataError(f"{self.label}: v_rated must be above v_cut_in {self.v_cut_in:g}")
        if self.weibull_shape < 0.1:
            raise DataError(f"{self.label}: weibull_shape must be at least 0.1, and is often 2")


@dataclass(frozen=True)
class Solar(Record):
    """A lognormal irradiance G. W is p_max·G²/(g_std·r_c) below `r_c`, and else p_max·G/g_std."""

    noun = "solar unit"

    unit: Name
    _: KW_ONLY
    lognormal_mu: Annotated[float, ColumnType("plain")]
    lognormal_sigma: Positive
    g_std: Positive
    r_c: Positive
    shortfall_cost: Penalty
    surplus_cost: Penalty

    def __post_init__(self) -> None:
        super().__post_init__()
        if abs(self.lognormal_mu) + self.lognormal_sigma**2 > MAX_EXPONENT:
            raise DataError(
                f"{self.label}: lognormal_mu or lognormal_sigma is too large; they are of the "
                "logarithm of the irradiance, such as 6 and 0.6"
            )


def _check(system: Host) -> None:
    limits = {u.name: (u.p_min, u.p_max) for u in system.units}
    windy = {w.unit for w in WIND.of(system)}
    for record in (record for schema in UNCERTAIN.schemas for record in schema.of(system)):
        if record.unit not in limits:
            raise DataError(f"{record.label}: there is no unit of that name")
        if limits[record.unit][0] < 0 or not 0 < limits[record.unit][1] < math.inf:
            raise DataError(f"{record.label}: it needs a p_min from 0, and a finite p_max above 0")
        if isinstance(record, Solar) and record.unit in windy:
            raise DataError(f"{record.label}: it is a wind unit too")


WIND, SOLAR = Schema("wind", Wind), Schema("solar", Solar)
UNCERTAIN = Kind("uncertain", (WIND, SOLAR), check=_check)
