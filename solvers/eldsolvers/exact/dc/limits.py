"""The limits of the DC flow as rows on the outputs."""

from typing import Any, NamedTuple

import numpy as np

from eldmodel.feasibility import TOLERANCE
from eldnetworks.block.limits import OutageRatings
from eldsolvers.problem.arrays import FEASIBILITY, Problem
from eldsolvers.problem.derived import Named, with_rows
from eldsolvers.problem.rows import rows_from

INTACT = -1


class Dense(NamedTuple):
    """lower ≤ factors·p ≤ upper, for the outputs p of each row's own period."""

    factors: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


class LineLimits:
    """Each limit is known by a key: its period, its line, and the line that is lost or `INTACT`."""

    def __init__(self, problem: Problem) -> None:
        network = problem.grid
        self.problem, self.network, self.layout = problem, network, network.layout
        dc, periods = self.layout.dc, network.periods
        self._columns = network.columns(problem)
        self._lower = network.dispatch(problem, problem.lower)
        self._upper = network.dispatch(problem, problem.upper)
        self._supply = np.array(network.demand) + dc.shunt_load.sum()
        self._idle = np.array([dc.flows(-period.withdrawal.real) for period in periods])
        self._rating = np.array([period.rating[0] for period in periods])
        angles = np.array([[period.angle_min, period.angle_max] for period in periods])
        by_angle = (angles - network.grid.branches.shift) * dc.susceptance
        by_angle = np.where(dc.susceptance > 0, by_angle, by_angle[:, ::-1])
        self._least = np.maximum(by_angle[:, 0], -self._rating)
        self._most = np.minimum(by_angle[:, 1], self._rating)
        self.secure = self.layout.network.security
        self._labels = list(network.block.parent_block().periods)
        self.outage_ratings = OutageRatings(network.block)

    def intact(self) -> np.ndarray:
        """Return the keys of the limits on the whole grid that some dispatch could break."""
        limited = np.argwhere(np.isfinite(self._least) | np.isfinite(self._most))
        return self.can_bind(np.column_stack([limited, np.full(len(limited), INTACT)]))

    def outages(self, most: int) -> np.ndarray | None:
        """Return the same for the limits after an outage, or None if over `most` need a look."""
        lodf, lines, keys = self.layout.dc.lodf, np.arange(self._rating.shape[1]), []
        for t, idle in enumerate(self._idle):
            least, greatest = self._extremes(self.layout.ptdf, np.full(len(lines), t))
            middle, half = idle + (least + greatest) / 2, (greatest - least) / 2
            largest = abs(middle[:, None] + lodf * middle) + half[:, None] + abs(lodf) * half
            rating = self.outage_ratings.of(t)
            pairs = np.argwhere(~(largest <= rating) & np.isfinite(rating))
            keys.append(np.insert(pairs, 0, t, axis=1))
            if sum(map(len, keys)) > most:
                return None
        return self.can_bind(np.concatenate(keys))

    def broken_outages(self, x: np.ndarray) -> np.ndarray:
        """Return the key of each line's worst outage at `x`, where that overloads it."""
        keys = []
        flows = self._idle + self.network.dispatch(self.problem, x) @ self.layout.ptdf.T
        for t, flow in enumerate(flows):
            pairs = self.layout.dc.worst_outages(flow, self.outage_ratings.of(t), 2 * FEASIBILITY)
            keys.append(np.insert(pairs, 0, t, axis=1))
        return np.concatenate(keys)

    def can_bind(self, keys: np.ndarray) -> np.ndarray:
        """Return the keys of those limits that some balanced dispatch breaks."""
        factors, lower, upper = self._dense(keys)
        least, greatest = self._extremes(factors, keys[:, 0])
        return keys[~((least >= lower - FEASIBILITY) & (greatest <= upper + FEASIBILITY))]

    def unavoidable(self, keys: np.ndarray) -> str:
        """Say which limit every balanced dispatch breaks, if there are both."""
        outside = np.maximum(self._lower.sum(1) - self._supply, self._supply - self._upper.sum(1))
        if outside.max() > TOLERANCE:
            return ""
        factors, lower, upper = self._dense(keys)
        least, greatest = self._extremes(factors, keys[:, 0])
        excess = np.nan_to_num(np.fmax(least - upper, lower - greatest))
        if excess.max(initial=0.0) <= FEASIBILITY:
            return ""
        name = self._component(*keys[excess.argmax()]).name
        return f"Every dispatch breaks {name}, by at least {excess.max():.6g} MW."

    def imposed(self, keys: np.ndarray) -> Problem:
        """Return the problem with the limits `keys` as its last linear rows, and no network."""
        factors, lower, upper = self._dense(keys)
        columns = self._columns[keys[:, 0]]
        fixed = (factors * np.where(columns < 0, self._lower[keys[:, 0]], 0.0)).sum(axis=1)
        row, unit = np.nonzero(columns >= 0)
        entries = row, columns[row, unit], factors[row, unit]
        rows = rows_from([entries], lower - fixed, upper - fixed)
        return with_rows(self.problem, rows, [self._component(*key) for key in keys.tolist()])

    def flow_values(self, keys: np.ndarray, duals: np.ndarray) -> np.ndarray:
        """Return what the limits, with these duals, make each flow worth in each period."""
        worth = np.zeros(self._rating.shape)
        period, line, lost = keys.T
        np.add.at(worth, (period, line), duals)
        np.add.at(worth, (period, lost), duals * self._shares(keys))
        return worth

    def _shares(self, keys: np.ndarray) -> np.ndarray:
        shares, after = np.zeros(len(keys)), keys[:, 2] != INTACT
        if after.any():
            shares[after] = self.layout.dc.lodf[keys[after, 1], keys[after, 2]]
        return shares

    def _dense(self, keys: np.ndarray) -> Dense:
        period, line, lost = keys.T
        shares, ptdf, stated = (
            self._shares(keys),
            self.layout.ptdf,
            self.outage_ratings.stated[line],
        )
        factors = ptdf[line] + shares[:, None] * ptdf[lost]
        idle = self._idle[period, line] + shares * self._idle[period, lost]
        least = np.where(lost == INTACT, self._least[period, line], -stated)
        most = np.where(lost == INTACT, self._most[period, line], stated)
        return Dense(np.where(abs(factors) < 1e-12, 0.0, factors), least - idle, most - idle)

    def _extremes(self, factors: np.ndarray, period: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the range of each row over balanced dispatches, or NaN if units are unbounded."""
        lower, extremes = self._lower[period], []
        with np.errstate(invalid="ignore"):
            spare = (self._supply[period] - lower.sum(axis=1))[:, None]
            ascending = np.argsort(factors, axis=1)
            # The extreme fills the units in the order of their factors.
            for order in (ascending, ascending[:, ::-1]):
                room = np.take_along_axis(self._upper[period] - lower, order, axis=1)
                filled = np.clip(spare - (np.cumsum(room, axis=1) - room), 0.0, room)
                added = np.take_along_axis(factors, order, axis=1) * filled
                extremes.append((factors * lower + added).sum(axis=1))
        return extremes[0], extremes[1]

    def _component(self, period: int, line: int, lost: int) -> Any:
        block, names = self.network.block, self.network.grid.branches.name
        t = self._labels[period]
        if lost != INTACT:
            return Named(
                f"the limit of {names[line]} after the loss of {names[lost]} in period {t}"
            )
        by_rating = self._rating[period, line] in (
            self._most[period, line],
            -self._least[period, line],
        )
        rated = by_rating and np.isfinite(self._rating[period, line])
        return (block.line_limit if rated else block.angle_limit)[names[line], t]
