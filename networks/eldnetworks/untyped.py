"""Names for the objects that Pyomo and pandapower leave untyped."""

from typing import Any, TypeAlias

Model: TypeAlias = Any
Block: TypeAlias = Any
Component: TypeAlias = Any  # a set, a parameter or a variable
Expression: TypeAlias = Any  # also a relation, or a number in the place of either
Index: TypeAlias = Any  # a member of a Pyomo set, such as a unit or a period
Net: TypeAlias = Any  # pandapower's, or PYPOWER's dictionary
