"""Find a proof for each period, and write the certificate with the bound that the checker finds."""

import json
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from decimal import ROUND_FLOOR, Context, Decimal, localcontext
from types import SimpleNamespace as Record

import numpy as np

from eldmodel.certificates import checker
from eldmodel.certificates.cells import Array, Cells
from eldmodel.certificates.lagrangian import Kron, Period
from eldmodel.certificates.statement import data_of, decimal
from eldmodel.certificates.tree import Node, Tree
from eldmodel.errors import DataError
from eldmodel.files.atomic import PathLike, write_text
from eldmodel.system import System

Json = dict[str, object]
Progress = Callable[[float, float | None, float | None], None]

_BOUNDS = Context(prec=13, rounding=ROUND_FLOOR)
_SHARE = 0.8  # of the checker's limits: a search may pass its budget by one step
_NUMBER_BYTES = 26


@dataclass(frozen=True, repr=False, kw_only=True)
class Certificate:
    """A case's data, a `bound` on its objective and the proof, as the JSON `text`.

    The bound is infinite if there is no dispatch. `statement` says in words what is proved. It is
    not `complete` if time, size, rounding or Ctrl-C ended the search before the gap was closed.
    """

    text: str
    bound: Decimal
    statement: str
    complete: bool
    interrupted: bool

    def save(self, path: PathLike) -> None:
        """Write the file."""
        write_text(path, self.text)

    def __repr__(self) -> str:
        return f"<Certificate: {self.statement}>"


class Draft:
    """A system's certificate without its proofs. Making one refuses what the format cannot hold."""

    def __init__(self, system: System) -> None:
        data, n, losses = data_of(system), len(system.units), system.losses
        refusal = f"{system.name} is beyond the limits of a certificate"
        if losses and 2 * n**3 // 5 > _SHARE * checker.MAX_STEPS:
            raise DataError(f"{refusal}: it has losses among {n} units")
        if 50 * n * system.periods > _SHARE * checker.MAX_STEPS:
            raise DataError(f"{refusal}: it has {n} units over {system.periods} periods")
        self._kron = None
        if losses:
            b, b0 = np.array(losses.b), np.array(losses.b0)
            self._kron = Kron.of(b, b0, losses.b00, _convexity(system))
        factors = self._kron.factors.values() if self._kron else ()
        leaf = {"price": "0", "reserve_price": "0", "tangent": ["0"] * n if losses else []}
        blank = {"bound": "0", "knots": [[]] * n, "chains": [], "tree": [leaf]}
        self._content: Json = {
            "format": checker.FORMAT,
            "format_version": checker.VERSION,
            "case": system.name,
            "bound": "0",
            "data": data,
            "factors": [[[_hint(x, 13) for x in row] for row in factor] for factor in factors],
            "proofs": [blank] * system.periods,
        }
        try:
            self._file = checker.parse((text := _laid_out(self._content) + "\n").encode())
        except checker.InvalidError as error:
            raise DataError(f"{refusal}: {error}") from None
        # What each period's search may add.
        self._steps = _SHARE * (checker.MAX_STEPS - checker.steps(self._file)) / system.periods
        self._bytes = _SHARE * (checker.MAX_BYTES - len(text)) / system.periods
        self._leaf_steps = 3 * n + bool(losses) * n * n // 5
        self._leaf_bytes = 60 + _NUMBER_BYTES * (3 + bool(losses) * n)
        if self._bytes < self._leaf_bytes + 8 * n:
            raise DataError(f"{refusal}: it has {n} units over {system.periods} periods")

    def prove(
        self,
        gap: float,
        seconds: float,
        objective: float | None = None,
        wanted: float | None = None,
        progress: Progress | None = None,
    ) -> Certificate:
        """Search until the relative `gap` is proved, and if possible a bound of `wanted`.

        `objective` is that of a known dispatch. The bound does not pass it, even if that dispatch
        is feasible only within a tolerance.
        """
        data, start = self._file.data, time.monotonic()
        periods, hours = len(data.demand), float(data.period_hours)
        upper = math.inf if objective is None or periods > 1 else objective / hours
        floor = -math.inf if wanted is None or periods > 1 else wanted / hours
        proofs, complete, interrupted = [], True, False
        with localcontext(checker.EXACT), np.errstate(over="ignore"):
            losses = checker.losses_of(self._file)
            for t in range(1, periods + 1):
                now = time.monotonic()
                deadline = now + (start + seconds - now) / (periods - t + 1)
                tree = Tree(self._period(t), gap, upper, floor)
                try:
                    while not (interrupted or tree.is_done) and self._may_grow(tree, deadline):
                        tree.step()
                        if progress:
                            shown = hours * tree.bound if periods == 1 else None
                            progress(time.monotonic() - start, objective, shown)
                except KeyboardInterrupt:
                    interrupted = True
                complete &= tree.is_proved and not interrupted
                proofs.append(self._proof(tree, t, losses))
            total = data.period_hours * sum(Decimal(str(proof["bound"])) for proof in proofs)
        if objective is not None:
            total = min(total, Decimal(objective))
        text = _laid_out(self._content | {"bound": _rounded_down(total), "proofs": proofs}) + "\n"
        try:
            claim = checker.describe(file := checker.parse(text.encode()))
        except checker.InvalidError as error:
            raise DataError(f"the proof is beyond the limits of a certificate: {error}") from None
        return Certificate(
            text=text,
            bound=file.bound,
            statement=claim,
            complete=complete,
            interrupted=interrupted,
        )

    def _period(self, t: int) -> Period:
        data = self._file.data
        hours = t * data.period_hours
        pieces = [list(checker.pieces_of(unit, hours, data.weight)) for unit in data.units]
        most = sum(unit.p_max for unit in data.units) - data.reserve
        # Knots are worth their room only if some is left for the tree.
        room = min(self._steps / 100, self._bytes / (2 * _NUMBER_BYTES))
        return Period(Cells(pieces, room), float(data.demand[t - 1]), float(most), self._kron)

    def _may_grow(self, tree: Tree, deadline: float) -> bool:
        # One step may add several knots to every unit.
        cells = tree.period.cells.count + 4 * len(tree.period.cells.pieces)
        return (
            time.monotonic() < deadline
            and 50 * cells + tree.leaves * (cells + self._leaf_steps) < self._steps
            and _NUMBER_BYTES * cells + tree.leaves * self._leaf_bytes < self._bytes
        )

    def _proof(self, tree: Tree, t: int, losses: Record | None) -> Json:
        """Return a period's proof. Its bound is the checker's own, so rounding cannot spoil it."""
        proof: Json = {
            "bound": "Infinity",
            "knots": [list(map(str, knots)) for knots in tree.period.cells.knots],
            "chains": tree.chains,
            "tree": list(map(self._entry, tree.nodes())),
        }

        def least(bound: str) -> Decimal:
            parsed = checker.read(proof | {"bound": bound}, checker.PROOF, "proof")
            return min(checker.leaf_bounds(self._file.data, losses, t, parsed))

        if math.isinf(tree.bound) and math.isinf(tree.upper) and least("Infinity") > 0:
            return proof
        return proof | {"bound": _rounded_down(min(least("0"), Decimal(tree.upper)))}

    def _entry(self, node: Node) -> Json:
        if node.split:
            return {"unit": node.split[0], "at": str(node.split[1])}
        return {
            "price": _hint(node.dual.price),
            "reserve_price": _hint(node.dual.reserve_price),
            "tangent": [_hint(x, 13) for x in node.dual.tangent] if self._kron else [],
        }


