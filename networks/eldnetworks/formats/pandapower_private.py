"""pandapower's own conversion of a net to matrices. Only this module uses its private names."""

import logging
import warnings
from collections.abc import Mapping
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np
from numba.extending import is_jitted
from pandapower import auxiliary, build_branch
from pandapower.auxiliary import _add_auxiliary_elements, _init_rundcpp_options
from pandapower.pd2ppc import _pd2ppc

from eldnetworks.formats.source import Matrices
from eldnetworks.untyped import Net


class Converted(NamedTuple):
    """The matrices of a net, and where its elements are in them.

    `bus_row` goes by a bus's index, and is past the last row for one that no slack reaches.
    `inner_buses` has the indices of the buses inside each kind of element. `branch_spans` gives
    each kind's range among all branches, of which the matrix has those that are `kept`.
    `impedant` marks the switches that are branches.
    """

    case: Matrices
    bus_row: np.ndarray
    inner_buses: Mapping[str, np.ndarray]
    branch_spans: Mapping[str, tuple[int, int]]
    kept: np.ndarray
    impedant: np.ndarray


def convert(net: Net, options: Mapping[str, object]) -> Converted:
    """Convert with the given options of a load flow. The ends of DC lines join `net.gen`."""
    logger = logging.getLogger("pandapower")
    # A load flow that fails gets our own error, so pandapower's remarks would only be noise.
    with warnings.catch_warnings(action="ignore"), ExitStack() as undo:
        undo.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL)
        # It would spend seconds compiling a few short loops that its option does not reach.
        for space in (vars(auxiliary), vars(build_branch)):
            loops = {name: loop for name, loop in space.items() if is_jitted(loop)}
            undo.callback(space.update, loops)
            space.update({name: loop.py_func for name, loop in loops.items()})
        _init_rundcpp_options(
            net,
            trafo_model="t",
            trafo_loading="current",
            recycle=None,
            check_connectivity=True,
            switch_rx_ratio=2,
            trafo3w_losses="hv",
        )
        net._options.update(options, numba=False)
        _add_auxiliary_elements(net)
        _, case = _pd2ppc(net)
    lookups = net._pd2ppc_lookups
    return Converted(
        Matrices(float(case["baseMVA"]), *(case[key].real for key in ("bus", "gen", "branch"))),
        bus_row=lookups["bus"],
        inner_buses=lookups["aux"],
        branch_spans=lookups["branch"],
        kept=case["internal"]["branch_is"],
        impedant=net._impedance_bb_switches,
    )
