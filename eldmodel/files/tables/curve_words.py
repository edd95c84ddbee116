"""The words that head the parts of a cost curve, such as "MW 2", "Price 2" or "HR_avg_0"."""

import re
from functools import lru_cache
from typing import Literal, NamedTuple

from eldmodel.files.tables.headings import Heading, heading_of, spelled
from eldmodel.files.tables.vocabulary import RUNNING_COST

# The kinds of column. Each name is a heading of its own kind.
OUTPUTS = ("mw", "width", "up_to", "from_mw")
LEVELS = ("total_cost", "average_cost", "heat_rate", "fuel_input", "efficiency", "cost")
SLOPES = ("price", "incremental_heat_rate")
VALUES = (*LEVELS, *SLOPES)
BURNT = ("heat_rate", "fuel_input", "efficiency", "incremental_heat_rate")
OF_A_UNIT = ("fuel_price", "vom", "no_load_fuel", "no_load_cost", "cost_const")

_STEP = "(?:block|blk|seg(?:ment)?|step|band|tier|tranche|point|pt|level|offer|bid|curve)"
_MW = "(?:[kmg]w|pg?|q|qty|quantity|volume|output|power|load|loading|gen|generation|avail)"
_RATE = "(?:heatrate|hr)"
_MEAN = "(?:avg|ave|average|mean|net|gross)"
_EXTRA = "(?:inc|incr|incremental|marginal)"
_FUEL = "(?:fuel|heat|gas|coal|oil)"
_KINDS = {
    "step": f"{_STEP}(?:no|nr|num|number|id|index)?",
    "mw": f"{_MW}{{1,2}}|{_STEP}(?:capacity|cap|max)",
    "width": f"{_MW}?(?:width|size|length|increment|delta){_MW}?",
    "up_to": f"{_MW}?(?:upto|to|end|cum|cumul|cumulative|break(?:point)?|bp){_MW}?"
    "|(?:output|load|mw)point",
    "from_mw": f"{_MW}?(?:from|start){_MW}?",
    "price": f"(?:energy)?price|offer|bid|(?:{_EXTRA}|var(?:iable)?)cost|[mi]c|slope",
    "total_cost": "(?:total|hourly)cost",
    "average_cost": f"{_MEAN}cost",
    "cost": "(?:production|generation|operating)?cost",
    "heat_rate": f"{_MEAN}{{0,2}}{_RATE}{_MEAN}?|ahr|sfc|specificfuelconsumption",
    "incremental_heat_rate": f"{_EXTRA}{_RATE}|{_RATE}{_EXTRA}|ihr",
    "fuel_input": f"{_FUEL}(?:input|use|burn|consumption)|input",
    "efficiency": "(?:net|thermal|electric(?:al)?)?(?:efficiency|eff)",
    "fuel_price": f"{_FUEL}(?:price|cost)",
    "vom": RUNNING_COST,
    "no_load_fuel": f"noload{_FUEL}(?:input|use|burn|consumption|rate)?|{_RATE}base",
    "no_load_cost": "noload(?:cost)?",
    "cost_const": "(?:cost)?(?:const|constant|fixed)(?:cost)?",
}
_PATTERNS = {
    kind: re.compile(rf"{_STEP}{{0,2}}(?:{words}){_STEP}?(?:[hl]hv)?")
    for kind, words in _KINDS.items()
}
_LEAST = r"(?:at|@) ?p? ?min(?:imum)?(?: ?(?:load|output|gen))?|min(?:imum)? ?(?:load|gen)|pmin"
_MOST = r"(?:at|@) ?p? ?max(?:imum)?(?: ?(?:load|output))?|(?:at |@ ?)?(?:full|max) ?load|pmax"
_LOAD = re.compile(rf"({_LEAST})|({_MOST})|(?:(?:at|@) ?)?(\d+(?:\.\d+)?) ?(?:%|pct)(?: ?load)?")


class Part(NamedTuple):
    """What a column gives, and for which point: one with a number, or a share of p_max."""

    kind: str
    number: int | None = None
    load: float | Literal["min"] | None = None

    @property
    def name(self) -> str:
        """A heading that means this part."""
        if self.load is not None:
            return f"{self.kind}_at_" + ("min" if self.load == "min" else f"{100 * self.load:g}pct")
        return self.kind if self.number is None else f"{self.kind}_{self.number}"


@lru_cache(maxsize=4096)
def part_of(heading: str) -> Part | None:
    """Return the part of a cost curve that a heading would name, in a table that has curves."""
    if len(heading) > 80:
        return None
    text = spelled(heading).replace("_", " ")
    if load := _LOAD.search(text):
        part = _named(text.replace(load[0], " ", 1))
        if part and part.kind in LEVELS and part.number is None:
            return part._replace(load="min" if load[1] else float(load[3] or 100) / 100)
    return _named(text)


def without_load(heading: str) -> str:
    """Return a heading such as "Heat rate at 50%" without its place on the curve."""
    return _LOAD.sub(" ", spelled(heading).replace("_", " "))


def _named(text: str) -> Part | None:
    heading = heading_of(text)
    numbers = re.findall(r"\d+", heading.name)
    letters = re.sub(r"[\d .]", "", heading.name)
    names = ["mw" + letters, letters] if re.match(r"[kmg]w", text) else [letters]
    kinds = (kind for name in names for kind, form in _PATTERNS.items() if form.fullmatch(name))
    if (kind := next(kinds, None)) is None or numbers[1:]:
        return None
    number, is_bid = int(numbers[0]) if numbers else None, letters in ("offer", "bid")
    if kind == "step" and (number is not None or heading.measures or is_bid):
        is_price = heading.measure("money") or heading.degree or (is_bid and not heading.measures)
        kind = "price" if is_price else "mw"
    return Part(_by_measure(kind, heading), number)


def _by_measure(kind: str, heading: Heading) -> str:
    """People's words overlap, and the unit tells a rate from an amount, and fuel from money."""
    by_energy, by_hour = bool(heading.degree), heading.degree == 0 and "time" in heading.dimension
    if kind == "mw" and (said := re.search(r"cumul|up to|(width|size)", heading.rest)):
        return "width" if said[1] else "up_to"
    if kind in ("heat_rate", "fuel_input") and (by_energy or by_hour):
        return "heat_rate" if by_energy else "fuel_input"
    if kind in ("no_load_cost", "cost_const") and heading.fuel:
        return "no_load_fuel"
    if kind in ("price", "cost") and heading.fuel:
        return "fuel_price"
    if kind in ("cost", "fuel_price", "price") and by_hour:
        return "total_cost"
    if kind == "vom" and by_hour:
        return "cost_const"
    if kind == "total_cost" and by_energy:
        return "average_cost"
    return "price" if kind == "cost" and by_energy else kind
