"""Dispatch on a real network: load-flow losses, the DC flow, or the full AC flow."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from eldnetworks.block.attaching import attach
    from eldnetworks.kron import KronFit, kron_losses
    from eldnetworks.solved import add_violated_outages, grid_state, to_net

__all__ = ["KronFit", "add_violated_outages", "attach", "grid_state", "kron_losses", "to_net"]

# Names are imported on first use, so that reading a file does not wait for Pyomo and numba.
_MODULES = {
    "attach": "block.attaching",
    "KronFit": "kron",
    "kron_losses": "kron",
    "add_violated_outages": "solved",
    "grid_state": "solved",
    "to_net": "solved",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'eldnetworks' has no attribute {name!r}")
    return getattr(import_module(f"eldnetworks.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
