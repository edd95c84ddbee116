"""Solving on a network."""

from typing import Any


def read_network(model: Any) -> Any:
    """Return the model's network, if it has one."""
    return None


def run_on_network(method: Any, problem: Any, options: Any, control: Any) -> Any:
    """Run a method on a problem that has a network."""
    return method.run(problem, options, control)
