"""Split a heading into a name and a unit of measure, in any case and with any joiner.

"Ramp up (MW/min)", "ramp_up_mw_min" and "RampUpMWperMin" are all "ramp up", in 60 MW an hour.
"""

import math
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from eldmodel.errors import DataError
from eldmodel.files.notices import shown
from eldmodel.files.sheets.numbers import tidy

GREEK = {
    "α": "alpha", "β": "beta", "γ": "gamma", "δ": "delta", "ε": "epsilon", "ζ": "zeta",
    "η": "eta", "θ": "theta", "λ": "lambda", "μ": "mu", "ξ": "xi", "ρ": "rho", "σ": "sigma",
    "τ": "tau", "φ": "phi", "ψ": "psi", "ω": "omega",
}  # fmt: skip
_SPELLINGS = str.maketrans({**GREEK, "ı": "i", "ɑ": "alpha", "ɣ": "gamma", "º": "o", "°": "o"})
_LATEX = re.compile(r"\\(?:text\w*|math\w*|rm|bf|it)\b")


class Measure(NamedTuple):
    """One word of a unit. Its size is in MW, hours, $, GJ, kg, litres, radians or a whole."""

    name: str
    dimension: str
    size: float = 1.0
    exponent: int = 1


_BTU, _KCAL = 1.05505585262e-6, 4.1868e-6  # GJ, by the International Table
MMBTU = Measure("MMBtu", "heat", 1e6 * _BTU)
GJ = Measure("GJ", "heat")
MWH = Measure("MWh_th", "heat", 3.6)
FUEL = ("heat", "mass", "tons", "volume", "gallons")  # a ton may be short, long or metric
MAX_FRACTION = 1.5  # shares above this are percentages
POWER, ENERGY = {"power": 1}, {"power": 1, "time": 1}

_MONEY = (
    "[$€£₹¥]|usd|euros?|eur|gbp|inr|rs|rp|idr|aud|cad|chf|cny|rmb|yuan|brl|dollars?|元"
    "|jpy|yen|krw|nok|sek|dkk|pln|czk|huf|zar|mxn|nzd|sgd|pkr|bdt|ngn"
)
_SIZES: dict[str, dict[str, float]] = {
    "power": {
        "w": 1e-6, "kw(?:th)?|kva|квт|千瓦": 1e-3, "mw(?:th)?|mva|мвт|兆瓦": 1,
        "万kw|万千瓦": 10, "gw(?:th)?": 1e3, "terawatts?": 1e6,
    },
    "time": {
        "s|secs?|seconds?": 1 / 3600, "mins?|minut[eo]s?|мин": 1 / 60,
        "h|hrs?|hours?|hora|heure|std|stunde|saat|jam|ч|小时": 1,
        "d|days?": 24, "weeks?": 168, "a|y|yr|years?|annum": 8760,
    },
    "period": {"periods?|intervals?|(?:time)?steps?|snapshots?": 1},
    "money": {
        _MONEY: 1, "k(?:[$€£]|usd|eur)": 1e3, "m(?:[$€£]|usd|eur)": 1e6,
        "¢|ct|cents?|pence|paise": 0.01, "mills?": 1e-3,
    },
    "heat": {
        "MMBtu|mbtu|dth|dekatherms?": MMBTU.size,  # in power systems, MBtu is a million Btu too
        "kBtu": 1e3 * _BTU, "Btu": _BTU, "therm|therms": 1e5 * _BTU, "GJ": 1, "MJ": 1e-3,
        "kJ": 1e-6, "Gcal": 1e6 * _KCAL, "Mcal": 1e3 * _KCAL, "kcal": _KCAL, "MWh_th|mwhth": 3.6,
        "kWh_th|kwhth": 3.6e-3,
    },
    "mass": {"t|tonnes?": 1e3, "kg": 1, "g": 1e-3, "lbs?": 0.45359237},
    "tons": {"tons?": 1},
    "volume": {"m3": 1e3, "l|lit(?:er|re)s?": 1},
    "gallons": {"gal(?:lons?)?": 1},
    "share": {"%|pct|percent(?:age)?": 0.01, "frac(?:tion)?|share": 1},
    "per unit": {"pu": 1},
    "angle": {"rad(?:ians?)?": 1, "deg(?:rees?)?": math.pi / 180},
    "reactive power": {"kvar": 1e-3, "mvar": 1},
    "voltage": {"kv": 1},
}  # fmt: skip
_KNOWN = [(words, kind, size) for kind, sizes in _SIZES.items() for words, size in sizes.items()]
_MEASURE = re.compile("|".join(f"({words})" for words, _, _ in _KNOWN), re.IGNORECASE)
# These are words or letters of names too, so that they need brackets or a unit beside them.
_WEAK = re.compile(r"[a-z]|lb|ct|m3|mills?")
_TIMED = re.compile(r"ramp|time|durat|length|\b(?:up|down|dn|r?[ud]r?|interval|period|step)\b")
_RAMP = re.compile(r"ramp|gradient|\b(?:up|down|dn|r[ud]r?|[ud]rr?)\b")

