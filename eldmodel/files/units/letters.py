"""Find what columns headed a, b, c or α, β, γ mean, which differs from paper to paper.

Every way to share the letters out among the terms is given a doubt, in powers of ten: how far its
values lie from those of real units, and how far it departs from custom and from the stated units.
A reading is taken only if its values are plausible and every other reading is far more doubtful.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import permutations
from statistics import fmean

from eldmodel.files.tables.headings import GREEK
from eldmodel.files.tables.table import Column
from eldmodel.unit import COST_FIELDS, EMISSION_FIELDS, QUADRATIC_FIELDS, VALVE_FIELDS

_PARTS = {
    "cost": QUADRATIC_FIELDS,
    "valve": VALVE_FIELDS,
    "emission": EMISSION_FIELDS[:3],
    "exponential": EMISSION_FIELDS[3:],
}
_BASES = {"valve": "cost", "exponential": "emission"}  # the polynomial that a term is added to
DEGREES = dict(zip(COST_FIELDS + EMISSION_FIELDS, (0, 1, 2, 3, 0, 1, 0, 1, 2, 0, 1), strict=True))
_PLAUSIBLE = 2.0  # the most doubt that the values of one part may raise
_MARGIN = 1.5  # by which any other reading must be more doubtful
_UNUSUAL = 2.0  # the doubt of departing from a custom
_SAMPLE = 40  # units that are looked at


@dataclass(frozen=True, eq=False)
class Letter:
    """A lettered column, with the subject and the power of P that its heading states, if any."""

    name: str
    digit: str
    column: Column
    values: Sequence[float]
    subject: str | None = None
    degree: int | None = None

    @property
    def alphabet(self) -> str:
        """What the letters of one equation share: Greek, Latin, or the c of c0, c1, c2."""
        return self.name if self.digit else "greek" if self.name in GREEK.values() else "latin"

    @property
    def rank(self) -> tuple[int, str, int]:
        """The place in its family. Past γ papers follow no alphabet, so position counts."""
        if self.name not in GREEK.values():
            return 0, self.name + self.digit, self.column.number
        return min(list(GREEK.values()).index(self.name), 3), self.digit, self.column.number

    def contradicts(self, field: str) -> bool:
        """Whether the heading states a unit that the field does not have."""
        return self.degree not in (None, DEGREES[field])


Reading = dict[str, Letter]
_Named = Mapping[str, Sequence[float]]


def readings(letters: list[Letter], named: _Named) -> tuple[list[Reading], bool]:
    """Return the likeliest readings, and whether the first is beyond doubt.

    `named` holds the values of the columns that are headed by words.
    """
    if len(letters) > len(DEGREES):
        return [], False
    found, settled = _readings_without_cubic(letters, named)
    # A cubic is rare, so it must be stated, or else be the only way to read the letters.
    if not settled or any(letter.degree == 3 for letter in letters):
        for polynomial in _cubics(letters, named):
            rest = [letter for letter in letters if letter is not polynomial["cost_cubic"]]
            others, sure = _readings_without_cubic(rest, named)
            if sure and all(others[0].get(f) is polynomial[f] for f in QUADRATIC_FIELDS):
                return [others[0] | polynomial], True
    return found, settled and not any(letter.degree == 3 for letter in letters)


def _cubics(letters: list[Letter], named: _Named) -> Iterator[Reading]:
    """Yield each run of four letters, either way, whose terms shrink from the linear one on."""
    runs = [family[:4] for family in _families(letters) if len(family) >= 4]
    for run in () if "cost_cubic" in named else (*runs, *(run[::-1] for run in runs)):
        _, lin, quad, cubic = run
        rows = zip(named["p_max"], lin.values, quad.values, cubic.values, strict=True)
        shrinks = all(abs(d) * p * p <= abs(c) * p <= abs(b) for p, b, c, d in rows)
        if cubic.degree == 3 or (cubic.degree is None and shrinks and any(cubic.values)):
            yield dict(zip((*QUADRATIC_FIELDS, "cost_cubic"), run, strict=True))


def _readings_without_cubic(letters: list[Letter], named: _Named) -> tuple[list[Reading], bool]:
    open_parts = {part: [f for f in fields if f not in named] for part, fields in _PARTS.items()}
    misfit = cache(partial(_misfit, named))
    scored = []
    # Only the cost may lack terms, as when it is given by b and c alone.
    short = permutations(open_parts["cost"], len(letters)) if len(letters) < 3 else ()
    lacking = (dict(zip(order, letters, strict=True)) for order in short)
    for reading in (*_share_out(_families(letters), open_parts), *lacking):
        given = {*reading, *named}
        # The cost needs a linear term, and so does the emission if it is given at all.
        if "cost_lin" in given and ("em_lin" in given or "em_exp_amp" not in reading):
            parts = [part for part, fields in _PARTS.items() if reading.keys() & fields]
            misfits = [misfit(part, *map(reading.get, _fields_of(part))) for part in parts]
            scored.append((sum(misfits) + _departure(reading), max(misfits), reading))
    scored.sort(key=lambda entry: entry[0])
    distinct: dict[object, Reading] = {}
    for doubt, _, reading in scored:
        if doubt < scored[0][0] + _MARGIN:
            # Readings that swap equal or empty columns do the same to the units.
            effect = {(f, tuple(x.values)) for f, x in reading.items() if any(x.values)}
            distinct.setdefault(frozenset(effect), reading)
    found = list(distinct.values())
    if len(found) != 1:
        return found, False
    is_stated = all(letter.degree == DEGREES[field] for field, letter in found[0].items())
    is_mixed = any(x.subject == "emission" for f, x in found[0].items() if f in _PARTS["cost"])
    return found, (scored[0][1] <= _PLAUSIBLE or is_stated) and not is_mixed


def _families(letters: list[Letter]) -> list[list[Letter]]:
    """Group the letters by alphabet. A letter that comes again starts another equation."""
    runs: dict[str, list[list[Letter]]] = {}
    for letter in letters:
        own = runs.setdefault(letter.alphabet, [[]])
        if any((other.name, other.digit) == (letter.name, letter.digit) for other in own[-1]):
            own.append([])
        own[-1].append(letter)
    return [sorted(run, key=lambda letter: letter.rank) for own in runs.values() for run in own]


def _share_out(families: list[list[Letter]], parts: dict[str, list[str]]) -> Iterator[Reading]:
    """Yield each way to give runs of a family's letters to the parts of the equations."""
    if not families:
        yield {}
        return
    letters, *others = families
    for part, fields in parts.items():
        if not 0 < (size := len(fields)) <= len(letters):
            continue
        rest = [letters[size:], *others] if letters[size:] else others
        for reading in _share_out(rest, {name: f for name, f in parts.items() if name != part}):
            for order in permutations(fields):
                yield dict(zip(order, letters[:size], strict=True)) | reading


