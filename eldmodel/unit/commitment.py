"""The rules for starting and stopping a unit, in whole periods."""

import math
from collections.abc import Sequence
from typing import NamedTuple


class Commitment(NamedTuple):
    """Once started a unit runs for `up` periods, and once stopped it rests for `down`.

    It `was_on` or off for `hours_before` the first period, and stays so for `held` periods.
    A start costs `hot_cost` after at most `hot_hours` off, and otherwise `cold_cost`.
    """

    up: int
    down: int
    was_on: bool
    hours_before: float
    held: int
    hot_cost: float
    cold_cost: float
    hot_hours: float

    def first_conflict(self, states: Sequence[int | None]) -> int | None:
        """Return the index of the first of the given states that the minimum times forbid."""
        # For off and for on, the fewest periods that the unit must yet stay so, if it can be so.
        left = {int(self.was_on): self.held}
        for t, state in enumerate(states):
            free = [own for own, periods in left.items() if not periods]
            left = {1 - own: (self.up, self.down)[own] for own in free} | left
            left = {own: max(periods - 1, 0) for own, periods in left.items() if state != 1 - own}
            if not left:
                return t
        return None


def whole_periods(hours: float, period_hours: float) -> int:
    """Round a time up to whole periods, though not for the rounding error of 0.3 / 0.1."""
    return math.ceil(max(hours / period_hours - 1e-9, 0))
