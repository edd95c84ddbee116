"""Find what columns headed a, b, c or α, β, γ mean, which differs from paper to paper.

Every way to share the letters out among the terms is given a doubt, in powers of ten: how far its
values lie from those of real units, and how far it departs from custom and from the stated units.
A reading is taken only if its values are plausible and every other reading is far more doubtful.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import permutations
from statistics import fmean

from eldmodel.files.tables.vocabulary import GREEK
from eldmodel.unit import COST_FIELDS, EMISSION_FIELDS

_PARTS = {
    "cost": COST_FIELDS[:3],
    "valve": COST_FIELDS[3:],
    "emission": EMISSION_FIELDS[:3],
    "exponential": EMISSION_FIELDS[3:],
}
_SUBJECTS = {
    "cost": ("cost",),
    "valve": ("cost", "valve"),
    "emission": ("emission",),
    "exponential": ("emission",),
}
_DEGREES = dict(zip(COST_FIELDS + EMISSION_FIELDS, (0, 1, 2, 0, 1) * 2, strict=True))
_PLAUSIBLE = 2.0  # the most doubt that the values of one part may raise
_MARGIN = 1.5  # by which any other reading must be more doubtful
_UNUSUAL = 2.0  # the doubt of departing from a custom
_SAMPLE = 40  # units that are looked at


@dataclass(frozen=True, eq=False)
class Letter:
    """A lettered column, with the subject and the power of P that its heading states, if any."""

    name: str
    digit: str
    position: int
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
            return 0, self.name + self.digit, self.position
        return min(list(GREEK.values()).index(self.name), 3), self.digit, self.position

    def contradicts(self, field: str) -> bool:
        """Whether the heading states a unit that the field does not have."""
        return self.degree not in (None, _DEGREES[field])


Reading = dict[str, Letter]


def readings(
    letters: list[Letter], named: Mapping[str, Sequence[float]]
) -> tuple[list[Reading], bool]:
    """Return the likeliest readings, and whether the first is beyond doubt.

    `named` holds the values of the columns that are headed by words.
    """
    if len(letters) > len(_DEGREES):
        return [], False
    open_parts = {
        part: tuple(field for field in fields if field not in named)
        for part, fields in _PARTS.items()
    }
    judge = _Judge(named)
    scored = []
    # Only the cost may lack terms, as when it is given by b and c alone.
    short = permutations(open_parts["cost"], len(letters)) if len(letters) < 3 else ()
    partial = (dict(zip(order, letters, strict=True)) for order in short)
    for reading in (*_share_out(_families(letters), open_parts), *partial):
        if judge.is_whole(reading):
            misfits = judge.misfits(reading)
            scored.append((sum(misfits) + _departure(reading), max(misfits), reading))
    scored.sort(key=lambda entry: entry[0])
    distinct: dict[object, Reading] = {}
    for doubt, _, reading in scored:
        if doubt < scored[0][0] + _MARGIN:
            distinct.setdefault(_effect(reading), reading)
    found = list(distinct.values())
    if len(found) != 1 or any(
        found[0][field].subject == "emission" for field in found[0].keys() & _PARTS["cost"]
    ):
        return found, False
    return found, scored[0][1] <= _PLAUSIBLE or _is_stated(found[0])


def _families(letters: list[Letter]) -> list[list[Letter]]:
    """Group the letters by alphabet. A letter that comes again starts another equation."""
    runs: dict[str, list[list[Letter]]] = {}
    for letter in letters:
        own = runs.setdefault(letter.alphabet, [[]])
        if any((other.name, other.digit) == (letter.name, letter.digit) for other in own[-1]):
            own.append([])
        own[-1].append(letter)
    return [sorted(run, key=lambda letter: letter.rank) for own in runs.values() for run in own]


def _share_out(
    families: list[list[Letter]], parts: dict[str, tuple[str, ...]]
) -> Iterator[Reading]:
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


def _effect(reading: Reading) -> frozenset[tuple[str, tuple[float, ...]]]:
    """What a reading does to the units; readings that swap equal or empty columns do the same."""
    return frozenset(
        (f, tuple(letter.values)) for f, letter in reading.items() if any(letter.values)
    )


def _is_stated(reading: Reading) -> bool:
    return all(letter.degree == _DEGREES[field] for field, letter in reading.items())


def _departure(reading: Reading) -> float:
    """Return the doubt from what the headings state, and from the customs that papers share."""
    parts = {
        part: [reading[field] for field in fields if field in reading]
        for part, fields in _PARTS.items()
    }
    doubt = float(sum(letter.contradicts(field) for field, letter in reading.items()))
    for part, letters in parts.items():
        doubt += 2 * _UNUSUAL * any(x.subject not in (None, *_SUBJECTS[part]) for x in letters)
        ranks = [letter.rank for letter in letters]
        if len(letters) == 3:  # the middle letter is the linear term
            doubt += _UNUSUAL * (sorted(ranks)[1] != ranks[1])
            doubt += _UNUSUAL * ("0" in (letter.digit for letter in letters[1:]))
        elif part in ("valve", "exponential"):  # the amplitude comes first
            doubt += _UNUSUAL * (ranks != sorted(ranks))
    return doubt + _departure_between(parts)


def _departure_between(parts: dict[str, list[Letter]]) -> float:
    """Cost comes first and takes a, b, c; each further term keeps to its equation's alphabet."""
    cost, valve, emission, exponential = parts.values()
    doubt = 0.0
    if cost and emission:
        doubt += cost[0].position > emission[0].position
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


