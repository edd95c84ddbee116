"""The expected shortfall of a random quantity, as a function that Pyomo can evaluate."""

import math
from dataclasses import dataclass
from typing import Any, TypeAlias

from pyomo.core.expr.numeric_expr import UnaryFunctionExpression

from eldmodel.pyomo_private import function_in

Node: TypeAlias = Any  # a number, or a part of one of Pyomo's expressions


@dataclass(frozen=True)
class Shortfall:
    """The function u → E[max(u − X, 0)], where X is Weibull with this `shape` and a scale of 1.

    Otherwise ln Y is normal with the deviation `shape`, and X is Y, but Y²/`knee` below the knee.
    """

    weibull: bool
    shape: float
    knee: float = 1.0

    def of(self, argument: Node) -> Node:
        """Return this function of an expression."""
        law = f"weibull[{self.shape}]" if self.weibull else f"lognormal[{self.shape}, {self.knee}]"
        return UnaryFunctionExpression((argument,), f"shortfall_of_{law}", self)

    def __call__(self, u: float) -> float:
        return u * self.slope(u) - self.mean_below(u) if u > 0 else 0.0

    def slope(self, u: float) -> float:
        """Return the probability that X is below u."""
        if u <= 0:
            return 0.0
        return -math.expm1(-self._hazard(u)) if self.weibull else _normal(self._score(u))

    def mean_below(self, u: float) -> float:
        """Return the part of the mean of X that its values below u make up."""
        from scipy.special import gammainc

        a = self.shape
        if self.weibull:
            return math.gamma(1 + 1 / a) * float(gammainc(1 + 1 / a, self._hazard(u)))
        z, knee = self._score(u), self._score(self.knee)
        squared = math.exp(2 * a * a) / self.knee * _normal(min(z, knee) - 2 * a)
        return squared + math.exp(a * a / 2) * (_normal(max(z, knee) - a) - _normal(knee - a))

    def _hazard(self, u: float) -> float:
        return math.exp(min(self.shape * math.log(u), 700.0))

    def _score(self, u: float) -> float:
        return (math.log(u) + math.log(max(u, self.knee))) / (2 * self.shape)


def shortfall_in(node: Node) -> Shortfall | None:
    """Return the function of a node, if it is one of these."""
    return law if isinstance(law := function_in(node), Shortfall) else None


def _normal(z: float) -> float:
    return math.erfc(-z / math.sqrt(2)) / 2
