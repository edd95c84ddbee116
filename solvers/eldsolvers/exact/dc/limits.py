"""The limits of the DC flow as rows on the outputs, each worked out only when it is needed."""

from typing import Any, NamedTuple

import numpy as np

from eldmodel.deadline import check_time
from eldmodel.feasibility import TOLERANCE
from eldnetworks.block.dc import outage_limit
from eldnetworks.block.limits import OutageRatings
from eldsolvers.problem.arrays import FEASIBILITY, Problem
from eldsolvers.problem.network import remainders
from eldsolvers.problem.parts import Named, with_columns, with_rows
from eldsolvers.problem.rows import rows_from

INTACT, ISLAND = -1, -2
# So many factors are held at a time, while limits are sifted.
_BATCH = 1_000_000


class Dense(NamedTuple):
    """lower ≤ factors·p ≤ upper, for the outputs p of each row's own period."""

    factors: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


def _keys(pairs: np.ndarray, kind: int) -> np.ndarray:
    return np.concatenate([pairs, np.full((len(pairs), 1), kind)], axis=1)


class LineLimits:
    """Each limit is known by a key: its period, its line, and the line that is lost or `INTACT`.

    The balance of each island but the first has its period, its number and `ISLAND`. If overloads
    are priced, a limit after an outage has two slack variables, which count in the period's total.
    """

    def __init__(self, problem: Problem) -> None:
        network = problem.grid
        self.problem, self.network, self.layout = problem, network, network.layout
        dc, periods = self.layout.dc, network.periods
        self._columns = network.columns(problem)
        self._supply = np.array(network.demand) + dc.shunt_load.sum()
        lower, upper = (network.dispatch(problem, end) for end in (problem.lower, problem.upper))
        self._lower = np.where(np.isinf(lower), remainders(self._supply, upper), lower)
        self._upper = np.where(np.isinf(upper), remainders(self._supply, lower), upper)
        self.is_bounded = bool(np.isfinite(self._upper - self._lower).all())
        taken = [period.withdrawal.real + dc.shunt_load for period in periods]
        self._island_load = np.array([np.bincount(network.grid.island, row) for row in taken])
        self._idle = np.array([dc.flows(-period.withdrawal.real) for period in periods])
        self._rating = np.array([period.rating[0] for period in periods])
        angles = np.array([[period.angle_min, period.angle_max] for period in periods])
        by_angle = (angles - network.grid.branches.shift) * dc.susceptance
        by_angle = np.where(dc.susceptance > 0, by_angle, by_angle[:, ::-1])
        self._least = np.maximum(by_angle[:, 0], -self._rating)
        self._most = np.minimum(by_angle[:, 1], self._rating)
        self.secure = self.layout.network.security
        self._numbers = network.numbers or range(len(periods))
        self._labels = [network.block.parent_block().periods.at(t + 1) for t in self._numbers]
        self.outage_ratings = OutageRatings(network.block)
        overload = getattr(network.block, "overload", None)
        self.overloads = [] if overload is None else [overload[t] for t in self._labels]

    def islands(self) -> np.ndarray:
        """Return the keys of the islands' balances."""
        pairs = np.argwhere(np.isfinite(self._island_load))
        return _keys(pairs[pairs[:, 1] > 0], ISLAND)

    def intact(self) -> np.ndarray:
        """Return the keys of all limits on the whole grid."""
        limited = np.argwhere(np.isfinite(self._least) | np.isfinite(self._most))
        return _keys(limited, INTACT)

    def outages(self, most: int) -> np.ndarray | None:
        """Return those after an outage that can bind, or None if over `most` need a look."""
        lodf, lines, keys = self.layout.dc.lodf, np.arange(self._rating.shape[1]), []
        ptdf = self.layout.dc.ptdf(lines, self.network.unit_bus)
        for t, idle in enumerate(self._idle):
            least, greatest = self._extremes(ptdf, np.full(len(lines), t))
            middle, half = idle + (least + greatest) / 2, (greatest - least) / 2
            largest = abs(middle[:, None] + lodf * middle) + half[:, None] + abs(lodf) * half
            rating = self.outage_ratings.of(self._numbers[t])
            pairs = np.argwhere(~(largest <= rating) & np.isfinite(rating))
            keys.append(np.insert(pairs, 0, t, axis=1))
            if sum(map(len, keys)) > most:
                return None
        return self.can_bind(np.concatenate(keys))

    def broken(self, x: np.ndarray) -> np.ndarray:
        """Return the keys of the limits that `x` breaks, the worst first.

        Of the limits after an outage, only each line's worst is among them, unless they are priced.
        """
        dc = self.layout.dc
        flows = np.array([dc.flows(row) for row in self.network.injections(self.problem, x)])
        excess = np.maximum(flows - self._most, self._least - flows)
        pairs = np.argwhere(excess > 2 * FEASIBILITY)
        shares = excess[*pairs.T] / (1 + abs(flows[*pairs.T]))
        keys = [_keys(pairs[np.argsort(-shares)], INTACT)]
        for t, flow in enumerate(flows if self.secure else ()):
            excess = dc.excess(flow, self.outage_ratings.of(self._numbers[t]))
            if not (self.overloads and excess.sum() <= self._paid(t, x) + 2 * FEASIBILITY):
                pairs = dc.overloads(excess, 2 * FEASIBILITY, bool(self.overloads))
                keys.append(np.insert(pairs, 0, t, axis=1))
        return np.concatenate(keys)

    def settled(self, x: np.ndarray) -> np.ndarray:
        """Return the problem's own part of `x`, with the true overloads if it allows them."""
        if not self.overloads:
            return x
        dc, own = self.layout.dc, x[: len(self.problem.variables)]
        true = own.copy()
        for t, power in enumerate(self.network.injections(self.problem, own)):
            if (column := self.problem.column(self.overloads[t])) is not None:
                true[column] = dc.excess(
                    dc.flows(power), self.outage_ratings.of(self._numbers[t])
                ).sum()
        return true if self.problem.violation(true) <= FEASIBILITY else own

    def can_bind(self, keys: np.ndarray) -> np.ndarray:
        """Return the keys of those limits that some balanced dispatch breaks."""
        kept = []
        for part in np.array_split(keys, 1 + len(keys) * len(self.network.unit_bus) // _BATCH):
            check_time()
            factors, lower, upper = self._dense(part)
            least, greatest = self._extremes(factors, part[:, 0])
            kept.append(part[~((least >= lower - FEASIBILITY) & (greatest <= upper + FEASIBILITY))])
        return np.concatenate(kept)

    def unavoidable(self, keys: np.ndarray) -> str:
        """Say which limit every balanced dispatch breaks, if there are both."""
        outside = np.maximum(self._lower.sum(1) - self._supply, self._supply - self._upper.sum(1))
        if outside.max() > TOLERANCE:
            return ""
        keys = keys[keys[:, 2] < 0] if self.overloads else keys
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
        row, unit = np.nonzero((columns >= 0) & (factors != 0))
        entries = row, columns[row, unit], factors[row, unit]
        problem, names = self.problem, [self._component(*key) for key in keys.tolist()]
        if not self.overloads:
            return with_rows(problem, rows_from([entries], lower - fixed, upper - fixed), names)
        soft, width = np.flatnonzero(keys[:, 2] >= 0).repeat(2), len(problem.variables)
        slack, one = width + np.arange(len(soft)), np.ones(len(soft))
        paid = [(len(keys) + t, problem.column(each)) for t, each in enumerate(self.overloads)]
        free = np.array([pair for pair in paid if pair[1] is not None], np.int64).reshape(-1, 2)
        most = [self._paid(t, np.zeros(width)) for t in range(len(paid))]
        rows = rows_from(
            [
                entries,
                (soft, slack, (-1.0) ** slack),
                (len(keys) + keys[soft, 0], slack, one),
                (free[:, 0], free[:, 1], -np.ones(len(free))),
            ],
            np.append(lower - fixed, np.full(len(most), -np.inf)),
            np.append(upper - fixed, most),
        )
        excesses = (f"the excess over {names[k].name}" for k in soft)
        wider = with_columns(problem, [0 * one, np.inf * one], excesses)
        totals = (self.network.block.overload_total[t] for t in self._labels)
        return with_rows(wider, rows, [*names, *totals])

    def bus_values(self, keys: np.ndarray, duals: np.ndarray) -> np.ndarray:
        """Return what the limits add to each price, given their duals."""
        worth, by_island = np.zeros(self._idle.shape), np.zeros(self._island_load.shape)
        period, line, lost = keys.T
        on_line, after = lost != ISLAND, lost >= 0
        by_island[period[~on_line], line[~on_line]] = duals[~on_line]
        np.add.at(worth, (period[on_line], line[on_line]), duals[on_line])
        np.add.at(worth, (period[after], lost[after]), (duals * self._shares(keys))[after])
        by_lines = np.array([self.layout.dc.bus_values(row) for row in worth])
        return by_lines + by_island[:, self.network.grid.island]

    def unwritten(self, keys: np.ndarray) -> tuple[tuple[Named, Any], ...]:
        """Return the name and the relation of each limit after an outage that the block lacks."""
        block, names, found = self.network.block, self.network.grid.branches.name, []
        for t, line, lost in keys[keys[:, 2] >= 0].tolist():
            index = names[line], names[lost], self._labels[t]
            if index not in block.declared["outage_limit"]:
                relation = outage_limit(block, *index, float(self.layout.dc.lodf[line, lost]))
                found.append((self._component(t, line, lost), relation))
        return tuple(found)

    def _paid(self, period: int, x: np.ndarray) -> float:
        column = self.problem.column(overload := self.overloads[period])
        return overload.value if column is None else x[column]

    def _shares(self, keys: np.ndarray) -> np.ndarray:
        shares, after = np.zeros(len(keys)), keys[:, 2] >= 0
        if after.any():
            shares[after] = self.layout.dc.lodf[keys[after, 1], keys[after, 2]]
        return shares

    def _dense(self, keys: np.ndarray) -> Dense:
        on_line = keys[:, 2] != ISLAND
        period, island, _ = keys[~on_line].T
        load, members = self._island_load[period, island], self.network.grid.island
        balances = np.equal.outer(island, members[self.network.unit_bus]), load, load
        rows = Dense(np.empty((len(keys), len(self.network.unit_bus))), *np.empty((2, len(keys))))
        for field, limit, balance in zip(rows, self._flows(keys[on_line]), balances, strict=True):
            field[on_line], field[~on_line] = limit, balance
        return rows

    def _flows(self, keys: np.ndarray) -> Dense:
        period, line, lost = keys.T
        shares, stated = self._shares(keys), self.outage_ratings.stated[line]
        needed, place = np.unique([line, np.where(lost < 0, line, lost)], return_inverse=True)
        ptdf = self.layout.dc.ptdf(needed, self.network.unit_bus)
        factors = ptdf[place[0]] + shares[:, None] * ptdf[place[1]]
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
        if lost == ISLAND:
            return block.island_balance[block.slacks.at(line + 1), t]
        if lost != INTACT:
            return Named(
                f"the limit of {names[line]} after the loss of {names[lost]} in period {t}"
            )
        rating, at = self._rating[period, line], (period, line)
        rated = rating in (self._most[at], -self._least[at]) and np.isfinite(rating)
        return (block.line_limit if rated else block.angle_limit)[names[line], t]
