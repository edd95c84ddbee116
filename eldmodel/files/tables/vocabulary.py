"""The words that head the columns of people's tables, in English and some other languages."""

import re
from functools import lru_cache

from eldmodel.files.tables.headings import GREEK, heading_of, spelled

UNLIMITED = "unlimited"  # in the place of a limit, for a unit such as an external grid
_BRACKETED = re.compile(r"\(.*\)|\[.*\]")

_MIN = "min|minimum|minim[oaei]?|minimal[e]?|mindest|lower|low|lb|pl|мин\\w*|最小|下限"
_MAX = "max|maximum|maxim[oae]?|maximal[e]?|maks|maksimum|upper|upp|high|ub|макс\\w*|最大|上限"
_POWER = (
    "p|pg|р|power|output|gen|generation|generator|real|active|potencia|puissance|potenza|leistung"
    "|daya|guc|moc|geracao|generacion|мощность|出力|功率|有功"
)
_OF_LIMIT = (
    f"(?:{_POWER}|[gij]|limits?|limite|bound|capacity|cap|stable(?:level)?|operating|load|mw|de"
    "|eco(?:nomic)?|lim)*"
)
_COST = "cost|costs|fuelcost|fuel|costo|coste|custo|cout|kosten|biaya"
_TERM = "coef|coeff|coefficients?|coeficiente|koefisien|term[eo]?|termino|factor|de|系数"
_OF_COST = f"(?:{_COST}|{_TERM})*"
_EMISSION = "em|emis|emissions?|emision|emissao|emisi|nox|so2|sox|co2"
_OF_EMISSION = f"(?:{_EMISSION})(?:{_TERM})*"
_CONST = "const|constante?|konstante?|constanta|fix|fixed|fijo|fixo|fixe|noload|intercept|常数项?"
_LIN = "lin|linear[e]?|lineal|lineaire|linier|一次项?"
_QUAD = "quad|quadratic[oa]?|cuadratic[oa]|quadratique|quadratisch[e]?|kuadrat|squared?|二次项?"
_CUBIC = "cubic[oa]?|cubed?|cubique|kubisch[e]?|kubik|三次项?"
_VALVE = "(?:valve|valvepoint|vpe?|vpl|ripple|sine?)"
_RAMP = "(?:ramp|ramping|rampa|rampe|rate|limits?|max|de|[ij])"
_UNIT = (
    "units?|gen|gens|generators?|generatingunits?|generationunit|thermalunit|plants?|machine|genco"
    "|unidade?|unite|unita|einheit|generador|gerador|generateur|kraftwerk|block|usina|central"
    "|pembangkit|birim|unite|блок|агрегат|генератор|机组|機組"
)
_NUMBER = "no|nr|num|number|d?uid|id|index|idx|names?|label|nombre|nome|nom|nama|编号|号|名称"

_UPKEEP = "(?:om|oandm|operati(?:ons?|ng)(?:and)?maintenance)"
RUNNING_COST = (
    f"(?:(?:v|var|variable)?{_UPKEEP}|running|nonfuel|(?:nonfuel|other)variable)(?:costs?|charge)?"
)