_GLUED = rf"per|pct|[kmg]wh?th|[kmg]w|m{{0,2}}btu|[kmg]j|hour|hr|h|min(?:ute)?|day|year|yr|{_MONEY}"
_GLUED_UNIT = re.compile(
    r"(?=[kmg]w|[km]?usd|(?<!at)[km]?eur|m{0,2}btu|pct|per[kmghdy])"
    rf"(?:[km](?:usd|eur)|{_GLUED})+$|percent(?:age)?$|(?:(?<=min)|(?<=max))pu$"
)
_GLUED_WORD = re.compile(rf"[km](?:usd|eur)|{_GLUED}|.+")
_SMALL_COIN = re.compile(r"(?<=[(\[ ])[cp](?= ?/ ?(?i:[km]wh|therm|m+btu|gj|l))")  # P is a peso
_TEN = re.compile(
    r"(?:[x×*] ?)?(?<![\d.])(?:10 ?(?:\^|\*\*|(?=-))[{(]?|1(?:\.0*)?e)([+-]?\d\d?)(?!\d)"
)
# In this order, these bring the ways to write a unit down to one.
_REWRITES = [
    (re.compile(pattern), plain)
    for pattern, plain in {
        r"\\\$|(?<![a-z])(?:(?:us|nz|hk|[acrs])\$|m\.u\.?|u\.m\.?)(?=[ /)\]])": " usd ",
        r"\$(?=[\w\\^{])([^$]*)\$": r"\1",  # LaTeX
        r"(?<=\w)\([gijknt]\)|(?<=d) \(t\)": "",  # a subscript
        r"(?<![a-z])(?:p\.? ?u|per[ _-]?unit)(?![a-z])": " pu ",
        r"(?:(k)ilo|(m)ega|(g)iga)watts?(?:[ _-]?(h)ours?)?": r"\1\2\3w\4",
        r"(?:/| per) ?start(?:[ -]?up)?(?=[)\]])": "",
        r"per[ _]cent(?![a-z])": "pct",
        r"(%|pct|percent|pu|share|fraction)[ _.]*(?:of.)?(?:p_?max|p_?nom|capacity)": r"\1",
        r"(?<=[(\[])1 ?/": "/",
        r"\b([kmg]wh?|h|min|s)\^?\{?-(?:1|([23]))\b(?=[^(\[]*[)\]])": r"/\1\2",  # as in MW h⁻¹
        r"(?:(?<=/)|(?<=per ))(?:half[ -]hour|hh\b)": "30 min",
        r"(?<![a-z])twh(?![a-z])": "terawatt · h",  # TW alone may be a name
        r"([kmg]wh?)[ _,-]?(?:th?|thermal|fuel)(?![a-z])": r"\1th",
        r"([kmg]wh?)[ _,-]?(?:e|el|elec)(?![a-z])": r"\1",
        r"(?<![a-z])(t|k?g|lbs?|tons?|tonnes?)[ _-]?(?:co_?2(?:eq?)?|nox|so2)": r"\1",
        r"(?<![a-z])mm[ _]btu": "mmbtu",
        r"(?<![a-z])n?m\^?3(?!\d)": "m3",
        r"\(([kmg]wh?)\)(?=\^|[23])": r"\1",
        r"([kmg]w(?:th)?)(h?)(?: ?(?:\^|\*\*)\{?|[ _](?=[23][ _]?h)|)([23])(?!\d)": r"\1^\3 \2 ",
        r"(?<![a-z])([kmg]?w|[км]вт)([hч])(?![a-z])": r"\1 · \2",
    }.items()
]
_TOKEN = re.compile(
    r"(?<![a-z])[km][$€£]|(?<=[/(\[])m3|m3(?=/)|(?:(?<=w)|(?<=wth))\^[23]"
    r"|[^\W\d_]+|\d+(?:\.\d+)?|[$€£₹¥¢%/·()\[\]]"
)
_SCALE = re.compile(r"/|000|thousand|[mb]illion|lakh|crore|[万亿]|\bx \d|\b(10+|[km]|mio|mn|bn)\b")


