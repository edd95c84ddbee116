"""Recall the forms that the last reading of a model gave, where nothing in them has changed.

A form follows from its expression, from the state of that expression's parts, and from the numbers
of its variables. All three are compared. Which components there are, their limits, and every
simplification are worked out again. The curves and balances are kept if what they rest on is equal.
"""

import math
import weakref
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import chain, compress, repeat
from operator import attrgetter, is_not, ne
from typing import Any, TypeVar, cast

from pyomo.common.numeric_types import native_types
from pyomo.core.base.var import VarData
from pyomo.core.expr.numeric_expr import ExternalFunctionExpression

from eldmodel.deadline import check_time
from eldmodel.feasibility import evaluate
from eldmodel.pyomo_private import by_domain
from eldsolvers.problem.arrays import AuxiliaryVariable, Component
from eldsolvers.reading.terms.expressions import ExpressionReader, Node
from eldsolvers.reading.terms.forms import Form

Result = TypeVar("Result")


@dataclass(slots=True, eq=False)
class _Entry:
    """The `form` of an expression, or None if it must be read.

    It was read when `first` variables had numbers, and gave the next ones to those in `met`.
    `parts` counts the nodes that are watched. The form of a `volatile` one is never kept.
    """

    source: Node
    parts: int = 0
    volatile: bool = False
    form: Form | None = None
    first: int = 0
    met: list[Component] = field(default_factory=list)
    unwatched: list[Component] = field(default_factory=list)  # variables, as to their domains


class _Watch:
    """The states of some parts of expressions, and the entries that hold each."""

    def __init__(
        self, states_of: Callable[[list[Node]], Iterable[Any]], differ: Callable[..., bool] = ne
    ) -> None:
        self._states_of, self._differ = states_of, differ
        self._parts: list[Node] = []
        self._states: list[Any] = []
        self._holders: list[list[_Entry]] = []  # for each state
        self._of_part: dict[int, list[_Entry]] = {}

    def add(self, part: Node, entry: _Entry) -> None:
        if (holders := self._of_part.get(id(part))) is None:
            holders = self._of_part[id(part)] = []
            self._parts.append(part)
            for state in self._states_of([part]):
                self._states.append(state)
                self._holders.append(holders)
        holders.append(entry)

    def changed(self) -> list[_Entry]:
        """Return the entries with a part that has changed since the last call. NaN always has."""
        before, self._states = self._states, list(self._states_of(self._parts))
        is_aligned = len(before) == len(self._states) == len(self._holders)
        changes = map(self._differ, before, self._states) if is_aligned else repeat(True)
        return [entry for holders in compress(self._holders, changes) for entry in holders]