# The first pattern that matches a whole heading gives its meaning.
_WORDS = {
    "unit": f"(?:{_UNIT})(?:{_NUMBER}|i)?|(?:s|sl|sr)?(?:{_NUMBER})(?:{_UNIT})?|i|unnamed0",
    "p_min": f"{_OF_LIMIT}(?:{_MIN}){_OF_LIMIT}|lsl|msl|lowsustainedlimit",
    "p_max": f"{_OF_LIMIT}(?:{_MAX}){_OF_LIMIT}"
    "|(?:installed|rated|existing|net|nameplate|power|unit|gen)*(?:capacity|cap)|capacidade?"
    "|(?:installed|rated|nominal)power|rating|p(?:nom|rated|inst)|hsl|highsustainedlimit"
    "|nennleistung",
    "p_max_share": "pmaxshare",
    "limits": f"(?:{_POWER}|operating|capacity)*(?:limits|range)",
    "count": "(?:n|no|nr|num|number)(?:of)?(?:units|generators|gens|sets)|count|quantity|qty",
    "p_from": "p?from",
    "p_to": "p?to",
    "p_prev": f"(?:{_POWER})[gi]*(?:0|o|prev|previous|init?|initial|inicial)i?"
    f"|(?:prev|previous|init|initial)(?:{_POWER})*",
    "fuel_price": "fuel(?:cost|price)|(?:costo|precio|custo|preco)d[eo]l?combusti[bv]le?l?",
    "vom": RUNNING_COST,
    "price": "cost|price|bid|offer",
    "fuel": "fuels?(?:type|no|option)?|combustible|combustivel",
    "cost_const": f"c?{_OF_COST}(?:{_CONST}){_OF_COST}|cp0eur",
    "cost_lin": f"c?{_OF_COST}(?:{_LIN}|marg(?:inal)?|var(?:iable)?|incremental){_OF_COST}"
    "|(?:marginal|variable)(?:gen|generation|production|operating)cost|cp1eurpermw|srmc|mc|vc"
    "|grenzkosten",
    "cost_quad": f"(?:marginal|c)?{_OF_COST}(?:{_QUAD}){_OF_COST}|cp2eurpermw2",
    "cost_cubic": f"{_OF_COST}(?:{_CUBIC}){_OF_COST}",
    "equation": f"(?:{_COST}|heatrate|heat|inputoutput|io)(?:equation|function|curve|polynomial)"
    "|equation|function",
    "valve_amp": f"{_VALVE}?(?:amp|amplitude?|magnitude)",
    "valve_freq": f"{_VALVE}?(?:freq|frequency|frecuencia|frequencia)",
    "em_const": f"{_OF_EMISSION}(?:{_CONST})|(?:{_CONST}){_OF_EMISSION}",
    "em_lin": f"{_OF_EMISSION}(?:{_LIN})|(?:{_LIN}){_OF_EMISSION}",
    "em_quad": f"{_OF_EMISSION}(?:{_QUAD})|(?:{_QUAD}){_OF_EMISSION}",
    "emission": f"(?:{_EMISSION})+(?:rate|factor|intensity)?",
    "em_exp_amp": f"(?:{_OF_EMISSION})?exp(?:amp|amplitude)",
    "em_exp_rate": f"(?:{_OF_EMISSION})?exprate",
    "ramp_up": f"(?:ur|ru|rur|urr|rup|upr)[ij0]?|{_RAMP}*(?:up|upward|subida|montee){_RAMP}*",
    "ramp_down": f"(?:dr|rd|rdr|drr|rdn|rdown)[ij0]?"
    f"|{_RAMP}*(?:down|dn|downward|bajada|descida){_RAMP}*",
    "ramp": "(?:max)?ramp(?:ing|a|e)?(?:rates?)?(?:limits?)?|爬坡率?",
    "zones": "(?:pozs?|pz|(?:prohibited|forbidden)(?:operating|operation)?(?:zones?|regions?)?"
    r"|zones?|zonas?(?:proh?ibidas?)?|zonesinterdites|sperrzonen?|禁止运行区)\d*"
    rf"(?:{_MIN}|{_MAX}|lo|hi|l|u|from|to|start|end)?\d*",
    "bus": f"(?:at|gen|conn)?(?:bus|node|barra|nodo)(?:{_NUMBER}|i)?",
    "curtailment_cost": "curtailment(?:cost|price|penalty)",
    "heat": "heat(?:demand|load|output)?(?:[kmg]wth)?|hd|h[kmg]wth",
    "online": "online|status|inservice|on|onoff|committed|available",
    "demand": "(?:total|system|power)*(?:demand|load|pdt?|pload|demanda|demande|carga|charge|last"
    "|beban|bedarf|нагрузка|负荷)(?:demand|profile)?",
    "period": "(?:periods?|periodo|periode|hours?|hrs?|hh|time|timestep|step|interval|hora|heure"
    f"|stunde|jam|saat|час|时段|时间|t)(?:{_NUMBER})?|timestamp|datetime"
    "|hour(?:ending|beginning)|delivery(?:hour|interval)|(?:quarter|half)hour",
    "output": f"(?:optimal|unit)?(?:{_POWER}|dispatch|schedule|value)+i?|[kmg]w",
}
_PATTERNS = {meaning: re.compile(words) for meaning, words in _WORDS.items()}