class Heading(NamedTuple):
    """A heading's name, its unit and its power of ten, and the `rest`, which was not understood."""

    text: str
    name: str = ""
    measures: tuple[Measure, ...] = ()
    ten: int = 0
    rest: str = ""

    @property
    def dimension(self) -> dict[str, int]:
        """The exponent of each dimension, as in ENERGY. It is empty if no unit is stated."""
        exponents: dict[str, int] = {}
        for measure in self.measures:
            exponents[measure.dimension] = exponents.get(measure.dimension, 0) + measure.exponent
        return {dimension: exponent for dimension, exponent in exponents.items() if exponent}

    @property
    def megawatts(self) -> float | None:
        """The MW in the unit of power, if one is stated."""
        return power.size if (power := self.measure("power")) else None

    @property
    def degree(self) -> int | None:
        """The power of P that a coefficient's unit implies: 2 for $/MW²h, and 0 for $/h."""
        if (power := self.measure("power")) and power.exponent < 0:
            return -power.exponent
        return 0 if self.dimension.get("time", 0) < 0 or self.dimension == {"money": 1} else None

    @property
    def fuel(self) -> Measure | None:
        """The measure of fuel, as in "Btu/kWh", "t/h" or "€/GJ". A MWth is a MWh_th an hour."""
        if (power := self.measure("power")) and power.name.endswith("th"):
            return MWH._replace(size=MWH.size * power.size)
        return (fuel := self.measure(*FUEL)) and fuel._replace(exponent=1)

    @property
    def is_hourly(self) -> bool:
        """Whether the only time in the unit, if any, is the hour."""
        return self.factor("time") == self.factor()

    def measure(self, *dimensions: str) -> Measure | None:
        """Return the first word of the unit that has one of the dimensions."""
        return next((each for each in self.measures if each.dimension in dimensions), None)

    def factor(self, *dimensions: str) -> float:
        """Return the power of ten, times what brings the given dimensions to MW, hours and so on.

        What may change the size of the numbers, and is not understood, is refused.
        """
        if self.ten > 0:  # it is used in both senses
            cause = "has a power of ten that may multiply or divide the values; give plain values"
            raise DataError(f"{shown(self.text)} {cause}")
        if (self.measures and _SCALE.search(self.rest)) or re.search("/|000", self.rest):
            cause = f"is not converted, as {shown(self.rest)} is unknown"
            raise DataError(f"the unit of {shown(self.text)} {cause}; use MW, hours and $")
        sizes = (m.size**m.exponent for m in self.measures if m.dimension in dimensions)
        return math.prod(sizes, start=10.0**self.ten)


def ratio(given: Measure, wanted: Measure) -> float:
    """Return how many of the measure that is wanted are in one of that which is given."""
    if given.dimension != wanted.dimension:
        raise DataError(
            f"{shown(given.name)} cannot be converted to {shown(wanted.name)}; give both as heat, "
            "or both in the same unit"
        )
    return given.size / wanted.size


def spelled(text: str) -> str:
    """Return the text in lower case, without accents or LaTeX, and with Greek letters by name."""
    letters = unicodedata.normalize("NFKD", _LATEX.sub("", tidy(text)).casefold())
    return "".join(c for c in letters if not unicodedata.combining(c)).translate(_SPELLINGS)


@lru_cache(maxsize=4096)
def heading_of(text: str) -> Heading:
    """Return the parts of a heading. Of two units, as two rows may state, the last counts."""
    plain = spelled(_SMALL_COIN.sub("ct", text[:300]))
    ten = _TEN.search(plain)
    tokens = _tokens(_TEN.sub(" ", plain))
    name: list[str] = []
    rest: list[str] = []
    measures: list[Measure] = []
    depth = k = 0
    while k < len(tokens):
        unit, end = _unit_at(tokens, k, " ".join(name), depth > 0)
        words = rest if depth else name
        if unit[1:] or (unit and not _repeats(unit[0], measures)):  # as a second row may
            if [measure.dimension for measure in measures] == ["time"] and measures[0].exponent > 0:
                rest.append(measures.pop().name)  # as in "Ramp min (MW)"
            # The halves of "Cost per MWh ($)" are one unit.
            sides = [{measure.exponent > 0 for measure in half} for half in (measures, unit)]
            is_half = sides in ([{True}, {False}], [{False}, {True}])
            measures = [*measures, *unit] if is_half else unit
            if words[-1:] in (["in"], ["en"], ["em"]):
                words.pop()
            if tokens[end : end + 1] == ["/"]:  # by something unknown
                rest += tokens[end : end + 2]
                end += 2
        elif not unit and tokens[k] not in "()[]·" and (depth or tokens[k] != "/"):
            words.append(tokens[k].lstrip("^"))
        end = max(end, k + 1)
        depth = max(0, depth + sum((t in "([") - (t in ")]") for t in tokens[k:end]))
        k = end
    return Heading(text, " ".join(name), tuple(measures), int(ten[1]) if ten else 0, " ".join(rest))


