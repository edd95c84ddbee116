"""Make pieces of the disjunctions on one variable, and big-M rows of the other linear ones."""

import math
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

from eldmodel.deadline import paced
from eldmodel.feasibility import ROUNDING
from eldsolvers.problem.arrays import Component
from eldsolvers.reading.draft import (
    ROUNDED_ZERO,
    Alternative,
    Choice,
    Draft,
    InfeasibleModelError,
    Piece,
    Row,
    play,
    refusal,
)
from eldsolvers.reading.terms.forms import Form


class _Range(NamedTuple):
    """An alternative as a range of the subject, and the payoff variable's value on it."""

    disjunct: Component
    low: float
    high: float
    payoff: Form | None
    play: float


def choices_as_pieces(draft: Draft) -> None:
    """Leave the draft with only the choices that need binaries."""
    if not draft.choices:
        return
    seen = {id(variable) for variable in draft.variables}
    uses = Counter(i for row in draft.rows for i in row.form.variables())
    uses.update(draft.objective.nonlinear_variables() | draft.kept | draft.pieces.keys())
    scopes = [choice.variables() for choice in draft.choices]
    uses.update(i for scope in scopes for i in scope)
    choices, draft.choices = draft.choices, []
    for choice, scope in paced(zip(choices, scopes, strict=True)):
        flags = (id(each.disjunct.binary_indicator_var) for each in choice.alternatives)
        unseen = choice.disjunction is not None and seen.isdisjoint(flags)
        if not (unseen and _as_pieces(draft, choice, scope, uses)):
            draft.choices.append(choice)
    draft.objective.prune()


def choices_as_rows(draft: Draft) -> None:
    """Leave the draft without choices, by a binary for each disjunct and big-M rows."""
    numbers = (
        {id(variable): i for i, variable in enumerate(draft.variables)} if draft.choices else {}
    )
    for choice in paced(draft.choices):
        flags = (id(each.disjunct.binary_indicator_var) for each in choice.alternatives)
        _as_big_m(draft, choice, [numbers.get(flag) for flag in flags])
    draft.choices = []


def resolve_parabolas(draft: Draft) -> None:
    """Make pieces of each zone that is written as (x − low)·(x − high) ≥ 0."""
    remaining = []
    for row in draft.rows:
        if (zone := _zone_of(row)) is None:
            remaining.append(row)
            continue
        x, low, high, error = zone
        offered = [Piece(-math.inf, low, None, error), Piece(high, math.inf, None, error)]
        draft.pieces[x] = _pieces_left(draft, x, offered, row.component)
    draft.rows = remaining


def resolve_epigraphs(draft: Draft) -> None:
    """Make pieces of each cost that is the greatest of some straight lines in one variable."""
    held = draft.kept | draft.objective.nonlinear_variables() | draft.pieces.keys()
    held.update(*(choice.variables() for choice in draft.choices))
    paid = (y for y, price in draft.objective.lin.items() if price > 0 and y not in held)
    rows = {y: list[Row]() for y in paid if draft.upper[y] == math.inf and not draft.integer[y]}
    for row in draft.rows if rows else ():
        for y in rows.keys() & row.form.variables():
            rows[y].append(row)
    gone = {id(row) for y, own in rows.items() if _as_envelope(draft, y, own) for row in own}
    draft.rows = [row for row in draft.rows if id(row) not in gone]


def _as_envelope(draft: Draft, y: int, rows: list[Row]) -> bool:
    subjects = {i for row in rows for i in row.form.variables()} - {y}
    if len(subjects) != 1 or not all(row.form.is_affine for row in rows):
        return False
    x, price = subjects.pop(), draft.objective.lin[y]
    if draft.integer[x] or math.isinf(draft.upper[x] - draft.lower[x]) or len(rows) < 2:
        return False
    if any(math.isfinite(row.upper if row.form.lin[y] > 0 else row.lower) for row in rows):
        return False
    lines = [line for row in rows if (line := _payoff(row, y, price))]
    lines += [Form(draft.lower[y])] * math.isfinite(draft.lower[y])
    offered, low = list[Piece](), draft.lower[x]
    line = max(lines, key=lambda each: each.at({x: low}))
    while True:
        slope = line.lin.get(x, 0.0)
        steeper = [each for each in lines if each.lin.get(x, 0.0) > slope]
        meets = [(line.const - each.const) / (each.lin.get(x, 0.0) - slope) for each in steeper]
        high = min(max(min(meets, default=math.inf), low), draft.upper[x])
        offered += [Piece(low, high, Form().add(line, price))] * (high > low or not offered)
        if high == draft.upper[x]:
            break
        line, low = steeper[meets.index(min(meets))], high
    draft.pieces[x] = _pieces_left(draft, x, offered, rows[0].component)

    def recover(values: list[float]) -> None:
        values[y] = max(each.at(values) for each in lines)

    draft.removed.add(y)
    draft.recoveries.append(recover)
    del draft.objective.lin[y]
    return True