_LETTER = re.compile(
    rf"(?P<before>(?:{_COST}|{_EMISSION}|{_VALVE}|{_TERM})*)"
    rf"(?P<letter>{'|'.join(GREEK.values())}|alfa|gama|lamda|[a-hk])(?P<digit>[0-4])?(?:[gijnk]|gi)?"
    rf"(?P<after>(?:{_COST}|{_EMISSION}|{_VALVE}|{_TERM})*)"
)
_SUMMARY = re.compile(
    r"(?:grand|sub)?(?:totals?|totale|sum|suma|soma|summe|gesamt|jumlah|toplam|итого|合计|总计|sigma)"
    rf"(?:{_POWER}|{_COST}|{_EMISSION}|capacity|loss|losses|demand|load)*|mean|average"
)


@lru_cache(maxsize=4096)
def keys(text: str) -> tuple[str, ...]:
    """Return a heading's letters and digits: all of them, and then with its unit left off."""
    if len(text) > 80:
        return ()
    whole, heading = spelled(text), heading_of(text)
    # "Ramp (MW/min)" and "P (min)" differ only in what the brackets hold, so both are tried.
    forms = [whole, heading.name + heading.rest, _BRACKETED.sub(" ", whole), heading.name]
    forms += [heading.name.removesuffix("in")] * bool(heading.measures)  # as in "PmaxInMW"
    found = (re.sub(r"[\W_]", "", form) for form in forms)
    return tuple(key for key in dict.fromkeys(found) if key)


def says(text: str, pattern: str | re.Pattern[str]) -> bool:
    """Whether any of a heading's `keys` is the whole of a pattern."""
    return any(re.fullmatch(pattern, key) for key in keys(text))


@lru_cache(maxsize=4096)
def word_of(text: str) -> str | None:
    """Return the meaning of a heading that is a word, such as "p_min" for "Pmin (MW)"."""
    if text in _WORDS:
        return text
    if text.strip() in ("#", "№"):
        return "unit"
    short = (key for key in keys(text) if len(key) <= 40)
    return next((m for key in short for m, form in _PATTERNS.items() if form.fullmatch(key)), None)


def letter_of(text: str) -> tuple[str, str] | None:
    """Return the letter and the digit, if any, of a heading such as "a_i", "γ (lb/h)" or "c2"."""
    for key in keys(text):
        if match := _LETTER.fullmatch(key):
            usual = {"alfa": "alpha", "gama": "gamma", "lamda": "lambda"}
            return usual.get(match["letter"], match["letter"]), match["digit"] or ""
    return None


def is_summary(text: str) -> bool:
    """Whether a label such as "Total" marks a row or column that sums up the others."""
    return not text.startswith("'") and any(_SUMMARY.fullmatch(key[:40]) for key in keys(text))


def is_slope(text: str) -> bool:
    """Whether a heading is of an incremental cost, such as "dC/dP"."""
    return bool(re.search(r"increment|marginal|\bd\w+ ?/ ?dp|\b(?:ic|lambda)\b", spelled(text)))


def subject_of(text: str) -> str | None:
    """Return "cost", "valve", "emission" or "other", where a heading speaks of just one."""
    heading = heading_of(text)
    words = f"{heading.name} {heading.rest}"
    if re.search(r"start|shut|reserve|reactive|water|discharge|\bloss|increment|time", words):
        return "other"
    if heading.measure("angle") or re.search(r"valve|\bvpe?\b", words):
        return "valve"
    money = heading.measure("money", "heat") or re.search(rf"\b(?:{_COST})\b", words)
    mass = heading.measure("mass", "tons") or re.search(rf"\b(?:{_EMISSION}|[cs]o 2)\b", words)
    return None if bool(money) == bool(mass) else "cost" if money else "emission"
