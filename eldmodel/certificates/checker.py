"""Check a certificate of a lower bound for economic dispatch: python checker.py FILE

It needs Python 3.11 and nothing else. Exit status: 0 valid, 1 not valid, 2 no file was read.

The claim. Over all outputs P[i] of each period, period_hours * sum of F[i](P[i]) >= bound, where
    F = weight * cost + (1 - weight) * emission_price * emission,
    cost = cost_const + cost_lin P + cost_quad P^2 + cost_cubic P^3
           + |valve_amp sin(valve_freq (P - p_from))|, on any fuel with p_from <= P <= p_to,
    emission = em_const + em_lin P + em_quad P^2 + em_exp_amp exp(em_exp_rate P),
provided that each output is within its limits and ramps (MW/h), not strictly inside a zone, and
    sum(P) = demand + P'bP + b0.P + b00   and   sum(p_max - P) >= reserve.
Each number means its exact decimal value, and no constraint has any tolerance.

The proof. Knots cut each F into cells, on each of which a parabola lies below it. A tree splits
the outputs into boxes. Each box has prices, whose Lagrangian is nowhere in it below the bound.
Knots, factors, splits and prices are only hints: a wrong one weakens the proof, and that is all.
"""

import hashlib
import json
import re
import sys
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from decimal import ROUND_FLOOR, Context, Decimal, Inexact, InvalidOperation, localcontext
from itertools import pairwise
from math import factorial
from operator import mul
from pathlib import Path
from types import SimpleNamespace as Record
from typing import Any, NamedTuple

FORMAT, VERSION = "eldmodel-certificate", 1
MAX_BYTES, MAX_VALUES, MAX_STEPS, MAX_DEPTH = 16_000_000, 1_500_000, 20_000_000, 500