class _Judge:
    """Measures how far the values lie from those of real units, under a reading."""

    def __init__(self, named: Mapping[str, Sequence[float]]) -> None:
        self._named = named
        count = len(named["p_max"])
        self._rows = range(0, count, math.ceil(count / _SAMPLE))
        self._misfit = cache(self._part_misfit)

    def is_whole(self, reading: Reading) -> bool:
        """Whether the cost has a linear term, and so has the emission if it is given at all."""
        given = {*reading, *self._named}
        return "cost_lin" in given and ("em_lin" in given or "em_exp_amp" not in reading)

    def misfits(self, reading: Reading) -> list[float]:
        """Return the doubt that the values raise, for each part that has letters."""
        bases = {"valve": _PARTS["cost"], "exponential": _PARTS["emission"]}
        return [
            self._misfit(part, tuple((f, reading.get(f)) for f in (*bases.get(part, ()), *fields)))
            for part, fields in _PARTS.items()
            if not reading.keys().isdisjoint(fields)
        ]

    def _part_misfit(self, part: str, terms: tuple[tuple[str, Letter | None], ...]) -> float:
        columns = [letter.values if letter else self._named.get(field) for field, letter in terms]
        if part == "emission" and any(x and not x.subject and not any(x.values) for _, x in terms):
            return 2 * _PLAUSIBLE  # beside an empty column, the other two may be anything
        misfits = []
        for row in self._rows:
            low, high = self._named["p_min"][row], self._named["p_max"][row]
            values = [column[row] if column else 0.0 for column in columns]
            if high > 0 and any(values[-2:] if len(values) > 3 else values):
                misfits.append(_MISFITS[part](low, high, *values))
        return fmean(misfits) if misfits else 0.0


def _outside(value: float, low: float, high: float) -> float:
    """Return by how many powers of ten a value misses a range. A term that is absent fits."""
    size = abs(value)
    return (
        max(math.log10(low) - math.log10(size), math.log10(size / high), 0.0)
        if size > 1e-200
        else 0.0
    )


def _polynomial_misfit(_: float, high: float, const: float, lin: float, quad: float) -> float:
    """At full output, the linear term is about the largest, and a constant is not negligible."""
    linear = (abs(lin) or math.sqrt(abs(const * quad))) * high
    if not linear:
        return 0.0
    return _outside(quad * high**2 / linear, 1e-4, 3) + _outside(const / linear, 0.01, 3)


def _cost_misfit(low: float, high: float, const: float, lin: float, quad: float) -> float:
    return _polynomial_misfit(low, high, const, lin, quad) + _outside(lin, 0.1, 1e12)


def _level(high: float, const: float, lin: float, quad: float) -> float:
    return abs(const) + abs(lin) * high + abs(quad) * high**2 or 1.0


def _valve_misfit(low: float, high: float, *terms: float) -> float:
    """A unit has a handful of valve points, and their ripple is a small part of its cost."""
    amp, freq = terms[3:]
    count = freq * (high - low) / math.pi
    share = amp / _level(high, *terms[:3])
    return _outside(count, 0.2, 30) + _outside(share, 1e-3, 1) + _MARGIN * (amp < 0)


def _exponential_misfit(_: float, high: float, *terms: float) -> float:
    """At full output, the exponential term is at most about as large as the polynomial."""
    amp, rate = terms[3:]
    share = amp * math.exp(min(rate * high, 100)) / _level(high, *terms[:3])
    return _outside(share, 1e-5, 2) + _outside(rate * high, 0.1, 15)


_MISFITS: dict[str, Callable[..., float]] = {
    "cost": _cost_misfit,
    "valve": _valve_misfit,
    "emission": _polynomial_misfit,
    "exponential": _exponential_misfit,
}