def _zone_of(row: Row) -> tuple[int, float, float, float] | None:
    """Return the variable, the two roots, and how far rounding may have moved them."""
    form = row.form
    if form.atoms or len(form.quad) != 1 or len(form.variables()) != 1:
        return None
    (((x, _), quad),) = form.quad.items()
    limit, other = (row.lower, row.upper) if quad > 0 else (row.upper, row.lower)
    middle = -form.lin.get(x, 0.0) / (2 * quad)
    square = middle**2 + (limit - form.const) / quad
    if math.isfinite(other) or not square > 0:
        return None
    half = math.sqrt(square)
    error = ROUNDING / 10 * (middle**2 + row.size / abs(quad)) / half
    return x, middle - half, middle + half, error


def _pieces_left(draft: Draft, x: int, offered: list[Piece], component: Component) -> list[Piece]:
    before = draft.pieces.get(x, [Piece(draft.lower[x], draft.upper[x])])
    pieces = _merged([piece for old in before for new in offered if (piece := overlap(old, new))])
    if not pieces:
        raise InfeasibleModelError(
            f"{draft.variables[x].name} must lie from {draft.lower[x]:g} to {draft.upper[x]:g}, "
            f"and {component.name} forbids all that is left of that"
        )
    return pieces


def _as_pieces(draft: Draft, choice: Choice, scope: set[int], uses: Counter[int]) -> bool:
    """Zones restrict one variable. Fuels also set a payoff, which only the objective uses."""
    alternatives = [each for each in choice.alternatives if _constants_hold(each)]
    if not alternatives:
        raise InfeasibleModelError(f"no disjunct of {choice.disjunction.name} can hold")
    if not scope:
        for each in choice.alternatives:
            chosen = each.disjunct is alternatives[0].disjunct
            draft.decided.append((each.disjunct.binary_indicator_var, float(chosen)))
        return True
    roles: list[tuple[int, int | None]] = [(x, None) for x in scope if len(scope) == 1]
    if len(scope) == 2:
        pairs = sorted(scope), sorted(scope, reverse=True)
        roles = [(x, y) for x, y in pairs if uses[y] == 1 and not draft.integer[y]]
    for subject, payoff in roles:
        ranges = [_range(draft, each, subject, payoff) for each in alternatives]
        if None not in ranges:
            return _restrict(draft, choice, subject, payoff, [each for each in ranges if each])
    return False


def _constants_hold(alternative: Alternative) -> bool:
    constant = [row for row in alternative.rows if row.form.is_constant]
    return not any(row.constant_breach() for row in constant)


def _range(draft: Draft, alternative: Alternative, x: int, y: int | None) -> _Range | None:
    low, high, give = -math.inf, math.inf, 0.0
    payoffs = []
    for row in alternative.rows:
        if y is not None and y in row.form.variables():
            payoffs.append(_payoff(row, y, draft.objective.lin.get(y, 0.0)))
        elif not row.form.is_affine:
            return None
        elif row.form.lin:
            limits = row.as_limits()
            low, high, give = max(low, limits[0]), min(high, limits[1]), max(give, limits[2])
    if y is None:
        return _Range(alternative.disjunct, low, high, None, give)
    if len(payoffs) != 1 or (payoff := payoffs[0]) is None:
        return None
    least, most = max(low, draft.lower[x]), min(high, draft.upper[x])
    if least <= most and not draft.implies_bounds(y, payoff.span({x: least}, {x: most})):
        return None
    return _Range(alternative.disjunct, low, high, payoff, give)


def _payoff(row: Row, y: int, price: float) -> Form | None:
    """Return y's value by a row that sets it, or that stops the objective pressing it further."""
    if y in row.form.nonlinear_variables():
        return None
    pressed = price * row.form.lin[y]
    limit = row.lower if pressed > 0 or (not pressed and math.isfinite(row.lower)) else row.upper
    return row.form.solved_for(y, limit) if math.isfinite(limit) else None


