"""What the audits of the equipment find."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from eldmodel.violation import Violation


@dataclass
class Findings:
    """What is broken, and for each period the MW given in an area and the costs in $/h.

    `costs` are running costs, and `other_costs` are by part. `shed` is in MW. `off` has each unit
    with each period, from 1, in which it does not run.
    """

    violations: list[Violation] = field(default_factory=list)
    supplies: list[tuple[str | None, Sequence[float]]] = field(default_factory=list)
    costs: list[Sequence[float]] = field(default_factory=list)
    other_costs: dict[str, list[float]] = field(default_factory=dict)
    shed: list[float] = field(default_factory=list)
    off: set[tuple[str, int]] = field(default_factory=set)

    def check(
        self,
        kind: str,
        name: str | None,
        period: int,
        what: str,
        value: float,
        low: float,
        high: float,
        stated: float | None = None,
    ) -> float:
        """Note a value that is not from `low` to `high`, and return it.

        One that the dispatch has `stated` must be the same, and then takes its place.
        """
        if stated is not None:
            value = self.check(kind, name, period, f"{what}, as stated,", stated, value, value)
        if not low <= value <= high:
            side, end = ("below", low) if value < low else ("above", high)
            due = f"not {end:.10g}" if low == high else f"{side} {end:.10g}"
            detail = f"{what} is {value:.10g}, {due}"
            self.violations.append(Violation(kind, name, period, abs(value - end), detail))
        return value