# All operators work in EXACT, where a result that would be rounded raises an error instead.
EXACT = Context(prec=20_000, traps=[Inexact, InvalidOperation])
DOWN = Context(prec=40, rounding=ROUND_FLOOR)
ZERO, HALF, INFINITY = Decimal(0), Decimal("0.5"), Decimal("Infinity")
PI = Decimal("3.1415926535897932384626433832795028841971")  # below pi, by less than 1e-40
SINE = [Decimal((-1) ** k * factorial(31) // factorial(2 * k + 1)) for k in range(16)]

Vector = list[Decimal]
Cell = tuple[Decimal, Decimal, Decimal, Decimal, Decimal]  # on [a, b], F >= c0 + c1 P + c2 P^2


class InvalidError(Exception):
    """The reason why a certificate proves nothing."""


def require(holds: object, reason: str) -> None:
    if not holds:
        raise InvalidError(reason)


# 1. Reading. A shape is a dict of exactly these keys, [the shape of each entry], a type, or a
# tuple of alternatives. Nothing in a file goes unread.

NUMBER = re.compile(r"-?[0-9]{1,40}(\.[0-9]{1,40})?([eE][-+]?[0-9]{1,2})?")
COST = ["p_from", "p_to", "cost_const", "cost_lin", "cost_quad", "cost_cubic"]
EMISSION = ["em_const", "em_lin", "em_quad", "em_exp_amp", "em_exp_rate", "emission_price"]
UNIT = {
    "name": str,
    **dict.fromkeys(["p_min", "p_max", *EMISSION], Decimal),
    **dict.fromkeys(["p_prev", "ramp_up", "ramp_down"], (None, Decimal)),
    "fuels": [dict.fromkeys([*COST, "valve_amp", "valve_freq"], Decimal)],
    "zones": [{"low": Decimal, "high": Decimal}],
}
LOSSES = {"b": [[Decimal]], "b0": [Decimal], "b00": Decimal}
DATA = {"units": [UNIT], "demand": [Decimal], "losses": (None, LOSSES)}
DATA |= dict.fromkeys(["reserve", "weight", "period_hours"], Decimal)
SPLIT = {"unit": int, "at": Decimal}
LEAF = {"price": Decimal, "reserve_price": Decimal, "tangent": [Decimal]}
BOUND = ("Infinity", Decimal)
PROOF = {"bound": BOUND, "knots": [[Decimal]], "chains": [[int]], "tree": [(SPLIT, LEAF)]}
FILE = {"format": str, "format_version": int, "case": str, "bound": BOUND, "data": DATA}
FILE |= {"factors": [[[Decimal]]], "proofs": [PROOF]}


def read(value: Any, shape: Any, place: str) -> Any:
    """Return a JSON value, which must have the shape, with Records and Decimals in it."""
    if isinstance(shape, tuple):
        if shape[0] is not SPLIT and value == shape[0]:
            return None if value is None else INFINITY
        is_split = shape[0] is SPLIT and type(value) is dict and "unit" in value
        shape = SPLIT if is_split else shape[1]
    if isinstance(shape, dict):
        require(type(value) is dict, f"{place} must be an object")
        for key in value.keys() ^ shape.keys():
            require(key in value, f"{place} lacks {key!a}")
            require(key in shape, f"{place} has the unknown key {key[:40]!a}")
        return Record(**{key: read(value[key], shape[key], f"{place}.{key}") for key in shape})
    if isinstance(shape, list):
        require(type(value) is list, f"{place} must be a list")
        return [read(entry, shape[0], f"{place}[{k}]") for k, entry in enumerate(value)]
    if shape is Decimal:
        require(type(value) is str and NUMBER.fullmatch(value), f"{place} must be a short decimal")
        return Decimal(value)
    require(type(value) is shape, f"{place} must be of type {shape.__name__}")
    return value


def without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    require(len(dict(pairs)) == len(pairs), "an object repeats a key")
    return dict(pairs)


def parse(content: bytes) -> Record:
    """Return a certificate that is well formed and not too much work, with its data's digest."""
    require(len(content) <= MAX_BYTES, f"the file is larger than {MAX_BYTES:,} bytes")
    require(sum(map(content.count, b",[{")) <= MAX_VALUES, "the file holds too many values")
    try:
        raw = json.loads(content.decode("utf-8-sig"), object_pairs_hook=without_repeats)
    except (ValueError, RecursionError):
        raise InvalidError("the file is not JSON, or is cut short or nested too deeply") from None
    require(type(raw) is dict and raw.get("format") == FORMAT, "the file is not a certificate")
    require(raw.get("format_version") == VERSION, f"only format_version {VERSION} is known")
    file = read(raw, FILE, "file")
    data, n = file.data, len(file.data.units)
    require(n and data.demand, "there must be a unit and a period")
    require(0 <= data.weight <= 1 and data.period_hours > 0, "weight or period_hours is wrong")
    for unit in data.units:
        ends = [end for fuel in unit.fuels for end in (fuel.p_from, fuel.p_to)]
        require(ends == sorted(ends) and ends[1:-1:2] == ends[2::2], "a unit's fuels must meet")
        require(ends and ends[0] <= unit.p_min <= unit.p_max <= ends[-1], "fuels must span limits")
        require(all(zone.low < zone.high for zone in unit.zones), "a zone must end above its start")
    require(len(file.factors) == (2 if data.losses else 0), "losses, and only they, need 2 factors")
    rows = [data.losses.b, data.losses.b0, *data.losses.b, *file.factors] if data.losses else []
    rows += [proof.knots for proof in file.proofs]
    require(all(len(row) == n for row in rows), "b, b0, factors and knots need an entry per unit")
    require(len(file.proofs) == len(data.demand), "there must be one proof for each period")
    require(steps(file) <= MAX_STEPS, f"checking would take more than {MAX_STEPS:,} steps")
    canonical = json.dumps(raw["data"], sort_keys=True, separators=(",", ":"))
    file.sha256 = hashlib.sha256(canonical.encode()).hexdigest()
    return file


def steps(file: Record) -> int:
    """Estimate the work, in steps of a microsecond or two."""
    n = len(file.data.units)
    pieces = sum(len(unit.fuels) * (len(unit.zones) + 1) for unit in file.data.units)
    total = sum(n * len(row) for factor in file.factors for row in factor) // 5
    for proof in file.proofs:
        cells, leaves = pieces + sum(map(len, proof.knots)), len(proof.tree) // 2 + 1
        total += 50 * cells + leaves * (cells + 3 * n + bool(file.factors) * n * n // 5)
    return total


# 2. Parabolas below each unit's objective.


class Piece(NamedTuple):
    """On [low, high], F = const + lin P + quad P^2 + cubic P^3 + the ripple + the exponential."""

    const: Decimal
    lin: Decimal
    quad: Decimal
    cubic: Decimal
    low: Decimal
    high: Decimal
    amp: Decimal  # the ripple is amp |sin(freq (P - origin))|, where amp, freq, P - origin >= 0
    freq: Decimal
    origin: Decimal
    exp_amp: Decimal
    exp_rate: Decimal


def pieces_of(unit: Record, hours: Decimal, weight: Decimal, scale: int = 1) -> Iterator[Piece]:
    """Yield scale * F on closed ranges that hold every output allowed so long after p_prev."""
    low, high = unit.p_min, unit.p_max
    if unit.p_prev is not None and unit.ramp_down is not None:
        low = max(low, unit.p_prev - hours * unit.ramp_down)
    if unit.p_prev is not None and unit.ramp_up is not None:
        high = min(high, unit.p_prev + hours * unit.ramp_up)
    w, v = scale * weight, scale * (1 - weight) * unit.emission_price
    zones = sorted((zone.low, zone.high) for zone in unit.zones)
    for fuel in unit.fuels:
        const, lin = w * fuel.cost_const + v * unit.em_const, w * fuel.cost_lin + v * unit.em_lin
        polynomial = const, lin, w * fuel.cost_quad + v * unit.em_quad, w * fuel.cost_cubic
        ripple = w * abs(fuel.valve_amp), abs(fuel.valve_freq), fuel.p_from
        start = max(low, fuel.p_from)
        for zone_low, zone_high in [*zones, (INFINITY, INFINITY)]:
            if start <= (end := min(high, fuel.p_to, zone_low)):
                yield Piece(*polynomial, start, end, *ripple, v * unit.em_exp_amp, unit.em_exp_rate)
            start = max(start, zone_high)


def sine_below(u: Decimal) -> Decimal:
    """For 0 <= u < 4: a Taylor sum that ends on a negative term is below sin(u)."""
    u = DOWN.plus(u)  # which moves u, and so its sine, by less than 1e-39
    total, square = ZERO, u * u
    for coefficient in reversed(SINE):
        total = total * square + coefficient
    return DOWN.divide(total * u, SINE[0]) - Decimal("1e-39")


def ripple_below(piece: Piece, a: Decimal, b: Decimal) -> Vector:
    """Return the values at a and b of a line that is below the ripple between them."""
    (arch, u), (last, v) = (divmod(piece.freq * (x - piece.origin), PI) for x in (a, b))
    if not piece.amp or arch != last:
        return [ZERO, ZERO]
    # The sine is concave on [0, PI], and each PI taken for pi moves |sin| by less than 1e-40.
    return [piece.amp * (sine_below(angle) - arch * Decimal("1e-40")) for angle in (u, v)]


def exponential(piece: Piece, x: Decimal) -> Vector:
    """Return a lower and an upper bound on the exponential term at x."""
    if not piece.exp_amp:
        return [ZERO, ZERO]
    require((power := piece.exp_rate * x) <= 200, "em_exp_rate * P is above 200")
    near = DOWN.exp(max(power, Decimal(-200)))  # decimal's exp is correctly rounded, to the nearest
    ends = DOWN.next_minus(near) if power > -200 else ZERO, DOWN.next_plus(near)
    return sorted(piece.exp_amp * end for end in ends)


def cell_of(piece: Piece, a: Decimal, b: Decimal) -> Cell:
    """If g'' <= 2m on [a, b], then g >= its chord + m (P - a)(P - b). Here g = cubic + exp."""
    (exp_a, most_a), (exp_b, most_b) = exponential(piece, a), exponential(piece, b)
    # The second derivative of either term is monotone, and so greatest at an end.
    m = 3 * max(piece.cubic * a, piece.cubic * b) + HALF * piece.exp_rate**2 * max(most_a, most_b)
    ripple_a, ripple_b = ripple_below(piece, a, b)
    at_a, at_b = piece.cubic * a**3 + exp_a + ripple_a, piece.cubic * b**3 + exp_b + ripple_b
    slope = DOWN.divide(at_b - at_a, b - a) if a < b else ZERO
    const = piece.const + at_a - slope * a + m * a * b
    return a, b, const, piece.lin + slope - m * (a + b), piece.quad + m


def cells_of(pieces: list[Piece], knots: Vector) -> Iterator[Cell]:
    knots = sorted(knots)
    for piece in pieces:
        inner = knots[bisect_right(knots, piece.low) : bisect_left(knots, piece.high)]
        for a, b in pairwise([piece.low, *inner, piece.high]):
            yield cell_of(piece, a, b)


def least(cells: list[Cell], low: Decimal, high: Decimal, lin: Decimal, quad: Decimal) -> Decimal:
    """Return a lower bound on F + lin P + quad P^2 over the allowed outputs in [low, high]."""
    best = INFINITY
    for a, b, c0, c1, c2 in cells:
        if (a := max(a, low)) <= (b := min(b, high)):
            c1, c2 = c1 + lin, c2 + quad
            if 2 * c2 * a < -c1 < 2 * c2 * b:  # it is convex, with its vertex between a and b
                best = min(best, c0 + DOWN.divide(-c1 * c1, 4 * c2))
            else:
                best = min(best, c0 + (c1 + c2 * a) * a, c0 + (c1 + c2 * b) * b)
    return best


# 3. Losses.


def dot(x: Vector, y: Vector) -> Decimal:
    """The shorter vector counts as filled with zeros."""
    return sum(map(mul, x, y), ZERO)


def losses_of(file: Record) -> Record | None:
    """Return the losses with b made symmetric, and for s = 1, -1: s x'bx >= sum d[s][i] x[i]^2.

    For any matrix L, s x'bx = |L'x|^2 + x'Rx with R = s b - LL', and 2|xy| <= x^2 + y^2.
    """
    if (given := file.data.losses) is None:
        return None
    units = range(len(given.b))
    b = [[HALF * (given.b[i][j] + given.b[j][i]) for j in units] for i in units]
    d: dict[int, Vector] = {1: [], -1: []}
    for sign, factor in zip((1, -1), file.factors, strict=True):
        for i in units:
            rest = [sign * b[i][j] - dot(factor[i], factor[j]) for j in units]
            d[sign].append(rest[i] - sum(abs(rest[j]) for j in units if j != i))
    return Record(b=b, b0=given.b0, b00=given.b00, d=d)


# 4. The tree.


def may_precede(first: list[Piece], second: list[Piece]) -> bool:
    """Whether two units allow the same outputs, and F[second] - F[first] never falls.

    If the second then gives more than the first, swapping their outputs costs nothing more.
    """
    if not first or [piece[3:] for piece in first] != [piece[3:] for piece in second]:
        return False
    pairs = zip(first, second, strict=True)
    more = [(q.const - p.const, q.lin - p.lin, q.quad - p.quad) for p, q in pairs]
    slopes = [more[0][1] + 2 * more[0][2] * end for end in (first[0].low, first[-1].high)]
    return all(each == more[0] for each in more) and min(slopes) >= 0


def leaves_of(proof: Record, pieces: list[list[Piece]]) -> Iterator[tuple[Record, Vector, Vector]]:
    """Yield each leaf and its box. The boxes cover every dispatch that falls along each chain."""
    n, chained = len(pieces), [i for chain in proof.chains for i in chain]
    require(all(0 <= i < n for i in chained), "a chain names no unit")
    require(len(set(chained)) == len(chained), "the chains hold a unit twice")
    for i, j in (pair for chain in proof.chains for pair in pairwise(chain)):
        require(may_precede(pieces[i], pieces[j]), f"units {i} and {j} cannot be put in order")
    places = {i: (chain, k) for chain in proof.chains for k, i in enumerate(chain)}
    boxes = [([-INFINITY] * n, [INFINITY] * n)]
    for node in proof.tree:
        require(0 < len(boxes) <= MAX_DEPTH, "a tree goes on after its end, or is too deep")
        lows, highs = boxes.pop()
        if hasattr(node, "price"):
            yield node, lows, highs
            continue
        require(0 <= node.unit < n, "a split names no unit")
        chain, k = places.get(node.unit, ([node.unit], 0))
        raised, lowered = list(lows), list(highs)
        for i in chain[: k + 1]:
            raised[i] = max(lows[i], node.at)
        for i in chain[k:]:
            lowered[i] = min(highs[i], node.at)
        boxes += [(raised, highs), (lows, lowered)]  # P <= at comes next, and later P >= at
    require(not boxes, "a tree leaves some outputs uncovered")


def leaf_bounds(data: Record, losses: Record | None, t: int, proof: Record) -> Iterator[Decimal]:
    """Yield for each box of period t a lower bound on the Lagrangian, which at a dispatch is <= F:

    sum(F) + price (demand + loss - sum(P)) + reserve_price (reserve - sum(p_max - P)).
    To prove that there is no dispatch, F is taken as 0.
    """
    n, scale = len(data.units), int(proof.bound < INFINITY)
    require(not (losses and proof.chains), "units cannot be put in order if there are losses")
    pieces = [
        list(pieces_of(unit, t * data.period_hours, data.weight, scale)) for unit in data.units
    ]
    cells = [list(cells_of(*each)) for each in zip(pieces, proof.knots, strict=True)]
    shortfall = data.reserve - sum(unit.p_max for unit in data.units)
    for leaf, lows, highs in leaves_of(proof, pieces):
        price, z = leaf.price, leaf.tangent
        require(leaf.reserve_price >= 0, "a reserve_price is negative")
        require(len(z) == (n if losses else 0), "a tangent has the wrong length")
        total = price * data.demand[t - 1] + leaf.reserve_price * shortfall
        total += price * losses.b00 if losses else 0
        for i in range(n):
            lin, quad = leaf.reserve_price - price, ZERO
            if losses:  # P'bP = 2 z'bP - z'bz + x'bx with x = P - z, and d bounds price x'bx
                bz, quad = dot(losses.b[i], z), abs(price) * losses.d[1 if price >= 0 else -1][i]
                lin += price * (losses.b0[i] + 2 * bz) - 2 * quad * z[i]
                total += (quad * z[i] - price * bz) * z[i]
            total += least(cells[i], lows[i], highs[i], lin, quad)
        yield total


def check(file: Record) -> str:
    """Return what a parsed certificate proves, or raise InvalidError."""
    data = file.data
    with localcontext(EXACT):
        total = data.period_hours * sum(proof.bound for proof in file.proofs)
        require(file.bound <= total, f"the periods' bounds give only {total:.15g}")
        losses = losses_of(file)
        for t, proof in enumerate(file.proofs, 1):
            for k, value in enumerate(leaf_bounds(data, losses, t, proof), 1):
                holds = value >= proof.bound if proof.bound < INFINITY else value > 0
                require(holds, f"leaf {k} of period {t} proves only {value:.15g}")
    return describe(file)


def describe(file: Record) -> str:
    data, units, periods = file.data, file.data.units, len(file.data.demand)
    what = "a cost" if data.weight == 1 else f"an objective (weight {data.weight} on cost)"
    claim = f" with {what} below {file.bound}" if file.bound < INFINITY else ""
    present = {
        "valve points": any(fuel.valve_amp for unit in units for fuel in unit.fuels),
        "zones": any(unit.zones for unit in units),
        "fuels": any(len(unit.fuels) > 1 for unit in units),
        "ramps": any((unit.ramp_up, unit.ramp_down) != (None, None) for unit in units),
        "losses": data.losses,
        f"{data.reserve} MW of reserve": data.reserve,
    }
    demand = " to ".join(map(str, sorted({min(data.demand), max(data.demand)})))
    facts = [f"{len(units)} unit(s)", f"{periods} period(s) of {data.period_hours} h"]
    facts += [f"a demand of {demand} MW", *filter(present.get, present)]
    weaker = " The periods are bounded alone, without the ramps between them: the bound is weaker."
    return (
        f"No dispatch{claim} meets the constraints exactly."
        f"{weaker if periods > 1 and present['ramps'] and claim else ''} "
        f"The data, which the file calls {file.case[:60]!a}, have {', '.join(facts)}. "
        f"Their SHA-256 is {file.sha256}."
    )


def main(arguments: list[str]) -> int:
    try:
        (path,) = arguments
        with Path(path).open("rb") as stream:
            print("VALID.", check(parse(stream.read(MAX_BYTES + 1))))
    except InvalidError as error:
        print("NOT VALID:", error)
        return 1
    except (OSError, ValueError) as error:
        print(f"usage: python checker.py FILE ({error})", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