def _restrict(draft: Draft, choice: Choice, x: int, y: int | None, ranges: list[_Range]) -> bool:
    price = 0.0 if y is None else draft.objective.lin.get(y, 0.0)
    offered = [
        Piece(low, high, Form().add(payoff, price) if price and payoff else None, give)
        for _, low, high, payoff, give in ranges
    ]
    pieces = _pieces_left(draft, x, offered, choice.disjunction)
    if any(below.high > above.low for below, above in pairwise(pieces)):
        return False
    draft.pieces[x] = pieces
    indicators = {
        id(each.disjunct): draft.add_binary(each.disjunct.binary_indicator_var)
        for each in choice.alternatives
    }

    def recover(values: list[float]) -> None:
        def rank(each: _Range) -> tuple[float, float]:
            outside = max(each.low - values[x], values[x] - each.high, 0.0)
            outside = max(outside - each.play, 0.0)
            return outside, price * each.payoff.at(values) if each.payoff else 0.0

        best = min(ranges, key=rank)
        for disjunct, indicator in indicators.items():
            values[indicator] = float(disjunct == id(best.disjunct))
        if y is not None and best.payoff:
            values[y] = best.payoff.at(values)

    draft.removed.update(indicators.values())
    draft.recoveries.append(recover)
    if y is not None:
        draft.removed.add(y)
        draft.objective.lin.pop(y, None)
    return True


def overlap(first: Piece, second: Piece) -> Piece | None:
    """Return what two pieces share. If they all but meet, that is the firmer of their ends."""
    lower, upper = (first, second) if first.high <= second.high else (second, first)
    low, high = max(first.low, second.low), lower.high
    give = max(first.play, second.play)
    if low > high:
        if low - high > max(give, play(abs(low)), ROUNDED_ZERO * (abs(low) <= ROUNDED_ZERO)):
            return None
        low = high = high if lower.play <= upper.play else low
    extra = first.extra or second.extra
    if first.extra and second.extra:
        extra = Form().add(first.extra).add(second.extra)
    return Piece(low, high, extra, give)


def _merged(pieces: list[Piece]) -> list[Piece]:
    merged: list[Piece] = []
    for piece in sorted(pieces, key=lambda piece: (piece.low, piece.high)):
        last = merged[-1] if merged else None
        if last and piece.low <= last.high and piece.extra == last.extra:
            merged[-1] = last._replace(high=max(piece.high, last.high))
        elif last and 0 < last.high - piece.low <= piece.play and last.high <= piece.high:
            merged.append(piece._replace(low=last.high))
        else:
            merged.append(piece)
    return merged


def _as_big_m(draft: Draft, choice: Choice, known: list[int | None]) -> None:
    indicators = [
        draft.add_binary(alternative.disjunct.binary_indicator_var) if number is None else number
        for alternative, number in zip(choice.alternatives, known, strict=True)
    ]
    for indicator, alternative in zip(indicators, choice.alternatives, strict=True):
        for row in alternative.rows:
            draft.rows += _switched(draft, row, (indicator, *alternative.outer))
    if choice.disjunction is not None:
        most = 1.0 if choice.disjunction.xor else math.inf
        total = Form(lin=dict.fromkeys(indicators, 1.0))
        draft.rows.append(Row(choice.disjunction, total, 1.0, most))


def _switched(draft: Draft, row: Row, switches: tuple[int, ...]) -> list[Row]:
    """Return rows that are `row` where every switch is 1, and always hold where one is 0."""
    on = Form(1.0 - len(switches), dict.fromkeys(switches, 1.0))
    if row.form.is_constant:
        return [Row(row.component, on, -math.inf, 0.0)] if row.constant_breach() else []
    least, most = row.form.span(draft.lower, draft.upper)
    rows = []
    for limit, reach, way in ((row.lower, least, -1), (row.upper, most, 1)):
        if math.isinf(limit) or way * reach <= way * limit:
            continue
        if math.isinf(reach):
            raise refusal(row.component, "its variables need finite bounds, as it is in a disjunct")
        form = Form().add(on, reach - limit).add(row.form).prune()
        rows.append(Row(row.component, form, *sorted((reach, -way * math.inf))))
    return rows