def _departure(reading: Reading) -> float:
    """Return the doubt from what the headings state, and from the customs that papers share."""
    parts = {part: [reading[f] for f in fields if f in reading] for part, fields in _PARTS.items()}
    doubt = float(sum(letter.contradicts(field) for field, letter in reading.items()))
    for part, letters in parts.items():
        subjects = (None, part, _BASES.get(part))
        doubt += 2 * _UNUSUAL * any(x.subject not in subjects for x in letters)
        ranks = [letter.rank for letter in letters]
        if len(letters) == 3:  # the middle letter is the linear term
            doubt += _UNUSUAL * (sorted(ranks)[1] != ranks[1])
            doubt += _UNUSUAL * ("0" in (letter.digit for letter in letters[1:]))
        elif part in _BASES:  # the amplitude comes first
            doubt += _UNUSUAL * (ranks != sorted(ranks))
    return doubt + _departure_between(parts)


def _departure_between(parts: dict[str, list[Letter]]) -> float:
    """Cost comes first and takes a, b, c; each further term keeps to its equation's alphabet."""
    cost, valve, emission, exponential = parts.values()
    doubt = 0.0
    if cost and emission:
        doubt += cost[0].column.number > emission[0].column.number
        doubt += "a" in (letter.name for letter in emission)
        doubt += _UNUSUAL * ({"a", "alpha"}.isdisjoint(x.name for x in cost) and not cost[0].digit)
    if len(emission) == 3:
        # Emission often falls at low output, and cost hardly ever does.
        doubt -= (_UNUSUAL + _MARGIN) * fmean(value < 0 for value in emission[1].values)
    if emission and exponential:
        doubt += _UNUSUAL * (exponential[0].alphabet != emission[0].alphabet)
    if cost and valve and cost[0].alphabet == valve[0].alphabet:
        doubt += 3 * _UNUSUAL * (valve[0].rank < min(letter.rank for letter in cost))
    if cost and emission and valve:
        doubt += _UNUSUAL * (cost[0].alphabet != valve[0].alphabet == emission[0].alphabet)
    return doubt


def _fields_of(part: str) -> tuple[str, ...]:
    """A term is judged beside the polynomial that it is added to."""
    return _PARTS[_BASES[part]] + _PARTS[part] if part in _BASES else _PARTS[part]


def _misfit(named: _Named, part: str, *letters: Letter | None) -> float:
    """Return how far a part's values lie from those of real units, with these for its fields."""
    if part == "emission" and any(x and not x.subject and not any(x.values) for x in letters):
        return 2 * _PLAUSIBLE  # beside an empty column, the other two may be anything
    terms = zip(_fields_of(part), letters, strict=True)
    columns = [letter.values if letter else named.get(field) for field, letter in terms]
    misfits, count = [], len(named["p_max"])
    for row in range(0, count, math.ceil(count / _SAMPLE)):
        low, high = named["p_min"][row], named["p_max"][row]
        values = [column[row] if column else 0.0 for column in columns]
        if high > 0 and any(values[3:] or values):
            misfits.append(_unit_misfit(part, low, high, values))
    return fmean(misfits) if misfits else 0.0


def _outside(value: float, low: float, high: float) -> float:
    """Return by how many powers of ten a value misses a range. A term that is absent fits."""
    if (size := abs(value)) <= 1e-200:
        return 0.0
    return max(math.log10(low) - math.log10(size), math.log10(size / high), 0.0)


def _unit_misfit(part: str, low: float, high: float, terms: list[float]) -> float:
    """Judge one unit's polynomial, or the term that is added to it, mostly at full output."""
    const, lin, quad, *added = terms
    if not added:  # The linear term is about the largest, and a constant is not negligible.
        if not (linear := (abs(lin) or math.sqrt(abs(const * quad))) * high):
            return 0.0
        shape = _outside(quad * high**2 / linear, 1e-4, 3) + _outside(const / linear, 0.01, 3)
        return shape + (_outside(lin, 0.1, 1e12) if part == "cost" else 0.0)
    amp, rate = added
    level = abs(const) + abs(lin) * high + abs(quad) * high**2 or 1.0
    if part == "valve":  # There are a handful of valve points, and their ripple is small.
        count = rate * (high - low) / math.pi
        return _outside(count, 0.2, 30) + _outside(amp / level, 1e-3, 1) + _MARGIN * (amp < 0)
    # The exponential term is at most about as large as the polynomial.
    share = amp * math.exp(min(rate * high, 100)) / level
    return _outside(share, 1e-5, 2) + _outside(rate * high, 0.1, 15)
