"""The limits after an outage, which hold whether or not their rows are written out."""

from collections.abc import Callable, Iterator
from itertools import product

import numpy as np
from pyomo.core.base.component import ActiveComponent
from pyomo.core.base.constraint import IndexedConstraint
from pyomo.core.base.enums import SortComponents

from eldmodel.files.notices import warn
from eldnetworks.untyped import Component, Expression, Index

_MOST_ROWS_OF_A_LOOP = 1_000_000


class OutageLimits(IndexedConstraint):
    """A row is written when it is first named, sliced or looped over, so that it can be edited.

    Pyomo's own walks over a model say how to sort, and get only the rows that are written.
    """

    def __init__(
        self, lines: Component, periods: Component, rule: Callable[..., Expression]
    ) -> None:
        super().__init__(lines, lines, periods)
        self._periods, self._relation, self.unwritten_hold = tuple(periods), rule, True

    @property
    def possible(self) -> int:
        """How many rows there are, written or not."""
        return int(np.count_nonzero(self.parent_block().layout.dc.lodf)) * len(self._periods)

    @property
    def is_partial(self) -> bool:
        """Whether rows that are not written should hold."""
        return self.unwritten_hold and self._has_unwritten

    @property
    def _has_unwritten(self) -> bool:
        return len(self.parent_block().declared["outage_limit"]) < self.possible

    def lifted(self) -> list[Index]:
        """Return what does not hold, where the active rows alone would not show it."""
        if not self.is_partial:
            return [...] * self._has_unwritten
        block = self.parent_block()
        layout, written = block.layout, block.declared["outage_limit"]
        eased = layout.network.emergency_rating, *np.flatnonzero(~layout.outages).tolist()
        lifted = sorted(key for key in written if key not in self or not self[key].active)
        return lifted + [eased] * (eased != (1,))

    def write(self, index: Index) -> int:
        """Write the rows that an index or a slice names, if they never were. Return how many."""
        block, rows = self.parent_block(), list(self._unwritten(index))
        for key, share in rows:
            row = super().__setitem__(key, self._relation(block, *key, share))
            block.declared["outage_limit"][key] = row.expr
            if not self.unwritten_hold:
                row.deactivate()
        return len(rows)

    def _unwritten(self, index: Index) -> Iterator[tuple[Index, float]]:
        parts = list(index) if isinstance(index, tuple) else [index]
        for k in [k for k, part in enumerate(parts) if part is ...][:1]:
            parts[k : k + 1] = [slice(None)] * (4 - len(parts))
        if len(parts) != 3 or (block := self.parent_block()) is None:
            return
        lines, lost, periods = (
            list(every) if isinstance(part, slice) else [part] * (part in every)
            for part, every in zip(parts, (block.lines, block.lines, self._periods), strict=True)
        )
        places = ([block.lines.ord(name) - 1 for name in names] for names in (lines, lost))
        shares = block.layout.dc.lodf[np.ix_(*places)]
        for (i, j), t in product(np.argwhere(shares).tolist(), periods):
            if (key := (lines[i], lost[j], t)) not in block.declared["outage_limit"]:
                yield key, float(shares[i, j])

    def __contains__(self, index: Index) -> bool:
        return super().__contains__(index) or any(self._unwritten(index))

    def __getitem__(self, index: Index) -> Component:
        self.write(index)
        return super().__getitem__(index)

    def __setitem__(self, index: Index, relation: Component) -> None:
        self.write(index)
        super().__setitem__(index, relation)

    def __delitem__(self, index: Index) -> None:
        self.write(index)
        super().__delitem__(index)

    def keys(self, sort: SortComponents | None = None, **more: bool) -> Iterator[Index]:
        """Return the indices."""
        return super().keys(self._for_a_loop(sort), **more)

    def values(self, sort: SortComponents | None = None, **more: bool) -> Iterator[Component]:
        """Return the rows."""
        return super().values(self._for_a_loop(sort), **more)

    def items(self, sort: SortComponents | None = None, **more: bool) -> Iterator[Component]:
        """Return the indices with their rows."""
        return super().items(self._for_a_loop(sort), **more)

    def _for_a_loop(self, sort: SortComponents | None) -> SortComponents:
        if sort is not None:
            return sort
        if self.possible <= _MOST_ROWS_OF_A_LOOP:
            self.write(...)
        else:
            warn(
                f"this loop leaves out most of the {self.possible} rows of {self.name}; to edit "
                "those, name them or take a slice"
            )
        return SortComponents.UNSORTED

    def activate(self) -> None:
        """Impose every row."""
        self._switch(True)

    def deactivate(self) -> None:
        """Impose no row."""
        self._switch(False)

    def clear(self) -> None:
        """Delete every row."""
        self.unwritten_hold = False
        super().clear()

    def _switch(self, on: bool) -> None:
        for row in self.values(SortComponents.UNSORTED):
            (row.activate if on else row.deactivate)()
        self.unwritten_hold = on
        (ActiveComponent.activate if on else ActiveComponent.deactivate)(self)
