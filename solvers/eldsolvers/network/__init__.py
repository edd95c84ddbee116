"""Solve a model that has a network. Nothing of `eldnetworks` is imported until one does."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from eldsolvers.control import Control
    from eldsolvers.method import Method, Outcome
    from eldsolvers.network.reading import GridProblem
    from eldsolvers.problem import Problem


def read_network(model: Any) -> GridProblem | None:
    """Return what the model's network now states, or None if it has no active network."""
    block = model.component("network")
    if not (hasattr(block, "layout") and block.active):
        return None
    from eldsolvers.network.reading import read_block

    return read_block(block)


def run_on_network(
    method: Method, problem: Problem, options: Mapping[str, Any], control: Control
) -> Outcome:
    """Run `method` on a problem with a network, and confirm its answer by pandapower."""
    from eldsolvers.network.running import run

    return run(method, problem, options, control)
