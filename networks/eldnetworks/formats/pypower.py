"""The load flows that check our answers, on a case's own matrices.

The AC flow and the outages are those of the PYPOWER inside pandapower, which is slow to import.
"""

import warnings
from collections import defaultdict
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from eldnetworks.formats import tables as col
from eldnetworks.formats.source import Flows, Matrices
from eldnetworks.formats.tables import BR_R, BR_X, BUS_TYPE, F_BUS, GEN_BUS, GS, REF, T_BUS, TAP, VG

_MAX_ITERATIONS = 30
# Per unit. Rounding can keep a grid with very short lines from the first.
_TOLERANCES = (1e-11, 1e-9, 1e-8)


class DcCase:
    """The DC flow of a case, factorised once. `load` is the MW that `loaded` takes beyond it."""

    def __init__(self, case: Matrices, susceptance: str, loaded: Matrices | None = None) -> None:
        base, bus, gen, _ = self._case = case
        self._branch = branch = _dc_branches(case, susceptance)
        self.load = (loaded or case).bus[:, col.PD] - bus[:, col.PD]
        every = sparse.eye_array(len(bus), format="csr")
        ends = every[branch[:, F_BUS].astype(int)] - every[branch[:, T_BUS].astype(int)]
        slope = base / (branch[:, BR_X] * np.where(branch[:, TAP], branch[:, TAP], 1.0))
        self._leaving, self._by_angle = ends.T.tocsr(), sparse.diags_array(slope) @ ends
        self._shifted = -slope * np.radians(branch[:, col.SHIFT])
        given = np.bincount(gen[:, GEN_BUS].astype(int), gen[:, col.PG], len(bus))
        self._power = given - bus[:, col.PD] - bus[:, GS] - self._leaving @ self._shifted
        self._free = free = bus[:, BUS_TYPE] != REF
        self._factors = splu((self._leaving @ self._by_angle)[free][:, free].tocsc())

    def run(self, more: np.ndarray | float = 0.0) -> Flows:
        """Run the load flow, with `more` MW at each bus."""
        angle = np.zeros(len(self._free))
        angle[self._free] = self._factors.solve((self._power + more)[self._free])
        flow = self._by_angle @ angle + self._shifted
        injection = self._leaving @ flow + self._case.bus[:, GS]
        return Flows(np.ones(len(angle)), angle, injection, flow, -flow)

    @cached_property
    def outage_factors(self) -> np.ndarray:
        """The share of each column's flow that moves to each row, when the column is lost."""
        from pandapower.pypower.makeLODF import makeLODF
        from pandapower.pypower.makePTDF import makePTDF

        case, branch = self._case, self._branch
        # PYPOWER takes one slack, so the islands are tied together by branches that carry nothing.
        first, *others = np.flatnonzero(~self._free)
        ties = np.repeat(branch[:1], len(others), axis=0)
        ties[:, F_BUS], ties[:, T_BUS], ties[:, BR_X] = first, others, 1.0
        tied, count = np.vstack([branch, ties]), len(branch)
        with np.errstate(all="ignore"):
            ptdf = makePTDF(case.base_mva, case.bus, tied, using_sparse_solver=True)
            return makeLODF(tied, ptdf)[:count, :count]


def run_ac(case: Matrices, start: np.ndarray | None = None) -> Flows | None:
    """Run Newton's method from `start`, or else from DC angles. Return None if it diverges."""
    from pandapower.pypower.bustypes import bustypes
    from pandapower.pypower.makeSbus import makeSbus
    from pandapower.pypower.makeYbus import makeYbus
    from pandapower.pypower.newtonpf import newtonpf

    base, bus, gen, branch = case
    ref, pv, pq = bustypes(bus, gen)
    if start is None:
        start = np.exp(1j * DcCase(case, "admittance").run().angle)
    magnitude = np.abs(start)
    held = np.isin(gen[:, GEN_BUS], np.r_[ref, pv])
    magnitude[gen[held, GEN_BUS].astype(int)] = gen[held, VG]
    start = magnitude * np.exp(1j * np.angle(start))
    (admittance, y_from, y_to), power = makeYbus(base, bus, branch), makeSbus(base, bus, gen)
    # The solver looks up tables of devices and options that a MATPOWER case does not have.
    tables = defaultdict(lambda: np.empty((0, 64)), baseMVA=base, internal={})
    tables.update(bus=bus, gen=gen, branch=branch)
    for tolerance in _TOLERANCES:
        options: dict[str, float | None] = defaultdict(lambda: None)
        options.update(tolerance_mva=tolerance, max_iteration=_MAX_ITERATIONS)
        with warnings.catch_warnings(action="ignore"):
            voltage, converged, *_ = newtonpf(
                admittance, power, start.copy(), ref, pv, pq, tables, options
            )
        if converged:
            break
    else:
        return None
    return Flows(
        magnitude=np.abs(voltage),
        angle=np.angle(voltage),
        injection=voltage * np.conj(admittance @ voltage) * base,
        at_from=voltage[branch[:, F_BUS].astype(int)] * np.conj(y_from @ voltage) * base,
        at_to=voltage[branch[:, T_BUS].astype(int)] * np.conj(y_to @ voltage) * base,
        admittance=sparse.csr_array(admittance),
    )


def _dc_branches(case: Matrices, susceptance: str) -> np.ndarray:
    """PYPOWER takes 1/(x·tap), so any other susceptance goes in as another reactance."""
    branch = case.branch.copy()
    r, x = branch[:, BR_R], branch[:, BR_X]
    if susceptance == "pglib":
        branch[:, BR_X], branch[:, TAP] = (r**2 + x**2) / np.where(x == 0, 1e-12 * r, x), 1.0
    elif susceptance == "admittance":
        branch[:, BR_X], branch[:, TAP] = np.copysign(np.hypot(r, x), x), 1.0
    return branch