def _convexity(system: System) -> Array:
    """Estimate each unit's P² term over the price of energy."""
    cost = system.weight
    emission = (1 - cost) * (1 if system.emission_price == "max-max" else system.emission_price)
    quads, slopes = [], []
    for unit in system.units:
        curve = unit.fuels[0] if unit.fuels else unit
        quads.append(cost * curve.cost_quad + emission * unit.em_quad)
        if unit.online:
            lin = cost * curve.cost_lin + emission * unit.em_lin
            slopes.append(abs(lin + quads[-1] * (unit.p_min + unit.p_max)))
    return np.array(quads) / (np.median(slopes or [0]) or 1)


def _hint(value: float, digits: int = 17) -> str:
    return decimal(float(f"{value:.{digits}g}")) if abs(value) > 1e-80 else "0"


def _rounded_down(value: Decimal) -> str:
    if value and value.adjusted() < -80:  # The format has no exponent so small.
        return "0" if value > 0 else "-1e-80"
    value = _BOUNDS.normalize(value)
    return f"{value:f}" if abs(value.adjusted()) < 20 else str(value)


def _laid_out(value: object, depth: int = 0) -> str:
    """Return JSON with a line for each unit, row of B, list of knots and node."""
    indent = "\n" + " " * (depth + 1)
    if isinstance(value, dict) and not value.keys() & {"name", "unit", "price"}:
        lines = [f'{indent}"{key}": {_laid_out(entry, depth + 1)}' for key, entry in value.items()]
        return "{" + ",".join(lines) + "}"
    if isinstance(value, list) and any(isinstance(x, list | dict) and x for x in value):
        return "[" + ",".join(indent + _laid_out(entry, depth + 1) for entry in value) + "]"
    return json.dumps(value, separators=(",", ":"))
