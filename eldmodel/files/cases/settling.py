"""Settle a case's demands and the length of its periods, among the sources that may give them."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace

from eldmodel.checks import series
from eldmodel.equipment.areas.data import Area
from eldmodel.errors import DataError
from eldmodel.files.cases.case_folder import Settings, names_in, number_in
from eldmodel.files.cases.demand import read_profile
from eldmodel.files.notices import tell, warn


def settle_demands(fields: Settings, given: Settings, parts: Mapping[str, str]) -> None:
    """Put the demands in `fields`. What the caller has `given` comes before the case's own."""
    units, areas = fields["units"], fields.get("areas", ())
    has_heat = bool(fields.get("boilers")) or any(unit.cogeneration for unit in units)
    source = number_in(given.get("demand", parts.get("demand")), "the demand")
    names = names_in(given["demand_columns"], "demand_columns") if "demand_columns" in given else []
    if isinstance(source, str | os.PathLike):
        profile = read_profile(source, sum(unit.p_max for unit in units), has_heat, names=names)
        fields["demand"] = profile.demand
        fields["heat_demand"] = profile.heat or fields.get("heat_demand")
        _settle_hours(fields, given, profile.hours, os.fspath(source))
    elif names:
        raise DataError("--demand-columns needs a file; give one with --demand")
    elif source is not None:
        fields["demand"] = source
    if has_heat and "demand" in given and "demand" in parts and not fields.get("heat_demand"):
        fields["heat_demand"] = read_profile(parts["demand"], None, has_heat).heat
    heat = number_in(given.get("heat_demand"), "the heat demand")
    if isinstance(heat, str | os.PathLike):
        heat = read_profile(heat, None, has_heat=True, of_heat=True).demand
    if heat is not None:
        fields["heat_demand"] = heat

    for field in ("demand", "heat_demand"):
        own = [getattr(area, field) for area in areas]
        if fields.get(field) is None and own and all(own):
            fields[field] = [math.fsum(period) for period in zip(*own, strict=False)]
    if fields.get("demand") is None:
        return
    periods = len(series(fields["demand"], "the demand"))
    if fields.get("heat_demand") is not None:
        heat = series(fields["heat_demand"], "the heat demand")
        if len(heat) == 1 < periods:
            tell(f"the heat demand is {heat[0]:g} MWth in every period")
            fields["heat_demand"] = heat * periods
    for field in ("demand", "heat_demand"):
        if areas and fields.get(field) is not None:
            is_new = bool({field, "demand"} & given.keys())
            totals = series(fields[field], f"the {field}")
            fields["areas"] = areas = _shared(areas, field, totals, is_new)


def _settle_hours(fields: Settings, given: Settings, hours: float | None, label: str) -> None:
    if hours is None:
        return
    if "period_hours" in given:
        if not math.isclose(hours, stated := fields["period_hours"], rel_tol=1e-3):
            warn(f"{label}: its times are {hours:g} h apart, and a period is taken as {stated:g} h")
    elif hours != fields.get("period_hours", 1):
        tell(f"{label}: by its times, a period lasts {hours:g} h")
        fields["period_hours"] = hours


def _shared(
    areas: Sequence[Area], field: str, totals: Sequence[float], is_new: bool
) -> Sequence[Area]:
    """Share out a new total, or a profile for areas of one figure, as their own demands are."""
    own = [getattr(area, field) or () for area in areas]
    if all(len(each) == 1 for each in own):
        is_new, own = is_new or len(totals) > 1, [each * len(totals) for each in own]
    if not is_new or any(len(each) != len(totals) for each in own):
        return areas  # System refuses them if they do not fit
    sums = [math.fsum(period) for period in zip(*own, strict=True)]
    factors = [total / old if old else 1.0 for total, old in zip(totals, sums, strict=True)]
    if any(not math.isclose(factor, 1) for factor in factors):
        tell(f"the {field.replace('_', ' ')} is shared among the areas in proportion to their own")
    scaled = [[x * factor for x, factor in zip(each, factors, strict=True)] for each in own]
    changes: list[Settings] = [{field: each} for each in scaled]
    return [replace(area, **change) for area, change in zip(areas, changes, strict=True)]
