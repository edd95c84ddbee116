"""Bound tightening: narrow a region to what the relaxation allows below a given cost."""

import math

import numpy as np
from scipy import sparse

from eldnetworks.flows.cuts import Region
from eldsolvers.exact.ac.relaxation import NetworkRelaxation
from eldsolvers.lp.conic import Conic, solve_conic
from eldsolvers.method.control import Control

# Per unit, and radians: a range this narrow is left alone.
NARROWEST = 1e-6
# A short round takes at most so many controls and pairs, with this share of the largest error.
_CONTROLS, _PAIRS, _MAJOR = 8, 4, 0.1


class Tightening:
    """One round, on a `program` whose cost is capped, and whose least cost lies at `point`."""

    def __init__(
        self, relaxation: NetworkRelaxation, program: Conic, point: np.ndarray, control: Control
    ) -> None:
        self._relaxation, self._program, self._point = relaxation, program, point
        self._products, self._control = relaxation.equations.products, control

    def narrowed(self, region: Region, whole: bool) -> Region | None:
        """Return what is left of `region`, if any. Narrow the `whole`, or what is most at fault."""
        region, products = Region(*map(np.copy, region)), self._products
        nodes, pairs = np.arange(products.nodes), np.arange(len(products.first))
        if not whole:
            pairs = _worst(self._relaxation.pair_errors(self._point))[:_PAIRS]
            nodes = np.union1d(products.first[pairs], products.second[pairs])
            # The first solve of an unlimited angle only makes its range acute.
            pairs = np.r_[pairs[np.ptp(region.angle[:, pairs], axis=0) > np.pi], pairs]
        tasks = (
            (self._quotient, region.quotient, self._quotients_at_fault()),
            (self._magnitude, region.magnitude, nodes),
            (self._angle, region.angle, pairs),
        )
        for narrow, ranges, chosen in tasks:
            for k in chosen[np.ptp(ranges[:, chosen], axis=0) > NARROWEST].tolist():
                if self._control.expired():
                    return region
                low, high = narrow(self._relaxation.within(self._program, region), region, k)
                ranges[:, k] = low, high
                if low > high or not self._relaxation.equations.onto_steps(region):
                    return None
        return region

    def _quotients_at_fault(self) -> np.ndarray:
        """A tap's active power comes first: unless that is narrow, it can shift the phase too."""
        errors, taps = self._relaxation.control_errors(self._point), len(self._products.inner)
        worst = _worst(errors)[:_CONTROLS]
        each = ((len(errors) + k, k, len(errors) + taps + k) if k < taps else (k,) for k in worst)
        return np.array([k for quotients in each for k in quotients], np.int64)

    def _quotient(self, program: Conic, region: Region, k: int) -> tuple[float, float]:
        """If A·w − q·|V|² is at least m, then A·w / |V|² is at least q + m / |V|²."""
        own, node = (each[[k]] for each in self._products.quotients[:2])
        square = self._products.sums(1, 0, node, node, 1.0).real
        squares, found = np.maximum(region.magnitude[:, node] ** 2, 1e-12), []
        w = self._point[self._relaxation.w]
        for sign, limit in zip((1, -1), region.quotient[:, k], strict=True):
            near = limit if np.isfinite(limit) else (own @ w)[0] / max((square @ w)[0], 1e-12)
            least = self._least(program, sign * (own - near * square))
            found.append(sign * max(sign * limit, sign * near + (least / squares).min()))
        return found[0], found[1]

    def _magnitude(self, program: Conic, region: Region, node: int) -> tuple[float, float]:
        square = self._products.sums(1, 0, node, node, 1.0).real
        low, high = region.magnitude[:, node]
        least, most = self._least(program, square), -self._least(program, -square)
        return max(low, math.sqrt(max(least, 0))), min(high, math.sqrt(most) if most >= 0 else -1)

    def _angle(self, program: Conic, region: Region, pair: int) -> tuple[float, float]:
        (low, high), products = region.angle[:, pair], self._products
        i, j = products.first[pair], products.second[pair]
        shortest, longest = np.maximum(region.magnitude[:, i] * region.magnitude[:, j], 1e-300)
        product = products.sums(1, 0, i, j, 1.0)
        if high - low > np.pi:
            middle = float(np.angle((product @ self._point[self._relaxation.w])[0]))
            cosine = self._least(program, (product * np.exp(-1j * middle)).real) / longest
            reach = math.acos(min(cosine, 1)) if cosine > 0 else None
            return (low, high) if reach is None else (middle - reach, middle + reach)
        # Im(W·exp(−j·middle)) = |W|·sin(θ − middle), which rises with θ throughout the range.
        middle, turns = (low + high) / 2, []
        for sign in (1, -1):
            least = self._least(program, sign * (product * np.exp(-1j * middle)).imag)
            sine = least / longest if least > 0 else max(least, -shortest) / shortest
            turns.append(sign * math.asin(min(sine, 1)))
        return max(low, middle + turns[0]), min(high, middle + turns[1])

    def _least(self, program: Conic, row: sparse.csr_array) -> float:
        """Return a number below row·w throughout `program`."""
        cost = np.zeros(len(program.quad))
        cost[self._relaxation.w] = row.toarray().ravel()
        columns = program.columns._replace(cost=cost)
        aimed = program._replace(columns=columns, quad=0 * cost, offset=0.0)
        return solve_conic(aimed, self._control).bound


def _worst(errors: np.ndarray) -> np.ndarray:
    return np.argsort(-errors)[: np.count_nonzero(errors > _MAJOR * errors.max(initial=0.0))]