def _tokens(text: str) -> list[str]:
    for pattern, plain in _REWRITES:
        text = pattern.sub(plain, text)
    tokens = []
    for token in _TOKEN.findall(text):
        if not _MEASURE.fullmatch(token) and (glued := _GLUED_UNIT.search(token[:60])):
            tokens += [token[: glued.start()], *_GLUED_WORD.findall(glued[0])]
        else:
            tokens.append(token)
    return ["/" if token == "per" else token for token in tokens if token]


def _measure(word: str) -> Measure | None:
    if (match := _MEASURE.fullmatch(word)) is None:
        return None
    words, dimension, size = _KNOWN[(match.lastindex or 0) - 1]
    return Measure(words.split("|")[0] if dimension == "heat" else word, dimension, size)


def _unit_at(
    tokens: list[str], start: int, name: str, bracketed: bool
) -> tuple[list[Measure], int]:
    """Return the unit that starts at a token, if one does, and where it ends.

    Every word after the first divides, as in "usd_mwh", unless it is the hour of an energy.
    """
    unit: list[Measure] = []
    end, count, divided, joiner, is_ramp = start, 1.0, False, "", _RAMP.search(name)
    for k, token in enumerate(tokens[start : start + 20], start):
        following = _measure("".join(tokens[k + 1 : k + 2]))
        counts_time = following and following.dimension == "time"  # as in "MW/15 min"
        if token == "/" or (token == "·" and unit) or (token == "(" and joiner == "/"):
            divided, joiner = divided or token == "/", token
        elif token[0] == "^" and unit and unit[-1].exponent < 0:
            unit[-1], end = unit[-1]._replace(exponent=-int(token[1])), k + 1
        elif token[0].isdigit() and counts_time and (divided or (unit and is_ramp)):
            count = float(token) or 1.0
        elif (measure := _measure(token)) is None or (not joiner and _repeats(measure, unit)):
            break
        elif divided or joiner or _stands(measure, unit, name, bracketed):
            is_power = unit and unit[-1].dimension == "power" and unit[-1].exponent > 0
            is_energy = is_power and token in "hч" and joiner != "/" and not is_ramp
            is_above = not (unit or divided) or is_energy or measure.dimension == "money"
            unit.append(measure._replace(size=measure.size * count, exponent=1 if is_above else -1))
            end, count, joiner = k + 1, 1.0, ""
        else:
            break
    if bracketed or not unit or unit[0].exponent < 0 or not _WEAK.fullmatch(unit[0].name):
        return unit, end
    # "G/MW" and "cost g $/h" start with a name, and "CO2 t/MWh" and "price_ct_kwh" do not.
    is_rate = unit[1:] and unit[-1].dimension in ("time", *FUEL)
    return (unit, end) if name and is_rate else ([], start)


def _repeats(measure: Measure, unit: list[Measure]) -> bool:
    return any((measure.dimension, measure.size) == (m.dimension, m.size) for m in unit)


def _stands(measure: Measure, before: list[Measure], name: str, bracketed: bool) -> bool:
    """Whether a word with no "per" before it is a unit, as in "Ramp MW min" and not "MW min"."""
    if measure.dimension not in ("time", "period"):
        return not before or not (_WEAK.fullmatch(measure.name) or before[0].dimension in ENERGY)
    if before:
        is_plain = measure.name == "h" or before[0].dimension not in ("power", "share", "per unit")
        return is_plain or bool(_RAMP.search(name))
    is_span = measure.dimension == "time" and (len(measure.name) > 1 or measure.name in "hs")
    return is_span and (bool(_TIMED.search(name)) or (bracketed and measure.name != "min"))