class Recall:
    """The forms of one model's components. Once interrupted, it is of no further use."""

    def __init__(self) -> None:
        self._readings = self._agreed = 0
        self._numbered: list[Component] = []
        self._results: dict[str, tuple[Any, Any]] = {}
        self._forget(None)

    def _forget(self, network: Component | None) -> None:
        # The block would keep the model alive.
        self._network = (lambda: None) if network is None else weakref.ref(network)
        self._parts = 0
        self._entries: dict[int, _Entry] = {}
        self._earlier: dict[int, _Entry] = {}
        self._arguments = _Watch(_arguments, is_not)
        self._data = _Watch(lambda leaves: map(evaluate, leaves))
        self._fixings = _Watch(lambda variables: map(_fixing, variables))
        self._domains = _Watch(lambda variables: by_domain(_domain, variables))

    def begin(self, reader: ExpressionReader, network: Component | None) -> None:
        """Drop what has changed, before a reading. `network` is the block that is read apart."""
        in_use = sum(entry.parts for entry in self._entries.values())
        if network is not self._network() or self._parts > 2 * in_use:
            self._forget(network)
        self._earlier, self._entries = self._entries, {}
        self._numbered_earlier, self._numbered = self._numbered, reader.variables
        self._readings, self._agreed = self._readings + 1, 0
        for entry in self._arguments.changed():
            entry.source = None
        for entry in (*self._data.changed(), *self._fixings.changed()):
            entry.form = None
        for entry in self._domains.changed():
            if entry.form and _rests_on_domains(entry.form):
                entry.form = None

    def form(
        self, owner: Component, source: Node, reader: ExpressionReader, read: Callable[[], Form]
    ) -> Form:
        """Return what `read` would make of the expression `source`, and leave `reader` the same."""
        entry = self._earlier.pop(id(owner), None)
        if entry is None or entry.source is not source:
            entry = self._entries[id(owner)] = _Entry(source)
            if self._readings > 1:  # It may be written anew for each solve.
                return read()
        self._entries[id(owner)] = entry
        if not entry.parts:
            self._watch(entry)
        first = len(reader.variables)
        if entry.form and entry.first == first and (self._agreed == first or self._is_in_step()):
            for variable in entry.met:
                reader.number(variable)
            return entry.form
        entry.form = None  # in case reading fails
        form = read()
        while entry.unwatched and _rests_on_domains(form):
            self._domains.add(entry.unwatched.pop(), entry)
        entry.first, entry.met = first, reader.variables[first:]
        used = (*entry.met, *(reader.variables[i] for i in form.variables()))
        is_own = not any(isinstance(each, AuxiliaryVariable) for each in used)
        entry.form = form if is_own and not entry.volatile else None
        return form

    def result(self, name: str, inputs: Any, work: Callable[[], Result]) -> Result:
        """Return what `work` gave last time if its `inputs`, which nothing changes, are equal."""
        known = self._results.get(name)
        if known is None or known[0] != inputs:
            known = self._results[name] = inputs, work()
        return cast(Result, known[1])

    def _is_in_step(self) -> bool:
        """Whether each variable so far has its earlier number. Auxiliaries are made anew."""
        for k in range(self._agreed, len(self._numbered)):
            pair = now, then = self._numbered[k], self._numbered_earlier[k]
            if now is not then and not all(isinstance(each, AuxiliaryVariable) for each in pair):
                return False
            self._agreed += 1
        return True

    def _watch(self, entry: _Entry) -> None:
        """Watch all that can change in an entry's expression."""
        waiting, seen = [entry.source], set()
        while waiting:
            if (node := waiting.pop()).__class__ in native_types or id(node) in seen:
                continue
            seen.add(id(node))
            if not len(seen) % 1000:
                check_time()
            if node.is_expression_type():
                waiting += (arguments := node.args)
                # A named expression can be given another, and a sum keeps its terms in a list.
                if (is_named := node.is_named_expression_type()) or type(arguments) is not tuple:
                    self._arguments.add(node, entry)
                entry.volatile |= isinstance(node, ExternalFunctionExpression)
                entry.volatile |= is_named and self._is_of_network(node)
            elif isinstance(node, VarData):
                self._fixings.add(node, entry)
                entry.unwatched.append(node)
                entry.volatile |= self._is_of_network(node)
            else:
                self._data.add(node, entry)
                entry.volatile |= node.is_variable_type()  # such as a Boolean
        entry.parts = len(seen)
        self._parts += entry.parts

    def _is_of_network(self, part: Component) -> bool:
        """What is read in the place of a flow or a voltage depends on the whole block."""
        return (block := self._network()) is not None and part.parent_block() is block


def _rests_on_domains(form: Form) -> bool:
    """They decide how a term that is not linear is best read, even if its squares then cancel."""
    return bool(form.rounding) or not form.is_affine


def _arguments(nodes: list[Node]) -> Iterable[Node]:
    return chain.from_iterable(map(attrgetter("args"), nodes))


def _fixing(variable: Component) -> Any:
    return variable.fixed and (variable.value, _domain(variable))


def _domain(variable: Component) -> Any:
    try:
        return variable.bounds, variable.is_binary()
    except (ArithmeticError, TypeError, ValueError):  # which the reader words better
        return math.nan
